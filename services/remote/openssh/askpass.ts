// Brings the system client's questions, which it would put to a terminal, into this process.
import { once } from 'node:events';
import { writeFile } from 'node:fs/promises';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { quoteAll } from '../../model/quote.ts';

// If no answer comes, the helper ends ssh and itself: ssh would take its exit as an empty passcode.
const HELPER = `
const socket = require('node:net').connect(process.argv[1]);
let reply = '';
socket.setEncoding('utf8').on('data', (part) => (reply += part)).on('error', () => {});
socket.on('close', () => (reply.endsWith('\\n') ? process.stdout.write(reply) : process.kill(0)));
socket.end(process.argv[2]);
`;

export interface Askpass {
  env: Record<string, string>;
  close(): void;
}

/** `folder` must be private. ssh must lead a process group of its own. */
export async function startAskpass(
  folder: string,
  answer: (question: string) => Promise<string>,
): Promise<Askpass> {
  const socketPath = join(folder, 'ask');
  const program = join(folder, 'askpass');
  const command = quoteAll([process.execPath, '-e', HELPER.replaceAll('\n', ' '), socketPath]);
  await writeFile(program, `#!/bin/sh\nexec ${command} "$1"\n`, { mode: 0o700 });

  const server = createServer({ allowHalfOpen: true }, (socket) => {
    socket.on('error', () => {});
    text(socket.iterator({ destroyOnReturn: false }))
      .then(answer)
      .then(
        (reply) => socket.end(`${reply}\n`),
        () => socket.destroy(),
      );
  });
  await once(server.listen(socketPath), 'listening');

  return {
    // Clients before OpenSSH 8.4 use the helper only when there is a display and no terminal.
    env: { SSH_ASKPASS: program, SSH_ASKPASS_REQUIRE: 'force', DISPLAY: 'none' },
    close: () => server.close(),
  };
}
