import type { PointerEvent } from 'react';
import { sharedState } from '../lib/shared-state.ts';
import type { TreeStage } from './stage-tree.ts';

export interface Hover {
  stage: TreeStage;
  /** The point that is meant, on the page. */
  x: number;
  y: number;
  /** Whether to ring that point. */
  ring: boolean;
  properties: Record<string, string | null>;
  note?: string;
}

/** Outside React's tree, so that a moving pointer draws only the tooltip again. */
export const hover = sharedState<Hover | null>(null);

/** The stage that stands out in the tree and in every chart. */
export const highlighted = sharedState<string | null>(null);

export function setHover(next: Hover | null): void {
  hover.set(next);
  highlighted.set(next?.stage.name ?? null);
}

type Handler = (event: PointerEvent) => void;

/** `probe` takes and gives places within the element. A finger's tooltip stays after it lifts. */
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
