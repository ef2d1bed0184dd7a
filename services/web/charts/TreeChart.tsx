import { useId, useMemo, type MouseEvent, type ReactElement } from 'react';
import { GLYPH_BOX, GlyphShape } from '../components/Glyph.tsx';
import { lookOf } from '../components/states.ts';
import { useCell } from '../lib/shared-state.ts';
import { formatCount, formatLoss, formatTokens } from '../lib/format.ts';
import { go } from '../lib/location.ts';
import { hoverHandlers, spotlight, type Hover } from './hover.ts';
import { pixelAt, type Frame } from './range.ts';
import type { Run, RunStage } from './stage-tree.ts';
import { placedAt, treeHeight, treeLayout, TRUNK_GLYPH, type Placed } from './tree-layout.ts';
import { groupPaths, pathsOf, tickPath } from './tree-paths.ts';
import { TreeLabels } from './TreeLabels.tsx';

interface TreeProps {
  run: Run;
  frame: Frame;
  /** The places of each stage's complete checkpoints, in rising order. */
  checkpoints?: Map<string, number[]>;
  linkOf?: (stage: string) => string;
}

function factsOf(stage: RunStage): Hover['facts'] {
  if (stage.kind === 'task') {
    return { 'Task on step': stage.sourceStep === null ? null : formatCount(stage.sourceStep) };
  }
  const tokens = `${formatTokens(stage.startTokens)} to ${formatTokens(stage.endTokens)}`;
  return {
    Steps: `${formatCount(stage.startStep)} to ${formatCount(stage.endStep)}`,
    Tokens: stage.startTokens === null ? null : tokens,
    Loss: typeof stage.loss === 'number' ? formatLoss(stage.loss) : null,
  };
}

function Spotlight({ placed }: { placed: Placed[] }): ReactElement | null {
  const name = useCell(spotlight);
  const one = placed.find(({ strand }) => strand.stage.name === name);
  if (!one) return null;
  const { forks, planned, marks } = pathsOf(one);
  return (
    <g className={`tree-spotlight tone-${lookOf(one.strand.stage.state).tone}`}>
      <path d={`${planned}${marks}h0`} />
      <path className="fork" d={forks} />
    </g>
  );
}

export function Tree({ run, frame, checkpoints, linkOf }: TreeProps): ReactElement {
  const id = useId();
  const height = useMemo(() => treeHeight(run, frame.width), [run, frame.width]);
  const layout = useMemo(() => treeLayout(run, frame, height), [run, frame, height]);
  const { placed, detail } = layout;
  const groups = groupPaths(placed);
  const glyphSize = { trunk: TRUNK_GLYPH, branch: detail.glyph, task: detail.glyph * 0.8 };

  const ticks = placed.map((one) => {
    if (one.role !== 'trunk' && !detail.named) return '';
    const pixels = checkpoints?.get(one.strand.stage.name)?.map((at) => pixelAt(frame, at)) ?? [];
    const inView = (x: number): boolean =>
      x >= Math.max(0, one.start) && x < Math.min(one.end - 6, frame.width);
    return tickPath(one, pixels.filter(inView));
  });

  function probe(x: number, y: number): Hover | null {
    const one = placedAt(layout, x, y);
    if (!one) return null;
    const { stage } = one.strand;
    return { stage, x, y: one.y, ring: false, facts: factsOf(stage), note: stage.reason };
  }

  function open({ currentTarget, target, clientX, clientY }: MouseEvent): void {
    const { left, top } = currentTarget.getBoundingClientRect();
    const one = placedAt(layout, clientX - left, clientY - top);
    if (one && linkOf && !(target as Element).closest('a')) go(linkOf(one.strand.stage.name));
  }

  return (
    <div
      className={`tree${detail.named ? '' : ' dense'}${linkOf ? ' linked' : ''}`}
      style={{ height }}
      tabIndex={layout.height > height ? 0 : undefined}
      role="group"
      aria-label="The run as a tree"
    >
      <svg
        width={frame.width}
        height={Math.max(height, layout.height)}
        onClick={open}
        {...hoverHandlers(probe)}
      >
        {groups.map(({ state, role, forks }) => (
          <path
            key={role + state}
            className={`fork ${state} tone-${lookOf(state).tone}`}
            d={forks}
          />
        ))}
        <Spotlight placed={placed} />
        <path className="ticks" d={ticks.join('')} />
        {groups.map(({ state, role, planned, done }) => (
          <g key={role + state} className={`bar ${role} ${state} tone-${lookOf(state).tone}`}>
            <path className="ahead" d={planned} />
            <path d={done} />
          </g>
        ))}
        {groups.map(({ state, role, marks }) => {
          const marker = `url(#${id}${role}${state})`;
          return (
            <g key={role + state}>
              <marker
                id={id + role + state}
                viewBox={GLYPH_BOX}
                markerUnits="userSpaceOnUse"
                markerWidth={glyphSize[role]}
                markerHeight={glyphSize[role]}
              >
                <circle className="backing" r="8" />
                <GlyphShape state={state} />
              </marker>
              <path d={marks} markerStart={marker} markerMid={marker} markerEnd={marker} />
            </g>
          );
        })}
        <TreeLabels placed={placed} linkOf={linkOf} />
      </svg>
    </div>
  );
}
