// Draws a chart's layers on its canvas.
import { styleOf, type Tone } from '../components/states.ts';
import type { ChartLayer } from './layers.ts';
import { pointsIn, type Point } from './lines.ts';
import { clamp, lengthOf, pixelAt, type Frame, type Range } from './range.ts';
import type { StageTree, Segment } from './stage-tree.ts';

export interface ChartScene {
  tree: StageTree;
  frame: Frame;
  layers: ChartLayer[];
  /** Of the value axis. */
  extent: Range;
  highlighted: string | null;
}

/** The names of the theme's variables. */
export type Colour = Tone | 'line' | 'main' | 'soft' | 'panel';

/** Room above and below the values, for the axis's labels. */
export const CHART_INSET = 8;
/** With more stages in view than this, branches are drawn as plain thin lines. */
const CROWD = 60;

/** A point with no finite value stands at the top. */
export function heightAt(value: number, extent: Range, height: number): number {
  const share = Number.isNaN(value) ? 0.97 : (value - extent.from) / lengthOf(extent);
  return CHART_INSET + (1 - share) * (height - 2 * CHART_INSET);
}

type Context = CanvasRenderingContext2D;

function circle(context: Context, x: number, y: number): void {
  context.moveTo(x + 2.4, y);
  context.arc(x, y, 2.4, 0, 2 * Math.PI);
}

function cross(context: Context, x: number, y: number): void {
  for (const side of [-3, 3]) {
    context.moveTo(x - side, y - 3);
    context.lineTo(x + side, y + 3);
  }
}

const join = (context: Context, x: number, y: number): void => context.lineTo(x, y);

interface Pen {
  trace: typeof join;
  width: number;
  alpha: number;
  /** By default, that of the stage's state. */
  colour?: Colour;
}

const PENS: Record<ChartLayer['style'], Pen> = {
  line: { trace: join, width: 1.6, alpha: 1 },
  faint: { trace: join, width: 1, alpha: 0.3 },
  band: { trace: join, width: 6, alpha: 1, colour: 'line' },
  rings: { trace: circle, width: 1.2, alpha: 1 },
  crosses: { trace: cross, width: 1.5, alpha: 1, colour: 'bad' },
};

/** A canvas draws a line of one pixel many times faster than a wider one. */
const PENS_IN_A_CROWD: Partial<typeof PENS> = {
  line: { ...PENS.line, width: 1, alpha: 0.6 },
  band: { ...PENS.band, width: 1 },
  crosses: PENS.crosses,
};

interface Stroke {
  segment: Segment;
  points: Point[];
  pen: Pen;
  /** Where the line has got to, if that is to be marked. */
  head?: Point;
}

function pointsPerPixel(points: Point[], frame: Frame): number {
  const [first = 0, last = 0] = [points[0]?.x, points.at(-1)?.x];
  return points.length / Math.max(2, pixelAt(frame, last) - pixelAt(frame, first));
}

/** A branch that is three pixels wide needs no more than a few points. */
function thinned(points: Point[], frame: Frame): Point[] {
  const stride = Math.ceil(pointsPerPixel(points, frame));
  return points.filter((_, index) => index % stride === 0 || index === points.length - 1);
}

/** Strokes that share a pixel add up, and would hide the smoothed line. */
function faintPen(points: Point[], frame: Frame): Pen {
  const alpha = PENS.faint.alpha / Math.sqrt(clamp(pointsPerPixel(points, frame), 1, 3));
  return { ...PENS.faint, alpha };
}

/** In the order of drawing: branches, then the main run, then the highlighted stage. */
function strokesOf(
  { style, lines }: ChartLayer,
  { tree, frame, highlighted }: ChartScene,
): Stroke[] {
  const inView = [...lines].flatMap(([name, all]) => {
    const [segment, points] = [tree.segments.get(name), pointsIn(all, frame.range)];
    return segment && points.length > 0 ? { segment, points, last: all.at(-1) } : [];
  });
  const rank = ({ stage, trunk }: Segment): number =>
    stage.name === highlighted ? 2 : Number(trunk);

  return inView
    .sort((a, b) => rank(a.segment) - rank(b.segment))
    .flatMap(({ segment, points, last }): Stroke | [] => {
      if (inView.length > CROWD && rank(segment) === 0) {
        const pen = PENS_IN_A_CROWD[style];
        return pen
          ? { segment, points: pen.trace === join ? thinned(points, frame) : points, pen }
          : [];
      }
      if (style === 'faint') return { segment, points, pen: faintPen(points, frame) };
      if (style !== 'line') return { segment, points, pen: PENS[style] };
      const lit = segment.stage.name === highlighted && !segment.trunk;
      return { segment, points, pen: lit ? { ...PENS.line, width: 2.8 } : PENS.line, head: last };
    });
}

export function paint(
  context: Context,
  pixelRatio: number,
  height: number,
  scene: ChartScene,
  colour: (name: Colour) => string,
): void {
  const { frame, extent } = scene;

  function trace(points: Point[], through: Pen['trace']): void {
    context.beginPath();
    for (const { x, y } of points) through(context, pixelAt(frame, x), heightAt(y, extent, height));
  }

  context.save();
  context.scale(pixelRatio, pixelRatio);
  context.beginPath();
  context.rect(frame.left, CHART_INSET, frame.right - frame.left + 3, height);
  context.clip();
  context.lineJoin = 'bevel';
  for (const { segment, points, pen, head } of scene.layers.flatMap((one) =>
    strokesOf(one, scene),
  )) {
    const own = colour(pen.colour ?? (segment.trunk ? 'main' : styleOf(segment.stage.state).tone));
    context.strokeStyle = own;
    context.fillStyle = head ? own : colour('panel');
    context.lineWidth = pen.width;
    context.globalAlpha = pen.alpha;
    trace(points, pen.trace);
    if (pen.trace === circle) context.fill();
    context.stroke();
    if (!head) continue;
    trace([head], circle);
    context.fill();
  }
  context.restore();
}
