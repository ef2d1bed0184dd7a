import { useState, type ReactElement } from 'react';
import { decodeFile, MAX_FILE_BYTES } from './text.ts';

export function OpenFile({ onText }: { onText: (text: string) => void }): ReactElement {
  const [failure, setFailure] = useState<string | null>(null);

  async function open(file: File): Promise<void> {
    if (file.size > MAX_FILE_BYTES) return setFailure(`${file.name} is larger than 1 MiB.`);
    try {
      onText(decodeFile(new Uint8Array(await file.arrayBuffer())));
      setFailure(null);
    } catch {
      setFailure(`${file.name} cannot be read as UTF-8 or UTF-16 text.`);
    }
  }

  return (
    <>
      {failure && (
        <span className="tone-bad small" role="alert">
          {failure}
        </span>
      )}
      <label className="button">
        Open a file
        <input
          className="unseen"
          type="file"
          onChange={({ target }) => {
            const file = target.files?.[0];
            if (file) void open(file);
            // Or choosing the same file again, after editing it, would do nothing.
            target.value = '';
          }}
        />
      </label>
    </>
  );
}
