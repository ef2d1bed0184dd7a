import type { ReactElement } from 'react';
import { styleOf } from '../components/states.ts';
import { highlighted } from './hover.ts';
import type { StageBar } from './tree-layout.ts';

interface TreeLabelsProps {
  bars: StageBar[];
  linkOf?: (stage: string) => string;
}

export function TreeLabels({ bars, linkOf }: TreeLabelsProps): ReactElement {
  return (
    <g className="tree-labels">
      {bars.map(({ segment: { stage }, role, label }) => {
        if (!label) return null;
        const text = (
          <text key={stage.name} className={role} x={label.x} y={label.y} textAnchor={label.anchor}>
            {label.name}
            {label.figure && <tspan> {label.figure}</tspan>}
          </text>
        );
        if (!linkOf) return text;
        return (
          <a
            key={stage.name}
            href={linkOf(stage.name)}
            aria-label={`${`${label.name} ${label.figure}`.trim()}: ${styleOf(stage.state).word}`}
            onFocus={() => highlighted.set(stage.name)}
            onBlur={() => highlighted.set(null)}
          >
            {text}
          </a>
        );
      })}
    </g>
  );
}
