import type { FastifyRequest } from 'fastify';
import { longCursor, pageOf } from '../../contract/common.ts';
import { eventSchema, eventsQuery } from '../../contract/events.ts';
import { eventFilter, eventOf, lastEventId, listEvents } from '../../store/read/events.ts';
import type { ApiContext, App } from '../context.ts';
import { preferredType } from '../input.ts';
import { route, withMediaTypes } from '../openapi.ts';
import { Refusal } from '../problems.ts';
import { EVENT_STREAM, serverSentEvent } from '../streams.ts';

function lastSeen(request: FastifyRequest): string | undefined {
  const header = request.headers['last-event-id'];
  if (!header) return undefined;
  const { data } = longCursor.safeParse(header);
  if (data === undefined) throw new Refusal(400, "Last-Event-ID must be an event's id.");
  return data;
}

export function eventRoutes(app: App, { db, feed, streams }: ApiContext): void {
  app.get(
    '/events',
    route('viewer', 'Events', {
      operationId: 'listEvents',
      summary: 'A page of events, or a live stream',
      description: 'A stream starts after `Last-Event-ID`, or else after `cursor`, or else now.',
      querystring: eventsQuery,
      response: { 200: withMediaTypes(pageOf(eventSchema), EVENT_STREAM) },
    }),
    async (request, reply) => {
      const { caller, query } = request;
      const audience = { scope: caller.clusters, administration: caller.role === 'admin' };
      if (preferredType(request, ['application/json', EVENT_STREAM]) !== EVENT_STREAM) {
        return listEvents(db, audience, query);
      }
      if (query.order === 'newest') throw new Refusal(400, 'A stream comes oldest first.');

      const newest = await lastEventId(db);
      const asked = BigInt(lastSeen(request) ?? query.cursor ?? newest);
      // After a restore, a client can be ahead of the database, and would then miss what comes.
      const after = asked < newest ? asked : newest;
      reply.header('last-event-id', String(after));
      await streams.serve(request, reply, EVENT_STREAM, async ({ signal, write }) => {
        // The id lets a client that is cut off before its first event go on from here.
        await write(`retry: 1000\nid: ${after}\n\n`);
        const where = eventFilter(audience, query);
        for await (const row of feed.follow({ after, where, signal })) {
          await write(serverSentEvent(row.type, eventOf(row), String(row.id)));
        }
      });
      return reply;
    },
  );
}
