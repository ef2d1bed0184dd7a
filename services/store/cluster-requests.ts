// The API's side of a login or a check. The worker's side is workers/cluster/link/requests.ts.
import { Prisma, type ClusterRequest } from '../../generated/prisma/client.ts';
import { encryptAnswers } from '../remote/answers.ts';
import type { Challenge } from '../remote/connection.ts';
import type { Db, Tx } from './db.ts';

export type RequestKind = 'login' | 'check';
export const OPEN_REQUEST = ['pending', 'working', 'prompting'];

/** Long enough for another worker to take the cluster over. */
const PICK_UP_MS = 60_000;

const WHY_EXPIRED: Record<string, string> = {
  pending: 'No worker took the request. Is one running?',
  working: 'The worker did not finish in time.',
  prompting: 'Nobody answered in time.',
};

/** The answers do not fit what is being asked now. */
export class AnswerRefused extends Error {
  override name = 'AnswerRefused';
}

/** The columns of a request that has ended: nothing of a challenge is left in it. */
export function endedRequest(
  state: 'succeeded' | 'failed',
  message: string,
): Prisma.ClusterRequestUpdateManyMutationInput {
  return { state, message, challenge: Prisma.DbNull, publicKey: null, answers: null };
}

export async function startRequest(
  db: Tx,
  clusterId: number,
  kind: RequestKind,
  actor: string,
): Promise<ClusterRequest> {
  return db.clusterRequest.create({
    data: { clusterId, kind, createdBy: actor, expiresAt: new Date(Date.now() + PICK_UP_MS) },
  });
}

/** A request that is past its time fails here, so that nobody waits on a worker that is gone. */
export async function readRequest(db: Db, id: string): Promise<ClusterRequest | null> {
  const request = await db.clusterRequest.findUnique({ where: { id } });
  const why = request && request.expiresAt <= new Date() && WHY_EXPIRED[request.state];
  if (!request || !why) return request;
  await db.clusterRequest.updateMany({
    where: { id, state: request.state, expiresAt: request.expiresAt },
    data: endedRequest('failed', why),
  });
  return db.clusterRequest.findUnique({ where: { id } });
}

export async function answerRequest(
  db: Db,
  id: string,
  round: number,
  answers: string[],
): Promise<ClusterRequest> {
  const request = await readRequest(db, id);
  if (request?.state === 'failed') throw new AnswerRefused(`The login failed. ${request.message}`);
  const notAsked = new AnswerRefused(`The login is not waiting for answers to round ${round}.`);
  if (request?.state !== 'prompting' || request.round !== round || !request.publicKey) {
    throw notAsked;
  }
  const { prompts } = request.challenge as unknown as Challenge;
  if (answers.length !== prompts.length) {
    throw new AnswerRefused(`Expected ${prompts.length} answer(s), one for each prompt.`);
  }

  const [answered] = await db.clusterRequest.updateManyAndReturn({
    where: { id, state: 'prompting', round },
    data: {
      state: 'working',
      challenge: Prisma.DbNull,
      answers: await encryptAnswers(answers, request.publicKey),
    },
  });
  if (!answered) throw notAsked;
  return answered;
}
