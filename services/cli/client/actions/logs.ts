import type { Campaign, LogPiece, LogTail, Stage } from '../../../contract/index.ts';
import { toned } from '../../terminal/text.ts';
import { routeTo } from '../address.ts';
import { Failure } from '../failure.ts';
import { followStream, reconnecting } from '../follow.ts';
import type { Flags, Session } from '../session.ts';

interface LogFlags extends Flags {
  follow?: boolean;
  tail: number;
  job?: string;
}

/** The main run, or before any step the first stage. */
async function likeliestStage({ api, err }: Session, name: string): Promise<string> {
  const { current } = await api.get<Campaign>(routeTo(name));
  const stage =
    current?.stage ?? (await api.list<Stage>([...routeTo(name), 'stages'], {}, 1))[0]?.name ?? '';
  err.say(toned('dim', `==> stage ${stage} <==`));
  return stage;
}

function requireRead({ error }: LogTail): void {
  if (error) throw new Failure('other', `The log cannot be read: ${error}`);
}

export async function logs(
  session: Session,
  name: string,
  named: string | undefined,
  { follow, json, tail, job }: LogFlags,
): Promise<void> {
  const { api, out, err } = session;
  const stage = named ?? (await likeliestStage(session, name));
  const route = [...routeTo(name, stage), 'logs'];
  if (!follow) {
    const log = await api.get<LogTail>(route, { query: { tail, job } });
    if (json) return out.json(log);
    out.write(/[^\n]$/.test(log.text) ? `${log.text}\n` : log.text);
    requireRead(log);
    if (log.text === '' && tail > 0) err.say(`${stage} has no log yet.`);
    return;
  }

  const stream = followStream(session, reconnecting(session), route, { job, tail });
  let last: LogPiece | undefined;
  const endLine = (): void => out.write(last && !last.text.endsWith('\n') ? '\n' : '');
  for await (const { event, data } of stream) {
    if (event === 'end') break;
    if (event !== 'log') continue;
    const piece = JSON.parse(data) as LogPiece;
    if (piece.text === '') continue;
    if (!json && last && piece.job !== last.job) {
      endLine();
      err.say(toned('dim', `==> job ${piece.job} <==`));
    }
    if (json) out.jsonLine(piece);
    else out.write(piece.text);
    last = piece;
  }
  if (!json) endLine();
  // A stream does not tell a file that cannot be read from an empty one.
  if (!last) requireRead(await api.get<LogTail>(route, { query: { tail: 0, job } }));
}
