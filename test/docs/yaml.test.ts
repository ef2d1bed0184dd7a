// Every YAML block of the manual is planned. A fragment is first made part of a whole.
import { expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { clusterSchema, targetForName, targetOf } from '../../services/schedulers/cluster.ts';
import { readDefinition } from '../../services/definition/index.ts';
import { readDocument } from '../../services/definition/document/index.ts';
import { plan } from '../../services/plan/index.ts';
import { read } from '../logs/support.ts';
import { blockOf, blocksIn, isYaml, proseOf, takeAll, testBlocks } from './blocks.ts';

const clusterOf = (text: string) => clusterSchema.parse(readDocument(text).value);

function planOf(text: string, { cluster = null, overrides = [] } = {}) {
  const { definition } = readDefinition(text, overrides);
  return plan(definition, cluster ? targetOf(cluster) : targetForName(definition.cluster));
}

const namesIn = (text: string, options?) => planOf(text, options).stages.map(({ name }) => name);

/** Plans a campaign of one stage, which has these fields. */
function stageWith(fields: string, cluster?) {
  const stage = { name: 'main', kind: 'train', command: 'bash train.sh', until: 300 };
  const stages = [{ ...stage, saveEvery: 50, ...parse(fields) }];
  return planOf(stringify({ name: 'one', cluster: 'lab', stages }), { cluster }).stages[0];
}

const withStages = (campaign: string, stages: string) =>
  campaign + stages.replace(/^(?=.)/gm, '  ');

testBlocks('its YAML plans', isYaml, {
  'README.md'(take) {
    const kinds = planOf(take('yaml', 'stages:')).stages.map(({ kind }) => kind);
    expect(new Set(kinds)).toEqual(new Set(['train', 'cooldown', 'task']));
  },

  'docs/aurora.md'(take) {
    const cluster = clusterOf(take('yaml', '# aurora.yaml'));
    const campaign = take('yaml', '# first.yaml');
    expect(namesIn(campaign, { cluster })).toEqual(['main', 'cool-s100-r50']);
    const overrides = ['defaults.resources.queue=prod'];
    expect(() => planOf(campaign, { cluster, overrides })).toThrow(/256/);
  },

  'docs/clusters.md'(take) {
    const lab = take('yaml', 'name: lab');
    const labWith = (fields: string) => clusterOf(stringify({ ...parse(lab), ...parse(fields) }));
    expect(clusterOf(lab).name).toBe('lab');
    expect(labWith(take('yaml', 'jump:')).connection).toHaveProperty('jump.host');

    const forPbs = take('yaml', 'directives:');
    const forSlurm = forPbs.replace(/^.*# PBS\n/m, '').replace('# directives', 'directives');
    for (const [scheduler, fields] of Object.entries({ pbs: forPbs, slurm: forSlurm })) {
      const { resources } = stageWith(fields, labWith(`scheduler: ${scheduler}`)).launch;
      expect(resources.directives).toEqual(parse(fields).resources.directives);
    }

    const limited = labWith(`site: polaris\n${take('yaml', 'maxLiveJobs:')}`);
    const ask = (queue: string, nodes: number) => () =>
      stageWith(
        stringify({
          resources: { queue, nodes, walltime: '3h', account: 'a', filesystems: ['b'] },
        }),
        limited,
      );
    expect(ask('gpu', 15)).toThrow(/2h/);
    expect(ask('gpu', 16)).not.toThrow();
    expect(ask('debug', 16)).not.toThrow();
  },

  'docs/huggingface.md'(take) {
    expect(namesIn(take('yaml', 'trainer: huggingface'))).toEqual(['main', 'cool-s5000-r500']);
  },

  'docs/logs.md'(take) {
    const block = '[step=7/90]\n  train/CrossEntropyLoss=2.5\n  throughput/total_tokens=7,000\n';
    const { points } = read(block, { stage: stageWith(take('yaml', 'CrossEntropyLoss')) });
    expect(points.at(-1)).toMatchObject({ step: 7, loss: 2.5, tokens: 7000 });
    expect(stageWith(take('yaml', 'progress:')).launch.env.ANNEAL_SAVE_EVERY).toBe('50');
  },

  'docs/planning.md'(take) {
    const campaign = take('yaml', 'stages:');
    const named = (holding: string) => namesIn(withStages(campaign, take('yaml', holding)));
    expect(named('name: cool')).toContain('chosen-s12900-r500');
    expect(named('switch:')).toEqual(['main', 'mid', 'decay-before', 'decay']);
    expect(named('fallbacks:')).toEqual(expect.arrayContaining(['try-low', 'winner', 'tuned']));
  },

  'docs/practice.md'(take) {
    const script = `trainer: script\n${take('yaml', 'progress:')}`;
    expect(stageWith(script).launch.env.ANNEAL_SAVE_EVERY).toBe('50');
    const faults = take('yaml', 'PRACTICE_FAULT');
    expect(stageWith(faults).launch.env).toMatchObject(parse(faults).env);
  },

  'docs/samples.md'(take) {
    const { env } = planOf(take('yaml', 'horizon:')).stages[0].launch;
    expect([env.ANNEAL_END_STEP, env.TRAIN_ITERS]).toEqual(['39736', '99341']);
  },

  'docs/torchtitan.md'(take) {
    expect(namesIn(take('yaml', 'trainer: torchtitan'))).toEqual(['main', 'cool-s5000-r500']);
  },

  'docs/trainers.md'(take) {
    expect(namesIn(take('yaml', 'trainer: script'))).toEqual(['main', 'cool-s5000-r500']);
  },
});

test('each override in docs/planning.md changes the plan of that page', () => {
  const page = 'docs/planning.md';
  const campaign = withStages(
    blockOf(page, 'yaml', 'stages:'),
    blockOf(page, 'yaml', 'name: cool'),
  );
  const section = proseOf(page).split('## Overrides')[1].split('\n## ')[0];
  const overrides = [...section.matchAll(/^\| `'?(.*?)'?`/gm)].map(([, override]) => override);
  expect(overrides.length).toBeGreaterThan(3);
  const before = JSON.stringify(planOf(campaign));
  for (const override of overrides) {
    expect(JSON.stringify(planOf(campaign, { overrides: [override] })) === before, override).toBe(
      false,
    );
  }
});

test('a block of any form that no check takes is a failure', async () => {
  const blocks = blocksIn('```sh\na\n```\n\n- b\n\n  ```\n  c\n  ```\n\n> ~~~~js\n> ~~~\n> ~~~~\n');
  expect(blocks).toEqual([
    { language: 'sh', line: 1, text: 'a\n' },
    { language: '', line: 7, text: 'c\n' },
    { language: 'js', line: 11, text: '~~~\n' },
  ]);
  await expect(takeAll(blocks, (take) => [take('sh'), take('js')])).rejects.toThrow(/No check/);
  await expect(takeAll(blocks, (take) => take('sh', 'z'))).rejects.toThrow(/No block/);
});
