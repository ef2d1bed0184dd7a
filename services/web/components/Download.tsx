import type { ReactElement } from 'react';
import { request } from '../api/client.ts';
import { ActionButton } from './ActionButton.tsx';
import { Icon } from './Icon.tsx';

interface DownloadProps {
  /** A route of the API, or the function that makes the text. */
  from: string | (() => string);
  type: string;
  file: string;
  children: string;
}

/** A plain link could not send the token. */
export function Download({ from, type, file, children }: DownloadProps): ReactElement {
  async function download(): Promise<void> {
    const content =
      typeof from === 'string'
        ? await (await request(from, { headers: { accept: type } })).blob()
        : new Blob([from()], { type });
    const link = document.createElement('a');
    link.href = URL.createObjectURL(content);
    link.download = file;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  }
  return (
    <ActionButton act={download} changes={false}>
      <Icon name="download" />
      {children}
    </ActionButton>
  );
}
