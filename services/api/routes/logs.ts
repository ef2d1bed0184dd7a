import type { FastifyRequest } from 'fastify';
import { logsQuery, logTailSchema } from '../../contract/logs.ts';
import { stageParams } from '../../contract/stages.ts';
import type { Db } from '../../store/db.ts';
import { readTail } from '../../store/logs.ts';
import { findJob, findLog, latestLog, type LogSource } from '../../store/read/logs.ts';
import type { ApiContext, App } from '../context.ts';
import { BEFORE_ANY_LOG, followLog, type LogCursor } from '../follow-log.ts';
import { preferredType } from '../input.ts';
import { stageIn } from '../lookup.ts';
import { route, withMediaTypes } from '../openapi.ts';
import { notFound, Refusal } from '../problems.ts';
import { EVENT_STREAM, serverSentEvent } from '../streams.ts';

function idOf({ log, position }: LogCursor): string {
  return `${log.id}:${position}`;
}

async function lastSeen(
  db: Db,
  source: LogSource,
  request: FastifyRequest,
): Promise<LogCursor | null> {
  const header = request.headers['last-event-id'];
  if (!header) return null;
  if (header === idOf(BEFORE_ANY_LOG)) return BEFORE_ANY_LOG;
  const [, logId, position] = /^(\d{1,9}):(\d{1,15})$/.exec(String(header)) ?? [];
  const log = logId === undefined ? null : await findLog(db, source, Number(logId));
  if (!log) throw new Refusal(400, 'Last-Event-ID must be an id that this stream gave.');
  return { log, position: Number(position) };
}

export function logRoutes(app: App, { db, streams }: ApiContext): void {
  app.get(
    '/campaigns/:name/stages/:stage/logs',
    route('viewer', 'Logs and metrics', {
      operationId: 'readLog',
      summary: "Read or follow the end of a stage's log",
      description:
        'An event stream always follows: each `log` event has `{ job, text }`, and `end` comes last. With any other `Accept`, `follow` streams plain text.',
      params: stageParams,
      querystring: logsQuery,
      response: { 200: withMediaTypes(logTailSchema, 'text/plain', EVENT_STREAM) },
    }),
    async (request, reply) => {
      const { query } = request;
      const { stage } = await stageIn(db, request);
      const job = query.job === undefined ? null : await findJob(db, stage.id, query.job);
      if (query.job !== undefined && !job) throw notFound('job of this stage', query.job);
      const source = { stageId: stage.id, jobId: job?.id };

      const type = preferredType(request, ['application/json', 'text/plain', EVENT_STREAM]);
      const asEvents = type === EVENT_STREAM;
      const resumed = asEvents ? await lastSeen(db, source, request) : null;
      const log = resumed ? null : await latestLog(db, source);
      const tail = log && (await readTail(db, log.id, query.tail));
      const first = { job: log?.job ?? job?.token ?? null, text: tail?.text ?? '' };

      if (!asEvents && !query.follow) {
        if (type === 'application/json') return { ...first, error: log?.error ?? null };
        reply.type('text/plain; charset=utf-8');
        return first.text;
      }

      const start = resumed ?? (log && tail ? { log, position: tail.next } : BEFORE_ANY_LOG);
      await streams.serve(request, reply, asEvents ? type : 'text/plain', async (stream) => {
        const send = (piece: typeof first, place: LogCursor): Promise<void> =>
          stream.write(asEvents ? serverSentEvent('log', piece, idOf(place)) : piece.text);
        // Sent even when it is empty, so that a client that is cut off has an id to go on from.
        if (!resumed) await send(first, start);
        for await (const read of followLog(db, source, start, stream.signal)) {
          await send(read.piece, read.place);
        }
        if (asEvents) await stream.write(serverSentEvent('end', {}));
      });
      return reply;
    },
  );
}
