// Joins a command's streams to its SSH channel.
import { type Readable, Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import pLimit from 'p-limit';
import type { ServerChannel } from 'ssh2';
import type { Session } from '../processes.ts';

/**
 * ssh2 1.17 never forgets a write to stdout that had to wait for the client's window. When one to
 * stderr waits later, it sends the old bytes again in its place, and stderr hangs. So the two take
 * turns, and what waited is cleared after each.
 */
function sender(channel: ServerChannel): (from: Readable, to: Writable) => Promise<void> {
  const inTurn = pLimit(1);
  async function send(chunk: Buffer, to: Writable): Promise<void> {
    await new Promise((resolve) => to.write(chunk, resolve));
    Object.assign(channel, { _chunk: undefined, _chunkcb: undefined });
  }
  return (from, to) =>
    pipeline(
      from,
      new Writable({
        write: (chunk: Buffer, _encoding, done) => void inTurn(send, chunk, to).then(() => done()),
      }),
    );
}

export async function relay(channel: ServerChannel, session: Session): Promise<void> {
  const { stdin, stdout, stderr } = session.child;
  if (!stdin || !stdout || !stderr) return channel.close();
  for (const stream of [channel, channel.stderr, stdin]) stream.on('error', () => undefined);
  channel.pipe(stdin);
  const send = sender(channel);
  const sent = Promise.allSettled([send(stdout, channel), send(stderr, channel.stderr)]);
  channel.once('close', () => [stdin, stdout, stderr].forEach((stream) => stream.destroy()));

  const status = await session.exited;
  await sent;
  if (typeof status === 'number') channel.exit(status);
  else channel.exit(status.replace('SIG', ''));
  channel.end();
}
