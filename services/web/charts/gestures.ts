// Mouse, wheel and touch on the tree and the charts, turned into zooms and pans.
import { clamp, panned, valueAt, zoomed, type Frame } from './range.ts';
import type { Zoom } from './use-zoom.ts';

interface GestureTarget {
  frame: Frame;
  zoom: Zoom;
  /** The pixels that a drag has covered so far. */
  select: (span: [number, number] | null) => void;
}

const DRAG_PIXELS = 5;
const PIXELS_A_LINE = 20;

/** Returns the function that takes the listeners off. */
export function listenForGestures(element: HTMLElement, target: () => GestureTarget): () => void {
  /** Where each pointer that is down was last seen. */
  const pointers = new Map<number, number>();
  let origin = 0;
  let dragged = false;

  const xOf = (event: MouseEvent): number => event.clientX - element.getBoundingClientRect().left;
  const selects = (event: PointerEvent): boolean =>
    event.pointerType === 'mouse' && !event.shiftKey;

  /** Moves the range by `shift` pixels, then scales it around the pixel `x`. */
  function transform(shift: number, factor = 1, x = 0): void {
    const { frame, zoom } = target();
    const width = frame.right - frame.left;
    const share = clamp((x - frame.left) / width, 0, 1);
    zoom.change((range) => zoomed(panned(range, -shift / width), factor, share));
  }

  function press(event: PointerEvent): void {
    if (event.button !== 0 || (event.target as Element).closest('label, button')) return;
    if (event.isPrimary) {
      pointers.clear();
      [origin, dragged] = [xOf(event), false];
    }
    pointers.set(event.pointerId, xOf(event));
  }

  function move(event: PointerEvent): void {
    const last = pointers.get(event.pointerId);
    const x = xOf(event);
    if (last === undefined) return;
    if (event.buttons === 0) return cancel(event);
    if (!dragged && pointers.size === 1 && Math.abs(x - origin) < DRAG_PIXELS) return;
    // Captured only now, or a plain click would never reach a link.
    element.setPointerCapture(event.pointerId);
    dragged = true;
    pointers.set(event.pointerId, x);

    const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
    const apart = (from: number): number => Math.max(20, Math.abs(from - (other ?? 0)));
    if (other !== undefined) transform(0, apart(x) / apart(last), other);
    else if (selects(event)) target().select([Math.min(origin, x), Math.max(origin, x)]);
    else transform(x - last);
  }

  function release(event: PointerEvent): void {
    const { frame, zoom } = target();
    const x = xOf(event);
    const chose = dragged && selects(event) && Math.abs(x - origin) >= DRAG_PIXELS;
    if (chose && pointers.has(event.pointerId)) {
      const [from, to] = [Math.min(origin, x), Math.max(origin, x)];
      zoom.show({ from: valueAt(frame, from), to: valueAt(frame, to) });
    }
    cancel(event);
  }

  function cancel(event: PointerEvent): void {
    pointers.delete(event.pointerId);
    target().select(null);
  }

  /** A plain wheel is left to scroll the page. A pinch on a trackpad comes as Ctrl and wheel. */
  function wheel(event: WheelEvent): void {
    const unit = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : PIXELS_A_LINE;
    const sideways = event.shiftKey || Math.abs(event.deltaX) > Math.abs(event.deltaY);
    if (event.ctrlKey || event.metaKey) {
      transform(0, Math.exp(-clamp(event.deltaY * unit, -30, 30) / 100), xOf(event));
    } else if (sideways && target().zoom.part) transform(-(event.deltaX || event.deltaY) * unit);
    else return;
    event.preventDefault();
  }

  function click(event: MouseEvent): void {
    if (!dragged || event.detail === 0) return;
    dragged = false;
    event.preventDefault();
    event.stopPropagation();
  }

  const listening = new AbortController();
  const { signal } = listening;
  element.addEventListener('pointerdown', press, { signal });
  element.addEventListener('pointermove', move, { signal });
  element.addEventListener('pointerup', release, { signal });
  element.addEventListener('pointercancel', cancel, { signal });
  element.addEventListener('wheel', wheel, { signal, passive: false });
  element.addEventListener('click', click, { signal, capture: true });
  element.addEventListener('dblclick', () => target().zoom.show(null), { signal });
  element.addEventListener('dragstart', (event) => event.preventDefault(), { signal });
  return () => listening.abort();
}
