import rateLimit from '@fastify/rate-limit';
import type { FastifyReply, FastifyRequest, RouteOptions } from 'fastify';
import { ROLES, type Role } from '../contract/tokens.ts';
import type { Db } from '../store/db.ts';
import { authenticate, type Caller } from '../store/tokens.ts';
import type { App } from './context.ts';
import { Refusal } from './problems.ts';

/** The least that a route needs. An `owner` is an admin with no list of clusters. */
export type Access = 'public' | Role | 'owner';

declare module 'fastify' {
  interface FastifyContextConfig {
    access?: Access;
  }
  interface FastifyRequest {
    /** Set on every route that is not public. */
    caller: Caller;
  }
}

export const FAILED_SIGN_INS_A_MINUTE = 30;

export function describeAccess(access: Exclude<Access, 'public'>): string {
  return access === 'owner' ? 'the admin role, for all clusters' : `the ${access} role`;
}

function allows(caller: Caller, access: Exclude<Access, 'public'>): boolean {
  if (access === 'owner') return caller.role === 'admin' && caller.clusters.length === 0;
  return ROLES.indexOf(caller.role) >= ROLES.indexOf(access);
}

/** Makes start-up fail if any route does not say who may use it. */
export function requireDeclaredAccess(app: App): void {
  const routes: RouteOptions[] = [];
  app.addHook('onRoute', (route) => void routes.push(route));
  // Checked only now, since the hook of an inner scope runs after this one's.
  app.addHook('onReady', (done) => {
    const open = routes.filter((route) => route.config?.access === undefined);
    const names = open.map((route) => `${String(route.method)} ${route.url}`).join(', ');
    done(open.length === 0 ? undefined : new Error(`No access is declared for ${names}.`));
  });
}

/** For a scope whose routes a library adds. */
export function declarePublic(scope: App): void {
  scope.addHook('onRoute', (route) => {
    route.config = { ...route.config, access: 'public' };
  });
}

export async function enforceAccess(app: App, db: Db): Promise<void> {
  await app.register(rateLimit, { global: false });
  const countFailure = app.createRateLimit({ max: FAILED_SIGN_INS_A_MINUTE, timeWindow: 60_000 });

  // Only failures count and only failures are refused: a whole team can share one address.
  async function failedSignIn(request: FastifyRequest, reply: FastifyReply): Promise<Refusal> {
    const count = await countFailure(request);
    if (count.isAllowed || !count.isExceeded) {
      return new Refusal(401, 'This token is unknown, expired or revoked.');
    }
    reply.header('retry-after', count.ttlInSeconds);
    const advice = `Use a valid token, or wait ${count.ttlInSeconds} s.`;
    return new Refusal(429, `Too many sign-ins from this address have failed. ${advice}`);
  }

  app.decorateRequest('caller');
  app.addHook('onRequest', async (request, reply) => {
    const { access = 'owner' } = request.routeOptions.config;
    if (request.is404 || access === 'public') return;

    reply.header('cache-control', 'no-store');
    const secret = /^bearer +(.+)$/i.exec(request.headers.authorization ?? '')?.[1];
    if (secret === undefined) throw new Refusal(401, 'Send `Authorization: Bearer <token>`.');
    const caller = await authenticate(db, secret);
    if (!caller) throw await failedSignIn(request, reply);
    if (!allows(caller, access)) {
      throw new Refusal(403, `This needs a token with ${describeAccess(access)}.`);
    }
    request.caller = caller;
  });
}
