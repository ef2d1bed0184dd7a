import { z } from 'zod';
import { duration } from '../model/quantities.ts';
import { name, text, time } from './common.ts';

/** Each role may do all that those before it may. */
export const ROLES = ['viewer', 'operator', 'admin'] as const;
export type Role = (typeof ROLES)[number];

export const tokenSchema = z
  .object({
    id: z.string(),
    name: z.string(),
    role: z.enum(ROLES),
    clusters: z.array(z.string()).describe('Empty for all.'),
    expiresAt: time.nullable(),
    revokedAt: time.nullable(),
    lastUsedAt: time.nullable().describe('To the minute.'),
    createdBy: z.string(),
    createdAt: time,
  })
  .meta({ id: 'Token' });
export type Token = z.infer<typeof tokenSchema>;

export const newTokenSchema = tokenSchema
  .extend({ token: z.string().describe('The bearer token. It is never shown again.') })
  .meta({ id: 'NewToken' });
export type NewToken = z.infer<typeof newTokenSchema>;

export const meSchema = tokenSchema
  .pick({ id: true, name: true, role: true, clusters: true, expiresAt: true })
  .meta({ id: 'Me' });
export type Me = z.infer<typeof meSchema>;

export const tokenBody = z
  .strictObject({
    name: text(100).describe(
      'Recorded with each change that it makes. No two live tokens share one.',
    ),
    role: z.enum(ROLES),
    clusters: z.array(name).max(100).optional().describe("Empty for all. By default, its maker's."),
    expiresAt: z.iso.datetime({ offset: true }).optional().describe("By default, its maker's."),
    expiresIn: duration.optional().describe('In place of `expiresAt`: a duration such as `30d`.'),
  })
  .refine((body) => body.expiresAt === undefined || body.expiresIn === undefined, {
    path: ['expiresIn'],
    message: 'Give expiresAt or expiresIn, not both.',
  });
export type TokenBody = z.input<typeof tokenBody>;

export const tokenParams = z.object({ id: name.describe('Its id, or the name of a live token.') });
