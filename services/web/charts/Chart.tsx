import { useEffectEvent, useLayoutEffect, useMemo, useRef } from 'react';
import type { ReactElement, ReactNode } from 'react';
import { formatCount, formatLoss, formatRate } from '../lib/format.ts';
import { useSharedState } from '../lib/shared-state.ts';
import { theme } from '../lib/theme.ts';
import { formatPosition } from './Axis.tsx';
import type { Viewport } from './ZoomPanel.tsx';
import { hoverHandlers, highlighted, type Hover } from './hover.ts';
import type { ChartLayer } from './layers.ts';
import { extentOf, pointNear, type ValueFit } from './lines.ts';
import { heightAt, type ChartScene } from './paint.ts';
import { createPlot, type Plot } from './plot.ts';
import { clamp, pixelAt, valueAt } from './range.ts';

const QUANTITIES = {
  loss: {
    title: 'Loss',
    height: 220,
    format: (value: number) => (Number.isNaN(value) ? 'NaN or infinite' : formatLoss(value)),
    formatTick: (value: number, gap: number) =>
      value.toFixed(clamp(-Math.floor(Math.log10(gap) + 1e-9), 0, 6)),
  },
  rate: { title: 'Learning rate', height: 112, format: formatRate, formatTick: formatRate },
};

type Quantity = (typeof QUANTITIES)[keyof typeof QUANTITIES];

/** How far to the side of the pointer a point may be. */
const REACH = 24;

function hoverAt(
  scene: ChartScene,
  { height, format }: Quantity,
  x: number,
  y: number,
): Hover | null {
  const { tree, frame, layers, extent } = scene;
  let best: Hover | null = null;
  let least = Infinity;
  for (const { lines } of layers) {
    for (const [name, points] of lines) {
      const point = pointNear(points, valueAt(frame, x));
      const stage = tree.segments.get(name)?.stage;
      if (!point || !stage || point.x < frame.range.from || point.x > frame.range.to) continue;
      const at = {
        x: pixelAt(frame, point.x),
        y: clamp(heightAt(point.y, extent, height), 0, height),
      };
      const distance = Math.hypot(at.x - x, at.y - y);
      if (Math.abs(at.x - x) > REACH || distance >= least) continue;

      least = distance;
      const properties: Hover['properties'] = { Step: formatCount(point.step) };
      if (tree.unit === 'tokens')
        properties.Tokens = formatPosition(point.x, tree.unit, frame.range);
      for (const layer of layers) {
        const near = pointNear(layer.lines.get(name) ?? [], point.x);
        if (!near || Math.abs(pixelAt(frame, near.x) - at.x) > 3) continue;
        const elsewhere = near.step === point.step ? '' : ` at ${formatCount(near.step)}`;
        properties[layer.name] = format(near.y) + elsewhere;
      }
      best = { stage, ...at, ring: true, properties };
    }
  }
  return best;
}

function Canvas({ scene, quantity }: { scene: ChartScene; quantity: Quantity }): ReactElement {
  const ref = useRef<HTMLDivElement>(null);
  const plot = useRef<Plot>(null);
  const currentTheme = useSharedState(theme);
  const create = useEffectEvent((element: HTMLElement) =>
    createPlot(element, quantity.height, scene, quantity.formatTick),
  );

  useLayoutEffect(() => {
    const made = ref.current && create(ref.current);
    plot.current = made;
    return () => made?.destroy();
  }, [currentTheme]);
  useLayoutEffect(() => plot.current?.show(scene), [scene]);

  const { format, title } = quantity;
  return (
    <div
      ref={ref}
      role="img"
      aria-label={`${title}, from ${format(scene.extent.from)} to ${format(scene.extent.to)}`}
      {...hoverHandlers((x, y) => hoverAt(scene, quantity, x, y))}
    />
  );
}

interface ChartProps extends Viewport {
  of: keyof typeof QUANTITIES;
  layers: ChartLayer[];
  fit: ValueFit;
  /** Shown while there is nothing to draw. */
  empty: ReactNode;
  tools?: ReactNode;
}

export function Chart({ of, tree, frame, layers, fit, empty, tools }: ChartProps): ReactElement {
  const quantity = QUANTITIES[of];
  const lit = useSharedState(highlighted);
  const extent = useMemo(() => {
    const valued = layers.filter(({ style }) => style !== 'crosses').map(({ lines }) => lines);
    return extentOf(valued, frame.range, fit);
  }, [layers, frame.range, fit]);
  const scene = useMemo(
    () => extent && { tree, frame, layers, extent, highlighted: lit },
    [tree, frame, layers, extent, lit],
  );
  const drawn = layers.filter(({ lines }) => lines.size > 0);

  return (
    <div className="chart">
      <div className="chart-head">
        <h3>{quantity.title}</h3>
        <ul className="key">
          {drawn.map(({ name, style }) => (
            <li key={name}>
              <i className={`swatch ${style}`} />
              {name}
            </li>
          ))}
        </ul>
        {tools}
      </div>
      <div className="chart-body" style={{ height: quantity.height }}>
        {scene ? (
          <Canvas scene={scene} quantity={quantity} />
        ) : (
          <div className="chart-empty">{drawn.length > 0 ? 'Nothing in this range.' : empty}</div>
        )}
      </div>
    </div>
  );
}
