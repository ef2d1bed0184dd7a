// One long-lived login shell. shell.sh is the other end.
import { randomBytes } from 'node:crypto';
import { shell as scripts } from '../../generated/shell.ts';
import { quote } from '../model/quote.ts';
import { shellFragment, oneLine } from '../schedulers/common.ts';
import { ConnectionError, type RunOptions, type RunResult } from './connection.ts';
import { openFrame, type Frame } from './frame.ts';
import { onAbort, type Channel, type Transport } from './transport.ts';

const START_TIMEOUT_MS = 120_000;
const MAX_STDOUT = 64 * 1024 * 1024;
const MAX_STDERR = 1024 * 1024;
const LAST_WORDS = 400;

// The account's shell reads this, and may be tcsh: so one line, single quotes, and no "!".
const COMMAND = [
  'exec bash -c',
  `'exec bash -lc "$0" bash "$PATH" 7<&0 8>&1 </dev/null >&2'`,
  `'_anneal_path=$1; IFS= read -r -t 600 -d "" -u 7 _anneal_main && eval "$_anneal_main"'`,
].join(' ');

export interface Shell {
  /** One at a time. After a result that was cut short, the shell is of no more use. */
  run(script: string, options: RunOptions): Promise<RunResult>;
  closed: Promise<void>;
  close(): void;
}

export async function startShell(
  transport: Transport,
  setup: string,
  signal: AbortSignal,
): Promise<Shell> {
  const channel = await transport.open(COMMAND);
  const { shell, lastWords } = attach(channel);
  const main = shellFragment(scripts['services/remote/shell.sh']);
  channel.stdin.write(`_anneal_setup=${quote(setup)}\n${main}\0`);

  const forget = onAbort(signal, () => shell.close());
  const ready = await shell.run(':', { timeoutMs: START_TIMEOUT_MS }).catch(() => null);
  forget();
  if (ready?.exitCode === 0) return shell;
  shell.close();
  const what = ready ? `did not start within ${START_TIMEOUT_MS / 1000} s` : 'ended as it started';
  const words = lastWords() && ` It said: ${lastWords()}`;
  throw new ConnectionError('unreachable', `The login shell on ${transport.host} ${what}.${words}`);
}

interface Listener {
  stdout(chunk: Buffer): void;
  stderr(chunk: Buffer): void;
  closed(): void;
}

function attach(channel: Channel): { shell: Shell; lastWords: () => string } {
  let listener: Listener | null = null;
  let isClosed = false;
  let said = '';

  // A broken stream also closes the channel, which is where it is reported.
  for (const stream of [channel.stdin, channel.stdout, channel.stderr])
    stream.on('error', () => {});
  channel.stdout.on('data', (chunk: Buffer) => listener?.stdout(chunk));
  channel.stderr.on('data', (chunk: Buffer) => {
    said = (said + chunk.subarray(-LAST_WORDS).toString()).slice(-LAST_WORDS);
    listener?.stderr(chunk);
  });
  void channel.closed.then(close);

  function close(): void {
    isClosed = true;
    channel.close();
    listener?.closed();
  }

  function run(script: string, options: RunOptions): Promise<RunResult> {
    const nonce = randomBytes(16).toString('hex');
    const stdout = openFrame(nonce, options.maxBytes ?? MAX_STDOUT);
    const stderr = openFrame(nonce, MAX_STDERR);

    return new Promise((resolve, reject) => {
      const finish = (cutShort: RunResult['cutShort']): void => {
        clearTimeout(deadline);
        listener = null;
        resolve({
          exitCode: cutShort ? null : stdout.status(),
          cutShort,
          stdout: stdout.content(),
          stderr: stderr.content().toString(),
        });
      };
      const readInto = (frame: Frame) => (chunk: Buffer) => {
        frame.push(chunk);
        if (stdout.overflowed()) finish('cap');
        else if (stdout.status() !== null && stderr.status() !== null) finish(null);
      };
      const deadline = setTimeout(() => finish('deadline'), options.timeoutMs);
      listener = {
        stdout: readInto(stdout),
        stderr: readInto(stderr),
        closed: () => {
          clearTimeout(deadline);
          listener = null;
          reject(new ConnectionError('unreachable', 'The shell was lost while a command ran.'));
        },
      };
      if (isClosed) listener.closed();
      else channel.stdin.write(request(nonce, script, options.stdin));
    });
  }

  return { shell: { run, closed: channel.closed, close }, lastWords: () => oneLine(said) };
}

function request(nonce: string, script: string, stdin: Buffer | string = ''): string {
  const input = Buffer.from(stdin).toString('base64');
  return `${nonce} ${Buffer.byteLength(script)} ${input.length}\n${script}${input}`;
}
