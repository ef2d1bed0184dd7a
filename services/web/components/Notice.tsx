import type { ReactElement, ReactNode } from 'react';
import { Glyph } from './Glyph.tsx';
import { styleOf } from './states.ts';

interface NoticeProps {
  kind?: 'failed' | 'warning' | 'ok';
  action?: ReactNode;
  children: ReactNode;
}

export function Notice({ kind = 'failed', action, children }: NoticeProps): ReactElement {
  return (
    <div
      className={`notice tone-${styleOf(kind).tone}`}
      role={kind === 'failed' ? 'alert' : 'status'}
    >
      <Glyph state={kind} />
      <div className="notice-text grows">{children}</div>
      {action}
    </div>
  );
}
