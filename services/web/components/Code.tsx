import { useState, type ReactElement } from 'react';
import { Button } from './Button.tsx';

export function Code({ label, text }: { label: string; text: string }): ReactElement {
  return (
    <pre className="code" tabIndex={0} role="group" aria-label={label}>
      {text}
    </pre>
  );
}

/** Browsers offer the clipboard only over https and on loopback. */
export function CopyButton({ text }: { text: string }): ReactElement | null {
  const [word, setWord] = useState('Copy');
  if (!isSecureContext) return null;

  async function copy(): Promise<void> {
    const copied = navigator.clipboard.writeText(text).then(() => 'Copied');
    setWord(await copied.catch(() => 'Not allowed'));
    setTimeout(() => setWord('Copy'), 2000);
  }
  return (
    <Button aria-live="polite" onClick={() => void copy()}>
      {word}
    </Button>
  );
}
