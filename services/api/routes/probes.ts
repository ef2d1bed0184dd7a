import { z } from 'zod';
import { healthSchema, readinessSchema, type Readiness } from '../../contract/service.ts';
import type { App } from '../context.ts';
import { route } from '../openapi.ts';

export interface Probes {
  /** Whether each thing that this process needs is working, by name. */
  ready: () => Promise<Record<string, boolean>>;
  /** In Prometheus's text format. */
  metrics: () => Promise<string>;
}

export function probeRoutes(app: App, { ready, metrics }: Probes): void {
  app.get(
    '/healthz',
    route('public', 'Service', {
      operationId: 'readHealth',
      summary: 'Whether the process is alive',
      response: { 200: healthSchema },
    }),
    () => ({ status: 'ok' as const }),
  );

  app.get(
    '/readyz',
    route('public', 'Service', {
      operationId: 'readReadiness',
      summary: 'Whether it can do its work',
      response: { 200: readinessSchema, 503: readinessSchema },
    }),
    async (_request, reply) => {
      const checks: Readiness['checks'] = {};
      for (const [name, ok] of Object.entries(await ready())) checks[name] = ok ? 'ok' : 'failed';
      const ok = !Object.values(checks).includes('failed');
      return reply.code(ok ? 200 : 503).send({ status: ok ? 'ok' : 'unavailable', checks });
    },
  );

  app.get(
    '/metrics',
    route('public', 'Service', {
      operationId: 'readServiceMetrics',
      summary: 'Metrics for Prometheus',
      produces: ['text/plain'],
      response: { 200: z.string() },
    }),
    async (_request, reply) => {
      const text = await metrics();
      return reply.type('text/plain; version=0.0.4; charset=utf-8').send(text);
    },
  );
}
