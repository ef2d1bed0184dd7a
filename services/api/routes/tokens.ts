import { z } from 'zod';
import { pageOf, pageQuery } from '../../contract/common.ts';
import { meSchema, newTokenSchema, tokenBody, tokenParams } from '../../contract/tokens.ts';
import { tokenSchema, type TokenBody } from '../../contract/tokens.ts';
import { InvalidInput } from '../../model/mistakes.ts';
import { parseDuration } from '../../model/quantities.ts';
import { pageWithin } from '../../store/read/page.ts';
import { covers } from '../../store/read/scope.ts';
import { createToken, findToken, listTokens, revokeToken } from '../../store/tokens.ts';
import type { Caller, Grant } from '../../store/tokens.ts';
import type { ApiContext, App } from '../context.ts';
import { route } from '../openapi.ts';
import { Refusal } from '../problems.ts';

function expiryOf({ expiresAt, expiresIn }: TokenBody): Date | undefined {
  if (expiresIn !== undefined) return new Date(Date.now() + parseDuration(expiresIn));
  return expiresAt === undefined ? undefined : new Date(expiresAt);
}

/** No one can give more clusters, or more time, than they have. */
function grantOf(body: TokenBody, maker: Caller): Grant {
  const refuse = (path: string, message: string): Refusal =>
    new Refusal(403, message, [{ path, message }]);
  const makerExpiry = maker.expiresAt === null ? null : new Date(maker.expiresAt);
  const expiresAt = expiryOf(body) ?? makerExpiry;
  const expiryPath = body.expiresIn === undefined ? 'expiresAt' : 'expiresIn';
  const clusters = [...new Set(body.clusters ?? maker.clusters)];

  if (expiresAt && expiresAt.getTime() <= Date.now()) {
    throw new InvalidInput([{ path: expiryPath, message: 'This is not in the future.' }]);
  }
  if (expiresAt && makerExpiry && expiresAt > makerExpiry) {
    throw refuse(expiryPath, `It cannot outlive your own token, which ends ${maker.expiresAt}.`);
  }
  if (!covers(maker.clusters, clusters)) {
    throw refuse('clusters', `You can give only your own clusters: ${maker.clusters.join(', ')}.`);
  }
  return { name: body.name, role: body.role, clusters, expiresAt };
}

export function tokenRoutes(app: App, context: ApiContext): void {
  const { db, streams } = context;

  app.get(
    '/me',
    route('viewer', 'Tokens', {
      operationId: 'readMe',
      summary: 'The token that sent this request',
      response: { 200: meSchema },
    }),
    (request) => request.caller,
  );

  app.post(
    '/tokens',
    route('admin', 'Tokens', {
      operationId: 'createToken',
      summary: 'Make a token',
      body: tokenBody,
      response: { 201: newTokenSchema },
    }),
    async ({ body, caller }, reply) => {
      return reply.code(201).send(await createToken(context, grantOf(body, caller), caller.name));
    },
  );

  app.get(
    '/tokens',
    route('admin', 'Tokens', {
      operationId: 'listTokens',
      summary: 'List tokens, revoked and expired ones included',
      querystring: pageQuery,
      response: { 200: pageOf(tokenSchema) },
    }),
    async ({ caller, query }) => pageWithin(await listTokens(db, caller.clusters), query),
  );

  app.delete(
    '/tokens/:id',
    route('admin', 'Tokens', {
      operationId: 'revokeToken',
      summary: 'Revoke a token, and end its open streams',
      params: tokenParams,
      response: { 204: z.undefined() },
    }),
    async ({ caller, params }, reply) => {
      const token = await findToken(db, caller.clusters, params.id);
      // The key is not repeated, in case it is the secret itself.
      if (!token) throw new Refusal(404, 'No token has that id, and no live one has that name.');
      await revokeToken(context, token, caller.name);
      await streams.endUnauthorized();
      return reply.code(204).send();
    },
  );
}
