// Serves the logins and checks that the API has stored, and relays a login's prompts to a person.
import { setTimeout as delay } from 'node:timers/promises';
import type { Prisma } from '../../../generated/prisma/client.ts';
import type { CheckResult } from '../../../services/contract/check-result.ts';
import { newAnswerKey } from '../../../services/remote/answers.ts';
import {
  messageOf,
  type Challenge,
  type Connection,
  type ConnectOptions,
} from '../../../services/remote/connection.ts';
import { oneLine } from '../../../services/schedulers/common.ts';
import {
  endedRequest,
  OPEN_REQUEST,
  readRequest,
} from '../../../services/store/cluster-requests.ts';
import type { WorkerContext } from '../../context.ts';
import type { LinkedCluster } from './status.ts';

/** Within the two minutes that sshd allows a login by default. */
const ANSWER_MS = 110_000;
const WORK_MS = 600_000;
const LOOK_MS = 200;

type Columns = Prisma.ClusterRequestUpdateManyMutationInput;

export interface RequestHandlers {
  logIn(options: ConnectOptions): Promise<Connection>;
  check(signal: AbortSignal): Promise<CheckResult>;
}

export interface Requests {
  serve(): Promise<void>;
  close(): Promise<void>;
}

export function openRequests(
  { db, log }: WorkerContext,
  cluster: LinkedCluster,
  work: RequestHandlers,
): Requests {
  const inHand = new Map<string, { kind: string; stop: AbortController; done: Promise<void> }>();
  let serving = Promise.resolve();
  let closed = false;

  async function update(id: string, data: Columns): Promise<boolean> {
    const { count } = await db.clusterRequest.updateMany({
      where: { id, state: { in: OPEN_REQUEST }, cluster: { leaseEpoch: cluster.epoch } },
      data,
    });
    return count > 0;
  }

  function askerFor(id: string, signal: AbortSignal): ConnectOptions['ask'] {
    const newKey = newAnswerKey();
    return async (challenge) => {
      const key = await newKey;
      await update(id, {
        state: 'prompting',
        round: { increment: 1 },
        challenge: shown(challenge),
        publicKey: key.publicKey,
        expiresAt: new Date(Date.now() + ANSWER_MS),
      });
      for (;;) {
        await delay(LOOK_MS, undefined, { signal });
        const request = await readRequest(db, id);
        if (request?.answers) {
          await update(id, { answers: null, expiresAt: new Date(Date.now() + WORK_MS) });
          return key.decrypt(request.answers);
        }
        if (request?.state !== 'prompting') throw new Error(request?.message ?? 'Nobody answered.');
      }
    };
  }

  async function perform(id: string, kind: string, signal: AbortSignal): Promise<Columns> {
    if (kind === 'login') {
      const { host } = await work.logIn({ ask: askerFor(id, signal), signal });
      return endedRequest('succeeded', `Logged in to ${host}.`);
    }
    const result = await work.check(signal);
    const failures = result.checks.filter(({ status }) => status === 'failed');
    const outcome = result.ok
      ? endedRequest('succeeded', 'No check failed.')
      : endedRequest('failed', `Failed: ${failures.map(({ name }) => name).join(', ')}.`);
    return { ...outcome, result };
  }

  async function finish(id: string, kind: string, stop: AbortController): Promise<void> {
    const outcome = await perform(id, kind, stop.signal).catch((error: unknown) =>
      endedRequest('failed', oneLine(messageOf(stop.signal.aborted ? stop.signal.reason : error))),
    );
    stop.abort();
    await update(id, outcome).catch((error: unknown) => {
      log.warn({ cluster: cluster.name, err: error }, 'could not store the end of a request');
    });
    inHand.delete(id);
  }

  async function takePending(): Promise<void> {
    const known = new Set(inHand.keys());
    const open = await db.clusterRequest.findMany({
      where: { clusterId: cluster.id, state: { in: OPEN_REQUEST } },
      orderBy: { createdAt: 'asc' },
    });
    for (const { id, kind, state, expiresAt } of open) {
      if (closed || known.has(id)) continue;
      if (state !== 'pending' || expiresAt <= new Date()) {
        await update(id, endedRequest('failed', 'No worker saw the request through. Try again.'));
        continue;
      }
      const taken = await update(id, {
        state: 'working',
        expiresAt: new Date(Date.now() + WORK_MS),
      });
      if (!taken) continue;
      // Whoever gave up on a prompt and began again must not wait for the first to time out.
      for (const other of inHand.values()) {
        if (kind === 'login' && other.kind === 'login')
          other.stop.abort('A newer login took over.');
      }
      const stop = new AbortController();
      inHand.set(id, { kind, stop, done: finish(id, kind, stop) });
    }
  }

  return {
    serve: () => (serving = serving.then(takePending, takePending)),
    async close() {
      closed = true;
      await serving.catch(() => {});
      for (const { stop } of inHand.values()) stop.abort('The worker let go of the cluster.');
      await Promise.all([...inHand.values()].map(({ done }) => done));
    },
  };
}

/** A server's text is bound for a terminal, so it keeps no control character but the newline. */
function shown({ instructions, prompts }: Challenge): Prisma.InputJsonObject {
  const plain = (text: string): string => text.slice(0, 4096).replace(/[^\P{Cc}\n]|\p{Cs}/gu, '');
  return {
    instructions: plain(instructions),
    prompts: prompts.map(({ text, echo }) => ({ text: plain(text), echo })),
  };
}
