import { useId, useMemo, type MouseEvent, type ReactElement } from 'react';
import { GLYPH_BOX, GlyphShape } from '../components/Glyph.tsx';
import { styleOf } from '../components/states.ts';
import { formatCount, formatLoss, formatTokens } from '../lib/format.ts';
import { navigate } from '../lib/location.ts';
import { useSharedState } from '../lib/shared-state.ts';
import { TreeLabels } from './TreeLabels.tsx';
import type { Viewport } from './ZoomPanel.tsx';
import { hoverHandlers, highlighted, type Hover } from './hover.ts';
import { pixelAt } from './range.ts';
import type { TreeStage } from './stage-tree.ts';
import { barAt, treeHeight, treeLayout, TRUNK_GLYPH_SIZE, type StageBar } from './tree-layout.ts';
import { groupPaths, pathsOf, tickPath } from './tree-paths.ts';

interface TreeChartProps extends Viewport {
  /** The places of each stage's complete checkpoints, in rising order. */
  checkpoints?: Map<string, number[]>;
  linkOf?: (stage: string) => string;
}

function propertiesOf(stage: TreeStage): Hover['properties'] {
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

function Highlight({ bars }: { bars: StageBar[] }): ReactElement | null {
  const name = useSharedState(highlighted);
  const one = bars.find(({ segment }) => segment.stage.name === name);
  if (!one) return null;
  const { forks, planned, marks } = pathsOf(one);
  return (
    <g className={`tree-highlight tone-${styleOf(one.segment.stage.state).tone}`}>
      <path d={`${planned}${marks}h0`} />
      <path className="fork" d={forks} />
    </g>
  );
}

export function TreeChart({ tree, frame, checkpoints, linkOf }: TreeChartProps): ReactElement {
  const id = useId();
  const height = useMemo(() => treeHeight(tree, frame.width), [tree, frame.width]);
  const layout = useMemo(() => treeLayout(tree, frame, height), [tree, frame, height]);
  const { bars, detail } = layout;
  const groups = groupPaths(bars);
  const glyphSize = { trunk: TRUNK_GLYPH_SIZE, branch: detail.glyph, task: detail.glyph * 0.8 };

  const ticks = bars.map((one) => {
    if (one.role !== 'trunk' && !detail.named) return '';
    const pixels = checkpoints?.get(one.segment.stage.name)?.map((at) => pixelAt(frame, at)) ?? [];
    const inView = (x: number): boolean =>
      x >= Math.max(0, one.start) && x < Math.min(one.end - 6, frame.width);
    return tickPath(one, pixels.filter(inView));
  });

  function probe(x: number, y: number): Hover | null {
    const one = barAt(layout, x, y);
    if (!one) return null;
    const { stage } = one.segment;
    return { stage, x, y: one.y, ring: false, properties: propertiesOf(stage), note: stage.reason };
  }

  function open({ currentTarget, target, clientX, clientY }: MouseEvent): void {
    const { left, top } = currentTarget.getBoundingClientRect();
    const one = barAt(layout, clientX - left, clientY - top);
    if (one && linkOf && !(target as Element).closest('a'))
      navigate(linkOf(one.segment.stage.name));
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
            className={`fork ${state} tone-${styleOf(state).tone}`}
            d={forks}
          />
        ))}
        <Highlight bars={bars} />
        <path className="ticks" d={ticks.join('')} />
        {groups.map(({ state, role, planned, done }) => (
          <g key={role + state} className={`bar ${role} ${state} tone-${styleOf(state).tone}`}>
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
        <TreeLabels bars={bars} linkOf={linkOf} />
      </svg>
    </div>
  );
}
