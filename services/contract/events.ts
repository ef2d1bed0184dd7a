import { z } from 'zod';
import { EVENT_TYPES } from '../model/events.ts';
import { limit, longCursor, name, order, repeated, time } from './common.ts';

const FAMILIES = [...new Set(EVENT_TYPES.map((type) => `${type.split('.')[0]}.*`))];

/** An event's type, or a family such as `stage.*`. */
export const eventPattern = z.enum([...EVENT_TYPES, ...FAMILIES]);

export const eventSchema = z
  .object({
    id: z.string().describe('A whole number that rises with each event.'),
    type: z.enum(EVENT_TYPES),
    timestamp: time,
    data: z.looseObject({
      message: z.string().describe('What happened, in one sentence.'),
      campaign: z.string().optional(),
      stage: z.string().optional(),
      job: z.string().optional(),
      cluster: z.string().optional(),
      actor: z.string().optional().describe('The name of the token that asked for the change.'),
    }),
  })
  .meta({ id: 'Event' });
export type Event = z.infer<typeof eventSchema>;

export const eventsQuery = z.strictObject({
  limit,
  cursor: longCursor.optional().describe("An event's id: go on from it. `0` is the beginning."),
  order: order.default('oldest'),
  campaign: name.optional(),
  stage: name.optional(),
  cluster: name.optional(),
  type: repeated(eventPattern).optional(),
});
export type EventsQuery = z.output<typeof eventsQuery>;
