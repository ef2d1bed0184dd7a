import { useEffect, useEffectEvent, useId, useMemo, useState } from 'react';
import type { KeyboardEvent, ReactElement, ReactNode } from 'react';
import { Button } from '../components/Button.tsx';
import { IconButton } from '../components/Icon.tsx';
import { Panel } from '../components/Panel.tsx';
import { useWidth } from '../lib/hooks.ts';
import { Axis, formatPosition } from './Axis.tsx';
import { Cursor } from './Cursor.tsx';
import { Tooltip } from './Tooltip.tsx';
import { listenForGestures } from './gestures.ts';
import { hover, setHover, highlighted } from './hover.ts';
import { frameOf, panned, zoomed, type Frame, type Range } from './range.ts';
import { branchesOf, rangeAround, type StageTree } from './stage-tree.ts';
import { useZoom } from './use-zoom.ts';

/** What the tree and each chart are drawn from. */
export interface Viewport {
  tree: StageTree;
  frame: Frame;
  /** Null while the whole run is in view. */
  part: Range | null;
}

interface ZoomPanelProps {
  title: string;
  note?: ReactNode;
  tree: StageTree;
  children: (viewport: Viewport) => ReactNode;
}

/** One axis, and the ways to move along it. */
export function ZoomPanel({ title, note, tree, children }: ZoomPanelProps): ReactElement {
  const zoom = useZoom(tree);
  const helpId = useId();
  const [ref, width] = useWidth<HTMLDivElement>();
  const [selection, select] = useState<[number, number] | null>(null);
  const [visited, setVisited] = useState<string | null>(null);
  const frame = useMemo(() => frameOf(zoom.range, width), [zoom.range, width]);
  const branches = useMemo(() => branchesOf(tree), [tree]);

  const target = useEffectEvent(() => ({ frame, zoom, select }));
  useEffect(() => {
    const stop = ref.current && listenForGestures(ref.current, () => target());
    return () => {
      stop?.();
      setHover(null);
    };
  }, [ref]);
  useEffect(() => hover.set(null), [frame.range.from, frame.range.to]);

  function visit(direction: 1 | -1): void {
    const index = branches.findIndex(({ stage }) => stage.name === visited);
    const next = branches.at(
      (index < 0 ? Math.min(0, direction) : index + direction) % branches.length,
    );
    if (!next) return;
    setVisited(next.stage.name);
    highlighted.set(next.stage.name);
    zoom.show(rangeAround(next));
  }

  function showAll(): void {
    setVisited(null);
    highlighted.set(null);
    zoom.show(null);
  }

  const zoomIn = (): void => zoom.change((range) => zoomed(range, 2));
  const zoomOut = (): void => zoom.change((range) => zoomed(range, 0.5));

  function press(event: KeyboardEvent): void {
    const keys: Partial<Record<string, () => void>> = {
      '+': zoomIn,
      '=': zoomIn,
      '-': zoomOut,
      '0': showAll,
      '[': () => visit(-1),
      ']': () => visit(1),
      ArrowLeft: () => zoom.change((range) => panned(range, -0.2)),
      ArrowRight: () => zoom.change((range) => panned(range, 0.2)),
      Escape: () => setHover(null),
    };
    const act = keys[event.key];
    // With these, the same keys zoom the page or go back. AltGr types brackets on many keyboards.
    const modified =
      event.metaKey || ((event.ctrlKey || event.altKey) && !'[]'.includes(event.key));
    if (!act || modified) return;
    event.preventDefault();
    act();
  }

  const [from, to] = [zoom.range.from, zoom.range.to].map((value) =>
    formatPosition(value, tree.unit, zoom.range),
  );
  const tools = (
    <>
      <output className="zoom-range quiet small" aria-label="Range in view">
        {from} to {to} {tree.unit}
      </output>
      {branches.length > 0 && (
        <span className="joined">
          <IconButton icon="left" label="Previous branch" onClick={() => visit(-1)} />
          <IconButton icon="right" label="Next branch" onClick={() => visit(1)} />
        </span>
      )}
      <span className="joined">
        <IconButton icon="minus" label="Zoom out" onClick={zoomOut} />
        <IconButton icon="plus" label="Zoom in" onClick={zoomIn} />
        <Button onClick={showAll}>All</Button>
      </span>
    </>
  );

  return (
    <Panel title={title} note={note} tools={tools}>
      <div
        ref={ref}
        className="zoom-area"
        tabIndex={0}
        role="group"
        aria-label={`${title} by ${tree.unit}`}
        aria-describedby={helpId}
        onKeyDown={press}
      >
        {width > 0 && (
          <>
            <Axis frame={frame} unit={tree.unit} grid />
            {children({ tree, frame, part: zoom.part })}
            <Axis frame={frame} unit={tree.unit} />
          </>
        )}
        <Cursor />
        {selection && (
          <i
            className="zoom-selection"
            style={{ left: selection[0], width: selection[1] - selection[0] }}
          />
        )}
      </div>
      <p id={helpId} className="zoom-help">
        <span className="with-touch">Pinch to zoom, drag to pan, tap for values.</span>
        <span className="with-mouse">
          Drag, or <kbd>Ctrl</kbd> and scroll, to zoom. Keys: <kbd>+</kbd> <kbd>-</kbd> zoom,{' '}
          <kbd>←</kbd> <kbd>→</kbd> pan,{' '}
          {branches.length > 0 && (
            <>
              <kbd>[</kbd> <kbd>]</kbd> branches,{' '}
            </>
          )}
          <kbd>0</kbd> all.
        </span>
      </p>
      <Tooltip />
    </Panel>
  );
}
