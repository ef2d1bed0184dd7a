import { z } from 'zod';
import { duration, isPercent, parseShare, parseTokens, writtenAs } from '../model/quantities.ts';
import {
  absoluteOneLinePath,
  absolutePath,
  amount,
  count,
  limitTo,
  MAX_STAGES,
  name,
} from './fields.ts';
import { oneOrMore, path, stepOrTokens, positive, reference } from './fields.ts';
import { mix, settings } from './settings.ts';

const every = z.strictObject({
  every: stepOrTokens.describe('The distance between milestones.'),
  from: stepOrTokens.optional().describe('Leaves out the milestones before this.'),
  until: stepOrTokens
    .optional()
    .describe("Leaves out those after this. Default: the parent's end."),
});

const pair = z.strictObject({
  id: name.optional().describe('A label, shown in the plan and given to the job as `ANNEAL_ID`.'),
  at: stepOrTokens.describe('The source checkpoint.'),
  length: amount.describe('How long to train from it.'),
});

const dataSwitch = z
  .strictObject({
    at: writtenAs((written) => {
      const value = parseShare(written);
      if (value <= 0 || value >= 1) throw new Error('This must be between 0 and 100%.');
    }).describe('The share of `lr.peak` at which the data changes, such as `20%`.'),
    data: mix.describe('The data from then on.'),
  })
  .describe(
    'Changes data part-way through a decay. The first part becomes a stage of its own, `<name>-before`.',
  );

const weightsOnly = z
  .boolean()
  .describe("Loads only the source's weights. The step, optimizer and warm-up start again from 0.");

const recover = z.strictObject({
  loss: writtenAs((written) => {
    const value = parseShare(written);
    if (value === 0) throw new Error('This must be above 0.');
    if (isPercent(written) && value < 0.5) {
      throw new Error("A percentage is of the parent's loss. For 2% above it, write 102%.");
    }
  }).describe("The loss to get down to, or a percentage of the parent's, such as `102%`."),
  within: amount.describe('How long the stage has to get there. A percentage is of this stage.'),
});

const variant = settings.extend({
  weightsOnly: weightsOnly.optional(),
  switch: dataSwitch.optional(),
});

const kind = z
  .enum(['train', 'cooldown', 'task', 'external'])
  .describe(
    '`train` trains, `cooldown` decays the rate from a checkpoint, `task` runs a command on one, and `external` watches a run that someone else launches. Required here or in `defaults`.',
  );

const structure = z
  .strictObject({
    kind,
    from: z
      .union([
        reference,
        z.strictObject({
          best: reference.describe('A sweep. Its member with the lowest validation loss is taken.'),
        }),
      ])
      .describe('The parent: a stage, a sweep (one child for each member) or one member of it.'),
    at: z
      .union([oneOrMore(stepOrTokens), every])
      .describe(
        "The source checkpoint, or several. It reaches back through the parent's ancestors. Default: the parent's last.",
      ),
    until: stepOrTokens.describe("The last step, counted from the run's start. Tokens round down."),
    length: oneOrMore(amount).describe(
      'How long to train, or several lengths. A percentage is of the source step.',
    ),
    pairs: z
      .array(pair)
      .min(1, 'This list is empty.')
      .describe('In place of `at` and `length`: chosen combinations of the two.'),
    rollback: amount.describe(
      'Gives each milestone a twin that starts this much earlier. A percentage is of the last milestone.',
    ),
    variants: z
      .record(name, variant)
      .refine((variants) => Object.keys(variants).length > 0, 'Name at least one variant.')
      .describe(
        'Runs the stage once for each entry, as `<name>-<variant>`. An entry holds settings, and may hold `weightsOnly` and `switch`.',
      ),
    weightsOnly,
    switch: dataSwitch,
    rangeTest: z
      .boolean()
      .describe(
        'Makes a `train` stage a learning-rate range test of `length` steps. It saves no checkpoint.',
      ),
    recover: recover.describe('A loss that the stage must reach.'),
    fallbacks: z
      .array(settings)
      .max(16)
      .describe(
        "Settings to try in turn, each over the stage's own, when the loss does not recover.",
      ),
    checkpointDir: path.describe('The folder that an `external` run saves in.'),
    log: path.describe('The log that an `external` run writes.'),
    settle: duration.describe(
      "How long an `external` run's last checkpoint must rest before it is pinned. Default: twice the poll interval.",
    ),
  })
  .partial();

const defaults = z.strictObject({ ...structure.shape, ...settings.shape });

const stage = z.strictObject({
  name: name.describe("The stage's name, which is also its folder's."),
  ...defaults.shape,
});

const dataset = z.strictObject({
  list: path.describe('A data list on the cluster. A relative path starts at `workdir`.'),
  tokens: writtenAs((written) => {
    if (parseTokens(written) === 0) throw new Error('This must be above 0.');
  })
    .optional()
    .describe('Its size, so that the plan can count epochs.'),
});

export const definitionSchema = z.strictObject({
  version: count(1, 1).default(1).describe('The version of this format, 1.'),
  name: name.describe("The campaign's name."),
  cluster: name.describe('The cluster that it runs on.'),
  workdir: absolutePath
    .optional()
    .describe('Where commands run and relative paths start. Default: `outputDir`.'),
  outputDir: absoluteOneLinePath
    .optional()
    .describe("Holds a folder for each stage. Default: `<root>/<name>`, with the cluster's root."),
  budget: z
    .strictObject({
      nodeHours: positive.describe('Anneal warns at 80%, and submits nothing that could pass it.'),
    })
    .optional()
    .describe('What the campaign may spend.'),
  datasets: z.record(name, dataset).check(limitTo(200)).optional().describe('Data lists, by name.'),
  defaults: defaults
    .optional()
    .describe('Any stage field but `name`, for each stage whose kind can use it.'),
  stages: z
    .array(stage)
    .min(1, 'A campaign needs at least one stage.')
    .max(MAX_STAGES, `A campaign has at most ${MAX_STAGES} stages.`)
    .describe('The stages, in any order.'),
});

/** Plain JSON. No plan depends on the order of a mapping's keys, which Postgres does not keep. */
export type Definition = z.output<typeof definitionSchema>;
export type StageDefinition = z.output<typeof stage>;
export type Variant = z.output<typeof variant>;

export const STRUCTURE_FIELDS = structure.keyof().options;
export const SETTING_FIELDS = settings.keyof().options;
