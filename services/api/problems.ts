import { STATUS_CODES } from 'node:http';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Problem } from '../contract/common.ts';
import { CommandRefused } from '../model/commands.ts';
import { didYouMean, InvalidInput, quoted } from '../model/mistakes.ts';
import type { Mistake } from '../model/stage.ts';
import { Conflict, StaleRevision } from '../store/campaigns/errors.ts';
import { AnswerRefused } from '../store/cluster-requests.ts';

export const PROBLEM_TYPE = 'application/problem+json';

/** An answer to a request, and no fault of the server. */
export class Refusal extends Error {
  override name = 'Refusal';
  readonly status: number;
  readonly mistakes: Mistake[];

  constructor(status: number, detail: string, mistakes: Mistake[] = []) {
    super(detail);
    this.status = status;
    this.mistakes = mistakes;
  }
}

export function noSuch(what: string, name: string, known: string[] = []): string {
  return `There is no ${what} ${quoted(name)}.${didYouMean(name, known)}`;
}

export function notFound(what: string, name: string, known: string[] = []): Refusal {
  return new Refusal(404, noSuch(what, name, known));
}

/** Prisma and pg report a database that is down or restarting under many names. */
const DATABASE_DOWN =
  /\b(P100[1278]|P1017|P2024|57P0[123]|ECONNREFUSED|ECONNRESET|EPIPE|DatabaseNotReachable)\b|reach database|closed the connection|connection terminated|connection error/i;

function refusalOf(error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  if (error instanceof InvalidInput) return new Refusal(422, error.message, error.mistakes);
  if (error instanceof StaleRevision) return new Refusal(412, error.message);
  if (error instanceof Conflict) return new Refusal(409, error.message, error.mistakes);
  if (error instanceof CommandRefused || error instanceof AnswerRefused)
    return new Refusal(409, error.message);

  const { statusCode = 500, code = '', message = '' } = Object(error) as FastifyFault;
  if (statusCode === 413) return new Refusal(413, 'The body is larger than 1 MiB, the limit.');
  if (statusCode >= 400 && statusCode < 500) return new Refusal(statusCode, message);
  if (code === 'P2025') return new Refusal(404, 'It was deleted while this request ran.');
  if (DATABASE_DOWN.test(`${code} ${message}`)) {
    return new Refusal(503, 'The database cannot be reached. Try again shortly.');
  }
  return new Refusal(500, "Something went wrong. The server's log has the cause.");
}

interface FastifyFault {
  statusCode?: number;
  code?: string;
  message?: string;
}

export function sendProblem(error: unknown, request: FastifyRequest, reply: FastifyReply): void {
  const { status, message, mistakes } = refusalOf(error);
  if (status >= 500 && !(error instanceof Refusal))
    request.log.error({ err: error }, 'A request failed');
  if (status === 401) reply.header('www-authenticate', 'Bearer');
  const problem: Problem = {
    type: 'about:blank',
    title: STATUS_CODES[status] ?? 'Error',
    status,
    detail: message,
    errors: mistakes,
  };
  void reply.code(status).type(PROBLEM_TYPE).send(JSON.stringify(problem));
}
