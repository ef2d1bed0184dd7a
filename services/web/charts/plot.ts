// uPlot keeps the canvas, the scales and the value axis. Its series must share their x values,
// which hundreds of branches do not, so the lines are drawn in its hook.
import uPlot from 'uplot';
import { CHART_INSET, paint, type Colour, type ChartScene } from './paint.ts';

export interface Plot {
  show: (scene: ChartScene) => void;
  destroy: () => void;
}

/** A canvas cannot read the theme's variables, so an element resolves them. */
function palette(element: HTMLElement): (name: Colour) => string {
  const known = new Map<Colour, string>();
  return (name) => {
    if (!known.has(name)) {
      element.style.outlineColor = `var(--${name})`;
      known.set(name, getComputedStyle(element).outlineColor);
    }
    return known.get(name) ?? '';
  };
}

/** Takes its colours from the theme of the moment: make another when that changes. */
export function createPlot(
  element: HTMLElement,
  height: number,
  first: ChartScene,
  format: (value: number, gap: number) => string,
): Plot {
  const colour = palette(element);
  let scene = first;
  const valueAxis: uPlot.Axis = {
    size: () => scene.frame.left,
    gap: 8,
    space: 24,
    font: `11px ${getComputedStyle(element).fontFamily}`,
    stroke: colour('soft'),
    grid: { stroke: colour('line'), width: 0.5 },
    ticks: { show: false },
    incrs: Array.from({ length: 60 }, (_, index) =>
      Number(`${[1, 2, 5][index % 3]}e${Math.floor(index / 3) - 12}`),
    ),
    values: (_plot, values, _axis, _space, gap) => values.map((value) => format(value, gap)),
  };
  const plot = new uPlot(
    {
      width: first.frame.width,
      height,
      padding: [CHART_INSET, () => scene.frame.width - scene.frame.right, CHART_INSET, 0],
      legend: { show: false },
      cursor: { show: false },
      scales: { x: { time: false }, y: { range: () => [scene.extent.from, scene.extent.to] } },
      axes: [{ show: false }, valueAxis],
      series: [{}, { paths: () => null, points: { show: false } }],
      hooks: { draw: [({ ctx }) => paint(ctx, uPlot.pxRatio, height, scene, colour)] },
    },
    [[], []],
    element,
  );

  function show(next: ChartScene): void {
    scene = next;
    const { frame, extent } = scene;
    if (frame.width !== plot.width) plot.setSize({ width: frame.width, height });
    plot.setData([
      [frame.range.from, frame.range.to],
      [extent.from, extent.to],
    ]);
  }

  show(first);
  void document.fonts.ready.then(() => plot.root.isConnected && show(scene));
  return { show, destroy: () => plot.destroy() };
}
