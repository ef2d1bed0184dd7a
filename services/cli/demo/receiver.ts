import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { Webhook } from 'standardwebhooks';
import type { NewEvent } from '../../model/events.ts';

export interface Receiver {
  url: string;
  /** Until it has the secret, every message is turned away. */
  trust(secret: string): void;
  close(): void;
}

/** A webhook receiver on loopback that passes on only messages whose signature is right. */
export async function startReceiver(onEvent: (event: NewEvent) => void): Promise<Receiver> {
  let verifier: Webhook | undefined;
  const server = createServer((request, response) => {
    text(request)
      .then((body) => {
        if (!verifier) throw new Error('There is no secret yet.');
        onEvent(verifier.verify(body, request.headers as Record<string, string>) as NewEvent);
        response.writeHead(204).end();
      })
      .catch(() => response.writeHead(401).end());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    trust: (secret) => void (verifier = new Webhook(secret)),
    close: () => server.close().closeAllConnections(),
  };
}
