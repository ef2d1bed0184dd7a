// How bodies, queries and headers are read. A body is YAML or JSON, whatever its content type says.
import type { FastifyRequest, FastifySchemaCompiler } from 'fastify';
import { z } from 'zod';
import { MAX_INTEGER } from '../contract/common.ts';
import { readDocument } from '../definition/document/index.ts';
import { InvalidInput, locatingMistakes, validate } from '../model/mistakes.ts';
import type { App } from './context.ts';
import { Refusal } from './problems.ts';

declare module 'fastify' {
  interface FastifyContextConfig {
    /** The route reads its body itself, as this kind of document. */
    document?: 'Definition' | 'ClusterConfig';
  }
}

const nothing = z.strictObject({});

export function bytesOf(request: FastifyRequest): Buffer {
  return Buffer.isBuffer(request.body) ? request.body : Buffer.alloc(0);
}

function readBody<Schema extends z.ZodType>(schema: Schema, bytes: Buffer): z.output<Schema> {
  const { value, lineOf } = readDocument(bytes);
  return locatingMistakes(lineOf, () => validate(schema, value));
}

const compileValidator: FastifySchemaCompiler<z.ZodType> = ({ schema, httpPart }) => {
  return (data: unknown) => {
    try {
      if (httpPart !== 'body') return { value: validate(schema, { ...(data as object) }) };
      return { value: readBody(schema, Buffer.isBuffer(data) ? data : Buffer.alloc(0)) };
    } catch (error) {
      if (!(error instanceof InvalidInput)) throw error;
      return { error: new Refusal(httpPart === 'body' ? 422 : 400, error.message, error.mistakes) };
    }
  };
};

export function readBodiesAsBytes(app: App): void {
  app.addHook('onRequest', (request, _reply, done) => {
    // Fastify refuses a type that is not well formed before any parser sees it.
    delete request.raw.headers['content-type'];
    done();
  });
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', { parseAs: 'buffer' }, (_request, body, done) => done(null, body));
  app.setValidatorCompiler(compileValidator);
}

/** A `?dryRun=true` that a route ignored in silence could cancel a run. */
export function refuseUndeclaredInput(scope: App): void {
  scope.addHook('onRoute', (route) => {
    route.schema = { querystring: nothing, ...route.schema };
  });
  scope.addHook('preValidation', (request, _reply, done) => {
    const { schema, config } = request.routeOptions;
    const bytes = bytesOf(request);
    if (!schema?.body && !config.document && bytes.length > 0) readBody(nothing, bytes);
    done();
  });
}

/** The offered type that `Accept` prefers, or else the first. */
export function preferredType<Type extends string>(
  request: FastifyRequest,
  offers: readonly [Type, ...Type[]],
): Type {
  let best = { type: offers[0], quality: 0 };
  for (const range of (request.headers.accept ?? '').toLowerCase().split(',')) {
    const wanted = range.split(';')[0]?.trim();
    const type = offers.find((offer) => offer === wanted);
    const quality = Number(/;\s*q=([\d.]+)/.exec(range)?.[1] ?? 1);
    if (type && quality > best.quality) best = { type, quality };
  }
  return best.type;
}

export function etagOf(revision: number): string {
  return `"${revision}"`;
}

/** The revision that `If-Match` names; null for any. A proxy that compresses adds the `W/`. */
export function revisionWanted(request: FastifyRequest): number | null {
  const header = request.headers['if-match'];
  if (header === undefined || header === '*') return null;
  const revision = Number(/^(?:W\/)?("?)(\d{1,10})\1$/.exec(header)?.[2]);
  if (revision <= MAX_INTEGER) return revision;
  throw new Refusal(400, 'If-Match must be one revision as the ETag gives it, such as "3", or *.');
}
