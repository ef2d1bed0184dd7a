// A file on its way to the server, and the server's remarks on their way back to its lines.
import type { Mistake } from '../../model/stage.ts';
import { encodingOf } from '../../model/text.ts';
import { readUpTo } from '../offline/files.ts';
import { counted } from '../terminal/figures.ts';
import { toned, truncate, type Span } from '../terminal/text.ts';
import { Failure } from './failure.ts';
import type { Session } from './session.ts';

/** The server's limit. Stopping here spares reading a checkpoint that was named by mistake. */
const MAX_BYTES = 2 ** 20;

export interface File {
  name: string;
  bytes: Buffer;
}

/** `-` is the standard input. */
export async function readFile({ input }: Session, path: string): Promise<File> {
  const name = path === '-' ? '<stdin>' : path;
  const bytes = await readUpTo(path, MAX_BYTES, input).catch((error: Error) => {
    throw new Failure('invalid', error.message);
  });
  if (bytes.length > MAX_BYTES) {
    throw new Failure('invalid', `${name} is larger than 1 MiB, the limit.`);
  }
  return { name, bytes };
}

/** Only for showing a line. The server reads the bytes for itself. */
function linesOf({ bytes }: File): string[] {
  return new TextDecoder(encodingOf(bytes)).decode(bytes).split(/\r\n?|\n/);
}

/** In the form that editors and CI jump to: `file:line: error: path: message`. */
function annotate({ err }: Session, file: File, label: Span, remarks: Mistake[]): void {
  // A line may hold a secret, so it is not copied into what may be a log.
  const source = err.isTerminal ? linesOf(file) : [];
  const inOrder = remarks.toSorted((a, b) => (a.line ?? 0) - (b.line ?? 0));
  for (const { line, path, message } of inOrder) {
    const place = toned('bold', line === undefined ? file.name : `${file.name}:${line}`);
    err.say([place, ': ', label, ': ', path && `${path}: `, message]);
    const text = line === undefined ? undefined : source[line - 1];
    if (!text?.trim()) continue;
    err.print([truncate(toned('dim', `${String(line).padStart(5)} | ${text}`), err.width)]);
  }
}

export function showWarnings(session: Session, file: File, warnings: Mistake[]): void {
  annotate(session, file, toned('yellow', 'warning'), warnings);
}

/** Shows at their lines the mistakes that the server finds in the file. */
export async function showingMistakes<Value>(
  session: Session,
  file: File,
  request: Promise<Value>,
): Promise<Value> {
  try {
    return await request;
  } catch (error) {
    if (!(error instanceof Failure) || error.mistakes.length === 0) throw error;
    annotate(session, file, toned('red', 'error'), error.mistakes);
    const mistakes = counted(error.mistakes.length, 'mistake');
    throw new Failure(error.kind, `${file.name} has ${mistakes}. Nothing was changed.`);
  }
}
