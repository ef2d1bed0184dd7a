import type { ReactElement } from 'react';
import { Glyph } from './Glyph.tsx';
import { styleOf, type DisplayState } from './states.ts';

export function StateLabel({ state, pill }: { state: DisplayState; pill?: boolean }): ReactElement {
  const { word, tone } = styleOf(state);
  return (
    <span className={`state tone-${tone}${pill ? ' pill' : ''}`}>
      <Glyph state={state} />
      {word}
    </span>
  );
}
