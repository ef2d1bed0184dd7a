import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { REFERENCE_FILE, renderReference } from '../../scripts/reference.ts';
import { targetForName } from '../../services/schedulers/cluster.ts';
import { describePlan, planSchema } from '../../services/plan/describe.ts';
import { difference } from '../../services/plan/difference.ts';
import {
  cool,
  external,
  fixture,
  main,
  mistakesOf,
  next,
  planOf,
  planText,
  task,
} from './support.ts';

const read = (path: string) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');
const target = targetForName('plain');
const sourcesOf = ({ stages }) =>
  stages
    .filter((each) => each.kind === 'cooldown')
    .map(({ source }) => `${source.stage}@${source.step}`);
const sharesOf = ({ data }) =>
  Object.fromEntries(data.parts.map((part) => [part.dataset, Number(part.share.toFixed(9))]));

describe('examples', () => {
  const files = readdirSync(new URL('../../examples', import.meta.url), { recursive: true })
    .map((file) => `examples/${file}`)
    .filter((file) => file.endsWith('.yaml') && /^stages:/m.test(read(file)));

  test.each(files)('%s plans', (file) => {
    const described = describePlan(planText(read(file)), target);
    expect(planSchema.parse(described)).toEqual(described);
    const expected = ['repeated_data'];
    // With a change of data, the Megatrons cannot help repeating some.
    if (described.stages.some(({ data }) => data.length > 1) || file.includes('shift'))
      expected.push('repeated_samples');
    if (file.includes('external')) expected.push('unknown_settings');
    expect(described.warnings.filter(({ code }) => !expected.includes(code))).toEqual([]);
  });

  test.each([...files, 'README.md'])(
    '%s names the model that train_alcf.sh is to train',
    (file) => {
      const text = read(file);
      const { stages } = planText(/```yaml\n(.*?)```/s.exec(text)?.[1] ?? text);
      const wrapped = stages.filter(({ launch }) => launch?.command.includes('train_alcf.sh'));
      expect(wrapped.filter(({ launch }) => !launch.env.MODEL_ARCH)).toEqual([]);
    },
  );

  test("AuroraGPT's 14 cooldowns are those of ALCF's table, each on its own stage's data", () => {
    const { stages } = planText(read('examples/auroragpt.yaml'));
    const table = fixture('milestones.tsv')
      .match(/\d{5,}/g)
      .map(Number);
    const cooldowns = stages.filter((stage) => stage.kind === 'cooldown');
    expect(cooldowns.map((stage) => stage.name)).toEqual(
      table.sort((a, b) => a - b).map((step) => `cool-s${step}-r2000`),
    );
    expect(stages.slice(0, 3).map((stage) => stage.endStep)).toEqual([92859, 140352, 154391]);
    expect(cooldowns.slice(8, 10).map(sharesOf)).toEqual([
      { olmo: 1 },
      { olmo: 0.05, dolmino: 0.95 },
    ]);
  });

  test('an external run and its cooldowns take ten lines', () => {
    expect(read('examples/external-run.yaml').match(/^[^#\n].*/gm).length).toBeLessThanOrEqual(10);
  });

  test('the reference is current, and describes every field', async () => {
    expect(readFileSync(REFERENCE_FILE, 'utf8')).toBe(await renderReference());
  });

  test.each(['planning', 'trainers'])('the stages shown in docs/%s.md plan', (page) => {
    const blocks = [...read(`docs/${page}.md`).matchAll(/```yaml\n(.*?)```/gs)].map(
      ([, yaml]) => yaml,
    );
    // Each block after the first adds to its list of stages.
    const added = blocks.slice(1).map((yaml) => yaml.replace(/^(?=.)/gm, '  '));
    expect(planText(blocks[0] + added.join('')).stages.length).toBeGreaterThanOrEqual(
      blocks.length,
    );
  });
});

describe('sources and names', () => {
  test('a cooldown gets all that the wrapper needs, and nothing that points at its parent', () => {
    const { stages } = planText(read('test/fixtures/design-example.yaml'));
    const { launch, source } = stages.find((stage) => stage.name === 'cool-s72500-r2000');
    const dir = '/path/to/root/agpt-2b/cool-s72500-r2000';
    expect(source).toMatchObject({ stage: 'pretrain', step: 72500, final: false });
    expect(launch.env).toMatchObject({
      ...{ LOAD: `${dir}/source`, SAVE: `${dir}/checkpoints`, CKPT_DIR: `${dir}/checkpoints` },
      ...{ LR_DECAY_ITERS: '74500', LR: '0.0000217', LR_WARMUP_FRAC: '0', GRAD_ACC_STEPS: '2' },
    });
    expect(launch.env.TRAIN_ITERS).toBe(stages[0].launch.env.TRAIN_ITERS);
    expect(launch.args).toContain(`--train-tokens=${74500 * 6144 * 8192}`);
    expect(launch.args).toContain('--exit-duration-in-mins=330');
    expect(launch.unsetEnv).toContain('TRAIN_TOKENS');
    expect(JSON.stringify(launch)).not.toContain('pretrain');
    expect(stages.at(-1).launch.env.ANNEAL_CHECKPOINT).toMatch(
      /eval-s139100-r2000\/source\/global_step141100$/,
    );
  });

  test('tokens round to the save interval, and to the last step only at the very end', () => {
    const stages = [
      { ...main, until: 103 },
      { ...next, length: 104 },
    ];
    const at = ['1000 tokens', '103400 tokens', '106K tokens', '203K tokens', '207999 tokens', 103];
    const planned = planOf([...stages, { ...cool, from: 'next', at }]);
    expect(sourcesOf(planned)).toEqual([
      'main@10',
      'main@100',
      'next@110',
      'next@200',
      'next@207',
      'main@103',
    ]);
    expect(planned.stages.slice(2).map(({ source }) => source.final)).toEqual([
      false,
      false,
      false,
      false,
      true,
      true,
    ]);
  });

  test('sweeps give every combination, and their children follow', () => {
    const sweep = { ...cool, at: { every: 400 }, length: [10, '5%'], rollback: '50%' };
    const pairs = [{ id: 'x', at: 30, length: '7K tokens' }];
    const planned = planOf([
      ...[main, sweep, { ...task, from: 'cool' }],
      { ...cool, name: 'pair', length: undefined, pairs },
      { ...task, name: 'one', from: 'cool-s800-r40' },
      { ...next, from: 'pair-s30-r7', lr: { peak: 1e-4 } },
    ]);
    const members = ['s400-r10', 's400-r20', 's800-r10', 's800-r40'];
    const names = ['cool', 'eval'].flatMap((group) =>
      members.map((member) => `${group}-${member}`),
    );
    expect(planned.names).toEqual(['main', ...names, 'pair-s30-r7', 'one', 'next']);
    expect(planned.stage['pair-s30-r7'].launch.env.ANNEAL_ID).toBe('x');
  });

  test('variants that share a checkpoint share its cooldown', () => {
    const variants = { b: { data: 'b' }, a: { env: { OPT: 'muon' } } };
    const { names } = planOf([
      main,
      { ...next, variants },
      { ...cool, from: 'next', at: [500, 1050] },
    ]);
    expect(names.slice(1)).toEqual([
      'next-a',
      'next-b',
      'cool-s500-r100',
      'cool-a-s1050-r100',
      'cool-b-s1050-r100',
    ]);
  });

  test('`at` reaches back through a long chain, written in any order', () => {
    const chain = Array.from({ length: 998 }, (_, i) => ({ name: `s${i + 1}`, from: `s${i}` }));
    const stages = [{ ...cool, from: 's998', at: '5M tokens' }, ...chain.reverse(), { name: 's0' }];
    expect(sourcesOf(planOf(stages, { kind: 'train', length: 10 }))).toEqual(['s499@5000']);
  });
});

describe('settings', () => {
  test('come from defaults, then the source, then the stage', () => {
    const parent = {
      ...main,
      env: { B: 'parent', C: 'parent' },
      args: ['--x'],
      resources: { nodes: 2 },
      priority: 99,
      queueAhead: 2,
      retries: 9,
      guards: { stall: '1h' },
    };
    const own = { env: { C: 'own', D: null }, guards: { plan: 'off' } };
    const { stages } = planOf([parent, { ...cool, ...own }, task], {
      env: { A: 'default', B: 'default', D: 'x' },
      args: ['--d'],
    });
    const [, branch, { launch, policy, training }] = stages;
    expect(branch.launch).toMatchObject({
      env: { A: 'default', B: 'parent', C: 'own' },
      resources: { nodes: 2 },
    });
    expect([branch.launch.args[0], branch.launch.env.D]).toEqual(['--x', undefined]);
    expect(branch.policy).toMatchObject({
      priority: 10,
      queueAhead: 0,
      retries: 9,
      guards: { stallMs: 3_600_000, learnStall: false, plan: 'off' },
    });
    expect(launch).toMatchObject({ env: { B: 'default' }, args: [], resources: { nodes: 1 } });
    expect([training, policy.priority, policy.guards.startupMs]).toEqual([null, 0, null]);
  });

  test('a task passes its checkpoint on, and may have none', () => {
    const { stage } = planOf([
      { ...task, name: 'prepare', from: undefined },
      { ...main, from: 'prepare' },
      { ...task, at: 50 },
      { ...task, name: 'report', from: 'eval' },
    ]);
    expect(stage.main).toMatchObject({
      source: null,
      after: ['prepare'],
      launch: { resume: null },
    });
    expect(stage.report.source).toMatchObject({
      stage: 'eval',
      step: 50,
      dir: '/out/eval/source',
      final: true,
    });
    expect(stage.report.launch.env.ANNEAL_PARENT_DIR).toBe(stage.eval.launch.env.ANNEAL_SAVE_DIR);
  });

  test('accumulation follows the GPUs, the micro batch and the splits, wherever they are said', () => {
    const resources = { nodes: 4, gpusPerNode: 4 };
    const batch = { seqLength: 1, global: 100, roundDown: true };
    const { last, codes } = planOf(
      [{ ...main, env: { TP: '2', MICRO_BATCH: '3' }, parallel: { pipeline: 2 } }],
      { resources, batch },
    );
    expect(last.launch.env).toMatchObject({
      GLOBAL_BATCH: '96',
      GRAD_ACC_STEPS: '8',
      TP: '2',
      PP: '2',
    });
    expect(codes).toEqual(['batch_rounded']);
  });

  test.each([
    ['sqrt', 4e-4],
    ['linear', 8e-4],
  ])('the rate scales by %s, once', (scale, peak) => {
    const stages = [
      main,
      { ...next, batch: { global: 32 }, lr: { scale } },
      { ...cool, from: 'next' },
    ];
    const planned = planOf(stages);
    expect(planned.stages.map(({ training }) => training.rate.peak)).toEqual([2e-4, peak, peak]);
    expect(planned.codes).toEqual(['unchecked_pool']);
  });

  test('the exit margin can be set, turned off, or left to the user', () => {
    const exits = (fields: object) =>
      planOf([{ ...main, ...fields }]).last.launch.args.filter((arg) =>
        arg.includes('exit-duration'),
      );
    expect(exits({ exitMargin: '15m' })).toEqual(['--exit-duration-in-mins=45']);
    expect([exits({ exitMargin: 'off' }), exits({ resources: { walltime: '10m' } })]).toEqual([
      [],
      [],
    ]);
    expect(exits({ args: ['--exit-duration-in-mins=7'] })).toEqual(['--exit-duration-in-mins=7']);
  });

  test('secrets are in no script, description or difference', () => {
    const [before, after] = ['hunter2', 'hunter3'].map((secret) =>
      planOf([{ ...main, env: { KEY: { secret } } }]),
    );
    expect(before.last.launch.secretEnv).toEqual({ KEY: 'hunter2' });
    const changes = difference(before.stages, after.stages);
    expect(changes.changed[0].changes).toEqual([
      { field: 'launch.secretEnv.KEY', from: '********', to: '********' },
    ]);
    const watched = difference(before.stages, planOf([external]).stages);
    expect(JSON.stringify([describePlan(before, target), watched])).not.toContain('hunter');
  });

  test('a difference names what was added, removed and changed', () => {
    const after = planOf([{ ...main, resources: { nodes: 2 } }, task]).stages;
    const { added, removed, changed } = difference(planOf([main, next]).stages, after);
    expect([added, removed]).toEqual([['eval'], ['next']]);
    expect(changed[0].changes).toContainEqual({ field: 'launch.resources.nodes', from: 1, to: 2 });
  });
});

describe('data', () => {
  const lineage = [
    { ...main, data: 'a' },
    { ...next, name: 'two', data: { a: 0.5, b: 0.5 }, length: 200 },
    { ...next, name: 'three', from: 'two', data: 'c', length: 300 },
  ];
  const mixed = (data: object) =>
    planOf([...lineage, { ...next, from: 'three', data }, { ...cool, from: 'next' }]);

  test.each([
    [
      { a: 0.2, d: 0.4, buffer: 0.4 },
      { a: 0.2, b: 0.1, c: 0.3, d: 0.4 },
    ],
    [
      { a: 0, c: 0.1, buffer: 0.9 },
      { b: 0.9, c: 0.1 },
    ],
    [
      { two: '20%', previous: '30%', a: '50%' },
      { a: 0.6, b: 0.1, c: 0.3 },
    ],
  ])('%j', (written, shares) => {
    expect(mixed(written).stages.slice(-2).map(sharesOf)).toEqual([shares, shares]);
  });

  test('the plan counts tokens and epochs along the lineage', () => {
    const datasets = { a: { list: 'a.txt', tokens: '2M' }, b: { list: 'b' }, c: { list: 'c' } };
    expect(describePlan(planOf(lineage, {}, { datasets }), target).stages[1].data[0]).toEqual({
      ...{ dataset: 'a', list: '/work/a.txt', share: 0.5 },
      ...{ tokens: 100_000, epochs: 0.05, totalEpochs: 0.55 },
      ...{ poolEpochs: 0.3, repeated: 1 },
    });
  });
});

describe('outcomes', () => {
  const recover = { loss: '102%', within: '50%' };

  test('a fallback replaces the settings, for the children too', () => {
    const ladder = {
      ...next,
      data: 'a',
      recover,
      fallbacks: [{ data: 'b' }, { lr: { peak: 1e-4 } }],
    };
    const used = (fallback: number) =>
      planOf([main, ladder, { ...cool, from: 'next' }], {}, {}, { next: { fallback } });
    expect(used(0).stage.next.policy.recover).toEqual({
      level: { kind: 'relative', factor: 1.02 },
      byStep: 1050,
      fallbacksLeft: 2,
    });
    expect([0, 1, 2].map((n) => sharesOf(used(n).last))).toEqual([{ a: 1 }, { b: 1 }, { a: 1 }]);
    expect([
      used(2).last.training.rate.peak,
      used(2).stage.next.policy.recover.fallbacksLeft,
    ]).toEqual([1e-4, 0]);
  });

  test('the best variant becomes the parent, under the same name', () => {
    const stages = [
      { ...main, variants: { a: { data: 'a' }, b: { data: 'b' } } },
      { ...next, from: { best: 'main' } },
    ];
    expect(planOf(stages).last).toMatchObject({ name: 'next', bestOf: ['main-a', 'main-b'] });
    const { last } = planOf(stages, {}, {}, { next: { best: 'main-b' } });
    expect([last.name, last.bestOf, last.source.stage, sharesOf(last)]).toEqual([
      'next',
      null,
      'main-b',
      { b: 1 },
    ]);
  });

  test('a range test sets the peak, which is provisional until then', () => {
    const stages = [main, cool, { name: 'find', kind: 'train', rangeTest: true, length: 30 }];
    const defaults = { lr: { peak: { from: 'find', times: 2 } } };
    const { stage, last } = planOf(stages, defaults);
    expect(stage.find).toMatchObject({
      checkpoints: null,
      launch: { env: { TRAIN_ITERS: '300' }, args: ['--lr-finder'] },
    });
    expect([stage.main.after, last.training.provisionalRate]).toEqual([['find'], true]);
    const { training } = planOf(stages, defaults, {}, { find: { suggestedRate: 3e-4 } }).last;
    expect([training.rate.peak, training.provisionalRate]).toEqual([6e-4, false]);
  });
});

test.each<[string, object[], object?, object?]>([
  ['rate_jump', [main, { ...next, lr: { peak: 1e-4 } }]],
  ['flat_cooldown', [main, { ...cool, lr: { min: 1.9e-4 } }]],
  ['cooled_source,rate_jump', [main, cool, { ...next, from: 'cool' }]],
  [
    'inside_warmup',
    [
      { ...main, lr: { warmup: 100 } },
      { ...cool, at: 50 },
    ],
  ],
  [
    'repeated_data',
    [{ ...main, data: 'a' }, cool],
    {},
    { datasets: { a: { list: 'a', tokens: '500K' } } },
  ],
  ['zero_nodes', [main, { ...cool, resources: { nodes: 2 } }]],
  ['', [main, { ...cool, resources: { nodes: 2 } }], { env: { ZERO_STAGE: '0' } }],
  ['unplanned_rate', [main, next], { lr: undefined }],
  ['wrapper_quoting', [{ ...main, args: ['--name', 'a $(b)'] }]],
  ['wrapper_quoting', [main], {}, { outputDir: '/my runs' }],
  ['secret_saved', [{ ...main, env: { WANDB_API_KEY: { secret: 'key' } } }]],
  ['unknown_gpus', [main], { resources: {} }],
  ['overruled', [{ ...main, command: 'LR=1e-3 bash train.sh' }]],
  ['lost_arguments', [{ ...main, command: 'bash train.sh | tee log' }]],
  ['', [{ ...main, command: 'cd x && bash train.sh "#1"' }]],
  ['task_trains', [main, { ...task, command: undefined }]],
])('warns of "%s"', (codes, stages, defaults, top) => {
  expect(planOf(stages, defaults, top).codes.join()).toBe(codes);
});

const many = (count: number) => Array.from({ length: count }, (_, index) => index + 1);
const recover = { loss: 2, within: 10 };

test.each<[string, RegExp, object[], object?, object?]>([
  ['stages[1].from', /Did you mean "main"/, [main, { ...cool, from: 'mian' }]],
  ['stages[1].from', /cycle: main -> next -> main/, [{ ...main, from: 'next' }, next]],
  [
    'stages[2].from',
    /Did you mean "cool-s1000-r100"/,
    [main, cool, { ...task, from: 'cool-s1000-r10' }],
  ],
  ['stages[1].name', /already named/, [main, main]],
  ['stages[2]', /both named "cool-s1000-r100"/, [main, cool, { ...task, name: 'cool-s1000-r100' }]],
  ['stages[1]', /Two members/, [main, { ...cool, at: [500, '501K tokens'] }]],
  ['stages[1].at[1]', /never reached: main ends at step 1000/, [main, { ...cool, at: [10, '1B'] }]],
  ['stages[1].at', /never saved.*nearest is 20/, [main, { ...cool, at: 17 }]],
  ['stages[1].at', /no `until`/, [external, cool]],
  ['stages[1].until', /not after/, [main, { ...next, length: undefined, until: 1000 }]],
  ['stages[1].length', /past the limit/, [main, { ...cool, length: 2 ** 31 - 1 }]],
  ['stages[0].until', /needs a `batch`/, [{ ...main, until: '1T' }], { batch: undefined }],
  ['stages[1].length', /cannot have `length`/, [main, { ...task, length: 5 }]],
  [
    'stages[1].lr.peak',
    /cooldown needs `lr.peak`/,
    [external, { ...cool, at: 10 }],
    { lr: undefined },
  ],
  ['stages[0].checkpointDir', /must not write/, [{ ...external, checkpointDir: '/x/../out/' }]],
  [
    'stages[0].checkpointDir',
    /folder of stage eval/,
    [
      { ...external, checkpointDir: '/out/eval/x' },
      { ...task, at: 10 },
    ],
  ],
  [
    'defaults.env.TRAIN_TOKENS',
    /TRAIN_TOKENS="5" contradicts the planned TRAIN_ITERS=1000/,
    [main],
    { env: { TRAIN_TOKENS: '5' } },
  ],
  [
    'stages[0].args[1]',
    /"--lr=1" contradicts the planned --lr=0.0002/,
    [{ ...main, args: ['--bf16', '--lr', '1'] }],
  ],
  [
    'stages[0].args[0]',
    /optimizer.lr=0.0002/,
    [{ ...main, args: ['++optimizer.lr=1'] }],
    { trainer: 'megatron-bridge' },
  ],
  ['stages[1].args[0]', /--finetune/, [main, { ...next, weightsOnly: true, args: ['--finetune'] }]],
  ['stages[0].env.MODEL_ARCH', /SEQ=8192/, [{ ...main, env: { MODEL_ARCH: '2B' } }]],
  ['defaults.batch.global', /nearest that do are 6 and 9/, [{ ...main, resources: { nodes: 3 } }]],
  [
    'stages[0].batch',
    /always passes --train-iters/,
    [{ ...main, batch: { schedule: '0:4 9K:8' } }],
  ],
  ['stages[1].lr.rewarm', /only from step 0/, [main, { ...next, lr: { peak: 1, rewarm: 5 } }]],
  ['stages[1].lr.warmup', /use `lr.rewarm`/, [main, { ...next, lr: { warmup: 5 } }]],
  ['stages[1].lr.shape', /no exponential/, [main, { ...cool, lr: { shape: 'exponential' } }]],
  ['stages[1].lr.min', /above the rate/, [main, { ...cool, lr: { min: 1 } }]],
  ['stages[1].trainer', /loads iter_0001000/, [main, { ...cool, trainer: 'megatron-lm' }]],
  ['stages[0].data', /sum to 0.9/, [{ ...main, data: { a: 0.5, b: 0.4 } }]],
  [
    'stages[1].data',
    /buffer is empty/,
    [
      { ...main, data: 'a' },
      { ...next, data: 'buffer' },
    ],
  ],
  ['datasets.a.list', /needs a `workdir`/, [{ ...main, data: 'a' }], {}, { workdir: undefined }],
  [
    'stages[1].switch.at',
    /does not fall through/,
    [main, { ...next, switch: { at: '20%', data: 'a' } }],
  ],
  [
    'stages[0].fallbacks[1].data',
    /sum to/,
    [{ ...main, recover, fallbacks: [{}, { data: { a: 0.1 } }] }],
  ],
  [
    'stages[2]',
    /names would depend/,
    [
      main,
      { ...cool, length: [10, 20] },
      { ...next, name: 'z', kind: 'cooldown', from: { best: 'cool' } },
    ],
    { lr: { peak: 1, min: 0.1 } },
  ],
  [
    'stages[0].resources.nodes',
    /at least 256 nodes/,
    [{ ...main, resources: { nodes: 2, queue: 'prod', account: 'a', filesystems: ['flare'] } }],
    {},
    { cluster: 'aurora' },
  ],
  ['stages[1]', /more than 10000 stages/, [main, { ...cool, at: many(101), length: many(100) }]],
  ['stages[1].at', /more than 10000 stages/, [main, { ...cool, at: { every: '1 token' } }]],
])('refuses %s: %s', (path, cause, stages, defaults, top) => {
  expect(mistakesOf(() => planOf(stages, defaults, top))).toMatchObject([
    { path, message: expect.stringMatching(cause) },
  ]);
});
