import { createHash, randomBytes } from 'node:crypto';
import type { Prisma, Token as TokenRow } from '../../generated/prisma/client.ts';
import type { Me, NewToken, Role, Token } from '../contract/tokens.ts';
import type { NewEvent } from '../model/events.ts';
import { change, type StoreContext } from './campaigns/change.ts';
import { Conflict } from './campaigns/errors.ts';
import type { Db, Tx } from './db.ts';
import { lockEvents, recordEvents } from './events.ts';
import { iso } from './read/page.ts';
import { covers, type CampaignScope } from './read/scope.ts';

/** The token behind a request. */
export type Caller = Me;

export interface Grant {
  name: string;
  role: Role;
  clusters: string[];
  expiresAt: Date | null;
}

const LAST_USED_PRECISION_MS = 60_000;

/** A token has 256 random bits, so a slow hash would add nothing. */
function hashOf(secret: string): string {
  return createHash('sha256').update(secret).digest('hex');
}

function newSecret(): string {
  return `anneal_${randomBytes(32).toString('base64url')}`;
}

function live(): Prisma.TokenWhereInput {
  return { revokedAt: null, OR: [{ expiresAt: null }, { expiresAt: { gt: new Date() } }] };
}

function tokenOf(row: TokenRow): Token {
  return {
    id: row.id,
    name: row.name,
    role: row.role as Role,
    clusters: row.clusters,
    expiresAt: iso(row.expiresAt),
    revokedAt: iso(row.revokedAt),
    lastUsedAt: iso(row.lastUsedAt),
    createdBy: row.createdBy,
    createdAt: row.createdAt.toISOString(),
  };
}

export async function authenticate(db: Db, secret: string): Promise<Caller | null> {
  const row = await db.token.findUnique({ where: { hash: hashOf(secret) } });
  const now = new Date();
  if (!row || row.revokedAt || (row.expiresAt && row.expiresAt <= now)) return null;
  const stale = new Date(now.getTime() - LAST_USED_PRECISION_MS);
  if (!row.lastUsedAt || row.lastUsedAt < stale) {
    await db.token.updateMany({
      where: { id: row.id, lastUsedAt: row.lastUsedAt },
      data: { lastUsedAt: now },
    });
  }
  const { id, name, role, clusters, expiresAt } = tokenOf(row);
  return { id, name, role, clusters, expiresAt };
}

export async function liveTokenIds(db: Db, ids: string[]): Promise<Set<string>> {
  const rows = await db.token.findMany({
    where: { id: { in: ids }, ...live() },
    select: { id: true },
  });
  return new Set(rows.map((row) => row.id));
}

async function isTaken(tx: Tx, name: string): Promise<boolean> {
  return (await tx.token.count({ where: { name, ...live() } })) > 0;
}

async function insert(
  tx: Tx,
  grant: Grant,
  secret: string,
  actor: string,
): Promise<{ token: Token; event: NewEvent }> {
  const token = tokenOf(
    await tx.token.create({ data: { ...grant, hash: hashOf(secret), createdBy: actor } }),
  );
  const { id, name, role, clusters, expiresAt } = token;
  const message = `${actor} made the ${role} token ${name}.`;
  const data = { message, actor, tokenId: id, name, role, clusters, expiresAt };
  return { token, event: { type: 'token.created', data } };
}

export function createToken(context: StoreContext, grant: Grant, actor: string): Promise<NewToken> {
  return change(context, async ({ tx, events }) => {
    // The event needs this lock anyway. Taken early, it also keeps two tokens from one name.
    await lockEvents(tx);
    if (await isTaken(tx, grant.name)) {
      const message = `A live token is named ${grant.name}. Choose another name.`;
      throw new Conflict(message, [{ path: 'name', message }]);
    }
    const secret = newSecret();
    const { token, event } = await insert(tx, grant, secret, actor);
    events.push(event);
    return { ...token, token: secret };
  });
}

/**
 * Stores the configured admin token once: one that was revoked stays revoked. With none
 * configured and no live admin for all clusters, it makes one and returns it, to be shown.
 */
export function ensureAdminToken(db: Db, configured: string | undefined): Promise<string | null> {
  return db.$transaction(async (tx) => {
    await lockEvents(tx);
    const where = configured
      ? { hash: hashOf(configured) }
      : { role: 'admin', clusters: { isEmpty: true }, ...live() };
    if ((await tx.token.count({ where })) > 0) return null;

    let name = 'admin';
    for (let number = 2; await isTaken(tx, name); number += 1) name = `admin-${number}`;
    const secret = configured || newSecret();
    const grant: Grant = { name, role: 'admin', clusters: [], expiresAt: null };
    const { event } = await insert(tx, grant, secret, 'start-up');
    await recordEvents(tx, [event]);
    return configured ? null : secret;
  });
}

/** All that reach no further than the scope, the oldest first. */
export async function listTokens(db: Db, scope: CampaignScope): Promise<Token[]> {
  const rows = await db.token.findMany({ orderBy: [{ createdAt: 'asc' }, { id: 'asc' }] });
  return rows.filter((row) => covers(scope, row.clusters)).map(tokenOf);
}

/** By its id, or by the name of a live one. */
export async function findToken(db: Db, scope: CampaignScope, key: string): Promise<Token | null> {
  const row =
    (await db.token.findUnique({ where: { id: key } })) ??
    (await db.token.findFirst({ where: { name: key, ...live() } }));
  return row && covers(scope, row.clusters) ? tokenOf(row) : null;
}

export function revokeToken(context: StoreContext, token: Token, actor: string): Promise<void> {
  const { id, name } = token;
  return change(context, async ({ tx, events }) => {
    const { count } = await tx.token.updateMany({
      where: { id, revokedAt: null },
      data: { revokedAt: new Date() },
    });
    const data = { message: `${actor} revoked the token ${name}.`, actor, tokenId: id, name };
    if (count > 0) events.push({ type: 'token.revoked', data });
  });
}
