import { encodingOf } from '../../../model/text.ts';

/** The server refuses a larger definition. */
export const MAX_FILE_BYTES = 1024 * 1024;

/** Reads UTF-16 too, which Windows tools write. Throws on bytes that are not text. */
export function decodeFile(bytes: Uint8Array): string {
  return new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes).replace(/\r\n?/g, '\n');
}
