import type { ReactElement, ReactNode } from 'react';
import { useAction } from '../api/use-action.ts';
import { Button } from './Button.tsx';

interface ActionButtonProps {
  act: () => Promise<unknown>;
  /** False for what only reads, such as a download. */
  changes?: boolean;
  label?: string;
  children: ReactNode;
}

/** For what needs no confirmation. A failure shows beside the button. */
export function ActionButton({ act, changes, label, children }: ActionButtonProps): ReactElement {
  const { busy, failure, run } = useAction(act, { changes });
  return (
    <>
      {failure && (
        <span className="tone-bad small" role="alert">
          {failure}
        </span>
      )}
      <Button aria-label={label} aria-busy={busy} onClick={() => run()}>
        {children}
      </Button>
    </>
  );
}
