import type { ReactElement } from 'react';
import { lookOf } from '../components/states.ts';
import { spotlight } from './hover.ts';
import type { Placed } from './tree-layout.ts';

interface TreeLabelsProps {
  placed: Placed[];
  linkOf?: (stage: string) => string;
}

export function TreeLabels({ placed, linkOf }: TreeLabelsProps): ReactElement {
  return (
    <g className="tree-labels">
      {placed.map(({ strand: { stage }, role, label }) => {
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
            aria-label={`${`${label.name} ${label.figure}`.trim()}: ${lookOf(stage.state).word}`}
            onFocus={() => spotlight.set(stage.name)}
            onBlur={() => spotlight.set(null)}
          >
            {text}
          </a>
        );
      })}
    </g>
  );
}
