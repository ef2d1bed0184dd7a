import type { ReactElement, ReactNode } from 'react';
import { useAction } from '../api/use-action.ts';
import { Button } from './Button.tsx';
import { Dialog } from './Dialog.tsx';
import { Notice } from './Notice.tsx';

interface ConfirmProps {
  title: string;
  /** The words on the button that does it. */
  verb: string;
  danger?: boolean;
  disabled?: boolean;
  act: (form: FormData) => Promise<unknown>;
  onClose: () => void;
  /** What will happen. */
  children: ReactNode;
}

export function Confirm(props: ConfirmProps): ReactElement {
  const { title, verb, danger, disabled, act, onClose, children } = props;
  const { busy, failure, run } = useAction((form: FormData) => act(form).then(onClose));
  return (
    <Dialog title={title} onClose={onClose} onSubmit={run}>
      {children}
      {failure && <Notice>{failure}</Notice>}
      <div className="tools">
        <Button onClick={onClose}>Go back</Button>
        <button
          className={`button ${danger ? 'danger' : 'primary'}`}
          disabled={disabled}
          aria-busy={busy}
        >
          {verb}
        </button>
      </div>
    </Dialog>
  );
}
