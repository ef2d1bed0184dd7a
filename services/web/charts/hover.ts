import type { PointerEvent } from 'react';
import { cell } from '../lib/shared-state.ts';
import type { RunStage } from './stage-tree.ts';

export interface Hover {
  stage: RunStage;
  /** The point that is meant, on the page. */
  x: number;
  y: number;
  /** Whether to ring that point. */
  ring: boolean;
  facts: Record<string, string | null>;
  note?: string;
}

/** Outside React's tree, so that a moving pointer draws only the read-out again. */
export const hover = cell<Hover | null>(null);

/** The stage that stands out in the tree and in every chart. */
export const spotlight = cell<string | null>(null);

export function setHover(next: Hover | null): void {
  hover.set(next);
  spotlight.set(next?.stage.name ?? null);
}

type Handler = (event: PointerEvent) => void;

/** `probe` takes and gives places within the element. A finger's read-out stays after it lifts. */
export function hoverHandlers(
  probe: (x: number, y: number) => Hover | null,
): Record<'onPointerMove' | 'onPointerDown' | 'onPointerLeave' | 'onPointerCancel', Handler> {
  const point: Handler = ({ currentTarget, clientX, clientY }) => {
    const { left, top } = currentTarget.getBoundingClientRect();
    const found = probe(clientX - left, clientY - top);
    setHover(found && { ...found, x: found.x + left + scrollX, y: found.y + top + scrollY });
  };
  const leave: Handler = ({ pointerType }) => {
    if (pointerType === 'mouse') setHover(null);
  };
  return {
    onPointerMove: point,
    onPointerDown: point,
    onPointerLeave: leave,
    onPointerCancel: () => setHover(null),
  };
}
