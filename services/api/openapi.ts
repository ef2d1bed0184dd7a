import type { FastifyContextConfig, FastifySchema } from 'fastify';
import swagger, { type SwaggerTransform, type SwaggerTransformObject } from '@fastify/swagger';
import swaggerUi from '@fastify/swagger-ui';
import { jsonSchemaTransform, jsonSchemaTransformObject } from 'fastify-type-provider-zod';
import { z } from 'zod';
import { definitionJsonSchema } from '../definition/index.ts';
import { clusterSchema } from '../schedulers/cluster.ts';
import { version } from '../store/package-root.ts';
import { type Access, declarePublic, describeAccess } from './access.ts';
import type { App } from './context.ts';
import { PROBLEM_TYPE } from './problems.ts';

const COMPONENTS = '#/components/schemas/';

const DESCRIPTION = `Runs LLM training campaigns on HPC clusters.

A body is YAML or JSON, whatever its content type. An error is an RFC 9457 problem document. A list
is \`{ items, next }\`: pass \`next\` as \`cursor\` for the page after it. Times are ISO 8601 in UTC.`;

const PROBLEM_RESPONSE = {
  description: 'A problem document.',
  content: { [PROBLEM_TYPE]: { schema: { $ref: `${COMPONENTS}Problem` } } },
};

/** A route's options: who may use it, its section in the document, and its schemas. */
export function route<Schema extends FastifySchema>(
  config: Access | FastifyContextConfig,
  tag: string,
  schema: Schema,
): { config: FastifyContextConfig; schema: Schema } {
  return {
    config: typeof config === 'string' ? { access: config } : config,
    schema: { tags: [tag], ...schema },
  };
}

/** A response that comes as JSON and, on request, in these types of text. */
export function withMediaTypes<Schema extends z.ZodType>(
  json: Schema,
  ...types: string[]
): { description: string; content: Record<string, { schema: Schema | z.ZodString }> } {
  const texts = Object.fromEntries(types.map((type) => [type, { schema: z.string() }]));
  return {
    description: `JSON, or ${types.join(' or ')} as \`Accept\` asks.`,
    content: { 'application/json': { schema: json }, ...texts },
  };
}

const describeRoute: SwaggerTransform = (input) => {
  const { schema, url } = jsonSchemaTransform(input);
  const { access = 'public', document } = input.route.config ?? {};
  if (access === 'public') return { url, schema: { ...schema, security: [] } };

  const needs = `Needs a token with ${describeAccess(access)}.`;
  const body = document ? { $ref: `${COMPONENTS}${document}` } : schema.body;
  return {
    url,
    schema: {
      ...schema,
      description: [schema.description, needs].filter(Boolean).join('\n\n'),
      'x-access': access,
      ...(body !== undefined && { body, consumes: ['application/json', 'application/yaml'] }),
      response: { ...(schema.response as object), default: PROBLEM_RESPONSE },
    },
  };
};

/** A JSON Schema as components: its own `$defs` become components beside it. */
function asComponents(name: string, jsonSchema: object): Record<string, unknown> {
  const text = JSON.stringify(jsonSchema).replaceAll('"#/$defs/', `"${COMPONENTS}${name}.`);
  const { $schema, $id, $defs = {}, ...schema } = JSON.parse(text) as Record<string, object>;
  const parts = Object.entries($defs).map(([key, part]) => [`${name}.${key}`, part as unknown]);
  return { [name]: schema, ...(Object.fromEntries(parts) as object) };
}

/** The type provider lists every named schema twice, for input and for output, used or not. */
function onlyUsed(paths: unknown, schemas: Record<string, unknown>): Record<string, unknown> {
  const namesIn = (value: unknown): string[] =>
    [...JSON.stringify(value).matchAll(/"#\/components\/schemas\/([^"]+)"/g)].flatMap(
      (match) => match[1] ?? [],
    );
  const used = new Set(namesIn(paths));
  for (const name of used) for (const inner of namesIn(schemas[name])) used.add(inner);
  return Object.fromEntries([...used].sort().map((name) => [name, schemas[name]]));
}

const describeComponents: SwaggerTransformObject = (input) => {
  const document = jsonSchemaTransformObject(input) as {
    paths: object;
    components: { schemas: Record<string, unknown> };
  };
  document.components.schemas = onlyUsed(document.paths, {
    ...document.components.schemas,
    ...asComponents('Definition', definitionJsonSchema()),
    ...asComponents('ClusterConfig', z.toJSONSchema(clusterSchema, { io: 'input' })),
  });
  return document as ReturnType<SwaggerTransformObject>;
};

/** Call it before any route is added. */
export async function serveOpenApi(app: App): Promise<void> {
  await app.register(swagger, {
    openapi: {
      openapi: '3.1.0',
      info: { title: 'Anneal', version, description: DESCRIPTION },
      components: { securitySchemes: { token: { type: 'http', scheme: 'bearer' } } },
      security: [{ token: [] }],
    },
    transform: describeRoute,
    transformObject: describeComponents,
  });

  await app.register(async (scope: App) => {
    declarePublic(scope);
    scope.get('/openapi.json', { schema: { hide: true } }, () => app.swagger());
    scope.get(
      '/schema/campaign.json',
      {
        schema: {
          operationId: 'readDefinitionSchema',
          tags: ['Definitions'],
          summary: 'The JSON Schema of a definition, for editors',
          response: { 200: z.unknown() },
        },
      },
      () => definitionJsonSchema(),
    );
    await scope.register(swaggerUi, {
      routePrefix: '/docs',
      theme: { title: 'Anneal API' },
      uiConfig: { layout: 'BaseLayout', validatorUrl: null },
    });
  });
}
