import type { ReactElement } from 'react';
import { styleOf, type DisplayState } from './states.ts';

const DISC = <circle className="glyph-solid" r="7" />;
const RING = <circle className="glyph-ring" r="6.2" />;

/** Each fills a square of 16 around the origin. */
const SHAPES = {
  check: [DISC, <path className="glyph-cut" d="M-3.2 .2l2.3 2.3 4.1-4.6" />],
  play: [RING, <path className="glyph-solid" d="M-2-3.4L3.6 0-2 3.4z" />],
  clock: [RING, <path className="glyph-line" d="M0-3.3V.3l2.4 1.6" />],
  dashed: [<circle className="glyph-ring" r="6.2" pathLength="16" strokeDasharray="1.1 .9" />],
  ring: [RING],
  warning: [
    <path
      className="glyph-solid"
      d="M-1.2-6.6q1.2-1.8 2.4 0L7.7 5Q8.4 7 6.3 7H-6.3Q-8.4 7-7.7 5z"
    />,
    <path className="glyph-cut" d="M0-2.6v3.6M0 4.2v.01" />,
  ],
  cross: [
    <rect className="glyph-solid" x="-6.5" y="-6.5" width="13" height="13" rx="2" />,
    <path className="glyph-cut" d="M-2.6-2.6l5.2 5.2m0-5.2l-5.2 5.2" />,
  ],
  slash: [RING, <path className="glyph-line" d="M-4 4l8-8" />],
  skip: [RING, <path className="glyph-line" d="M-3 0h6" />],
  pause: [RING, <path className="glyph-line" d="M-1.7-2.4v4.8m3.4 0v-4.8" />],
  again: [RING, <path className="glyph-line" d="M-3 0h5.5M.5-2.5L3 0 .5 2.5" />],
};

export type Shape = keyof typeof SHAPES;

export const GLYPH_BOX = '-8 -8 16 16';

/** For use inside an SVG. */
export function GlyphShape({ state }: { state: DisplayState }): ReactElement {
  const { shape, tone } = styleOf(state);
  const [body, detail] = SHAPES[shape];
  return (
    <g className={`tone-${tone}`}>
      {body}
      {detail}
    </g>
  );
}

export function Glyph({ state }: { state: DisplayState }): ReactElement {
  return (
    <svg className="glyph" viewBox={GLYPH_BOX} aria-hidden="true">
      <GlyphShape state={state} />
    </svg>
  );
}
