import { z } from 'zod';
import { name, pageQuery, queryInteger, queryNumber, repeated } from './common.ts';

const figure = z.number().nullable();

export const metricSchema = z
  .object({
    step: z.int(),
    tokens: figure,
    loss: figure,
    nonFinite: z.boolean().describe('The loss was NaN or infinite.'),
    validationLoss: figure,
    rate: figure,
    gradNorm: figure,
    tokensPerSecond: figure,
  })
  .meta({ id: 'Metric' });
export type Metric = z.infer<typeof metricSchema>;

export const seriesSchema = z
  .object({
    stage: z.string(),
    step: z.array(z.int()),
    tokens: z.array(figure),
    loss: z.array(figure),
    validationLoss: z.array(figure),
    rate: z.array(figure),
    nonFiniteSteps: z.array(z.int()).describe('Not a column: the steps with no finite loss.'),
  })
  .meta({ id: 'Series', description: "One stage's logged figures, in columns of equal length." });
export type Series = z.infer<typeof seriesSchema>;

export const curveSchema = z
  .object({
    stage: z.string(),
    step: z.array(z.int()),
    tokens: z.array(figure),
    rate: z.array(z.number()),
  })
  .meta({ id: 'Curve', description: "One stage's planned rate, in columns of equal length." });
export type Curve = z.infer<typeof curveSchema>;

const steps = { fromStep: queryInteger(0).optional(), toStep: queryInteger(0).optional() };

export const metricsQuery = z.strictObject({
  ...steps,
  points: queryInteger(10, 20_000)
    .optional()
    .describe('About how many to return, with spikes kept. By default 2000, and all in CSV.'),
  format: z.enum(['json', 'csv']).optional().describe('Overrides `Accept`.'),
});

export const seriesQuery = pageQuery.extend({
  ...steps,
  fromTokens: queryNumber(z.number().min(0).max(1e18)).optional(),
  toTokens: queryNumber(z.number().min(0).max(1e18)).optional(),
  stage: repeated(name).optional(),
  points: queryInteger(10, 20_000)
    .default(2000)
    .describe('About how many across the whole range. Each stage gets its share by length.'),
});
export type SeriesQuery = z.output<typeof seriesQuery>;
