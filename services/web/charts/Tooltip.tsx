import type { ReactElement } from 'react';
import { createPortal } from 'react-dom';
import { PropertyList } from '../components/PropertyList.tsx';
import { StateLabel } from '../components/StateLabel.tsx';
import { useSharedState } from '../lib/shared-state.ts';
import { hover } from './hover.ts';
import { clamp } from './range.ts';

const WIDTH = 248;
const AWAY = 14;

/** The card beside the pointer. */
export function Tooltip(): ReactElement | null {
  const shown = useSharedState(hover);
  if (!shown) return null;
  const { stage, x, y, ring, properties, note } = shown;
  const page = document.documentElement.clientWidth;
  const beside = x + AWAY + WIDTH < page ? x + AWAY : x - AWAY - WIDTH;
  const above = y - scrollY > innerHeight - 200;

  return createPortal(
    <>
      {ring && <i className="tooltip-ring" style={{ left: x, top: y }} />}
      <div
        className={above ? 'tooltip above' : 'tooltip'}
        role="tooltip"
        style={{
          width: WIDTH,
          left: clamp(beside, 4, page - WIDTH - 4),
          top: above ? y - AWAY : y + AWAY,
        }}
      >
        <p>
          <strong>{stage.name}</strong> <StateLabel state={stage.state} />
        </p>
        <PropertyList of={properties} />
        {note && <p className="quiet">{note}</p>}
      </div>
    </>,
    document.body,
  );
}
