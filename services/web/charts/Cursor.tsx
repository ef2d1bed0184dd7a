import { useEffect, useRef, type ReactElement } from 'react';
import { hover } from './hover.ts';

/** The line that carries the hovered place through the tree and every chart. */
export function Cursor(): ReactElement {
  const ref = useRef<HTMLElement>(null);
  useEffect(
    () =>
      hover.subscribe(() => {
        const line = ref.current;
        const shown = hover.get();
        if (!line?.parentElement) return;
        line.hidden = !shown?.ring;
        const { left } = line.parentElement.getBoundingClientRect();
        if (shown) line.style.left = `${shown.x - scrollX - left}px`;
      }),
    [],
  );
  return <i ref={ref} className="zoom-cursor" hidden />;
}
