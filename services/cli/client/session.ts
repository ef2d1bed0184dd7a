import { openKeyboard } from '../terminal/keyboard.ts';
import { openOutput, type Host, type Input, type Output } from '../terminal/terminal.ts';
import { plain, type Line } from '../terminal/text.ts';
import { openApi, type Api } from './api.ts';
import { Failure } from './failure.ts';

/** What each command works with. Results go to `out`; questions and remarks go to `err`. */
export interface Session {
  readonly api: Api;
  input: Input;
  out: Output;
  err: Output;
}

export interface Flags {
  json?: boolean;
  yes?: boolean;
}

export async function inSession(
  host: Host,
  work: (session: Session) => Promise<void>,
): Promise<void> {
  let api: Api | undefined;
  try {
    await work({
      // Opened on first use, since `init` needs no server.
      get api() {
        return (api ??= openApi(host.env));
      },
      input: host.stdin,
      out: openOutput(host.stdout, host.env),
      err: openOutput(host.stderr, host.env),
    });
  } catch (error) {
    // A message can quote a name, a log or a scheduler.
    if (error instanceof Error) error.message = plain(error.message).trim();
    throw error;
  }
}

/** Prints the value as JSON, or else the sentence about it. */
export function report({ out }: Session, flags: Flags, value: unknown, sentence: Line): void {
  if (flags.json) out.json(value);
  else out.say(sentence);
}

/** Prints the value as JSON, or else its view. */
export function show<Value>(
  { out }: Session,
  flags: Flags,
  value: Value,
  view: (value: Value, out: Output) => Line[],
): void {
  if (flags.json) out.json(value);
  else out.print(view(value, out));
}

/** An empty list prints nothing that a script could take for a row. */
export function showList<Item>(
  session: Session,
  flags: Flags,
  items: Item[],
  view: (items: Item[], out: Output) => Line[],
  ifEmpty: string,
): void {
  if (items.length === 0 && !flags.json) session.err.say(ifEmpty);
  else show(session, flags, items, view);
}

/** Asks only a person: a script has said what it wants. */
export async function confirm(session: Session, flags: Flags, question: string): Promise<void> {
  if (flags.yes || !session.input.isTTY) return;
  if (session.input.readableEnded) {
    const cause = 'The file used up the standard input, so nothing can be asked.';
    throw new Failure('other', `${cause} Give --yes, or name a file. Nothing was changed.`);
  }
  const keyboard = openKeyboard(session.input, session.err, { echo: true });
  const answer = await keyboard.ask(`${question} [y/N]`);
  keyboard.close();
  if (!/^y(es)?$/i.test(answer?.trim() ?? '')) throw new Failure('other', 'Nothing was changed.');
}
