// The scripts that run on a login node, through a real local connection.
import { existsSync, mkdirSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { clusterSchema } from '../../services/schedulers/cluster.ts';
import { connect } from '../../services/remote/connect.ts';
import { stepFolder } from '../../services/model/checkpoint-layout.ts';
import { trainers } from '../../services/trainers/index.ts';
import { doOperation } from '../../workers/cluster/operation.ts';
import { readClaim, readExit, readStarted } from '../../services/remote/cluster/markers.ts';
import { clusterClient } from '../../services/remote/cluster/index.ts';
import { schedulers } from '../../services/schedulers/index.ts';
import { testFolder } from '../support/database.ts';
import { fingerprint, readText, writeFiles } from '../support/folders.ts';
import { planOf } from '../support/simulation/anneal.ts';

const WEIGHTS = 'mp_rank_00_model_states.pt';
const TXT = 'latest_checkpointed_iteration.txt';
let connection;
beforeAll(async () => {
  connection = await connect(
    clusterSchema.parse({ name: 'here', root: '/', connection: { type: 'local' } }),
  );
});
afterAll(() => connection.close());

/** `edit` changes each script, and `command` stands in for the scheduler's, given a job's name. */
function clientWith({
  edit = (script: string) => script,
  command = (name: string) => ['echo', name],
} = {}) {
  const edited = { run: (script, options) => connection.run(edit(script), options) };
  const scheduler = { ...schedulers.pbs, submitCommand: ({ name }) => command(name) };
  return clusterClient(edited, { scheduler, readMs: 60_000 });
}

async function savedIn(checkpoints, client = clientWith()) {
  const stage = {
    id: 1,
    spec: { checkpoints, logFile: null },
    savedStep: null,
    log: null,
    jobs: [],
  };
  const scan = await client.scan([{ id: 1, outputDir: '/', stages: [stage] }], new Set());
  expect(scan.stages.get(1)?.error).toBeUndefined();
  return scan.stages.get(1)?.saved.step ?? null;
}

const submission = (dir: string, id: number, name = 'job') => ({
  id,
  name,
  token: 't',
  attempt: 1,
  withdraw: false,
  script: 'true',
  secrets: [],
  floor: null,
  after: [],
  dir: join(dir, `jobs/${id}`),
  folder: { dir, identity: 'ours', owned: false },
});

/** `main` has saved these steps, each of two files, and `cool` branches from step 20. */
function campaignWith(steps: number[]) {
  const root = testFolder();
  const [main, cool] = planOf({
    outputDir: root,
    defaults: {
      command: 'train',
      batch: { seqLength: 8, global: 8 },
      lr: { peak: 1e-4 },
      saveEvery: 10,
    },
    stages: [
      { name: 'main', kind: 'train', until: 100 },
      { name: 'cool', kind: 'cooldown', from: 'main', at: 20, length: 5 },
    ],
  }).stages;
  const { dir } = main.checkpoints;
  for (const step of steps)
    writeFiles(join(dir, `global_step${step}`), { [WEIGHTS]: `${step}`, 'rank/optim': `${step}` });
  writeFiles(dir, { latest: `global_step${steps.at(-1)}`, [TXT]: `${steps.at(-1)}` });
  /** With `prelude`, shell functions can stand in for commands, to make them fail. */
  const operation = (spec, work, prelude = '') => {
    const client = clientWith({ edit: (script) => `${prelude}\n${script}` });
    const due = { spec, operation: { serial: 5, ...work }, owned: true, savedStep: steps.at(-1) };
    return doOperation(client, due, (copy) => copy());
  };
  return {
    main,
    cool,
    dir,
    pin: (more = {}, prelude = '') =>
      operation(cool, { kind: 'prepare', pin: 'main 20 0', force: false, ...more }, prelude),
    rollBack: (step, more = {}, prelude = '') =>
      operation(main, { kind: 'rollback', step, orStart: false, ...more }, prelude),
  };
}

describe('a pin', () => {
  test('is a copy where links cannot be made, and never changes the parent', async () => {
    const { pin, dir, cool } = campaignWith([10, 20, 30]);
    const before = fingerprint(dir);
    // The links fail half-way, as they do for another user's files.
    const { pinned } = await pin({}, 'cp() { command cp "$@"; [[ $1 != -RLl ]]; }');
    expect(pinned.ownBytes).toBe(pinned.bytes);
    expect(statSync(join(cool.dir, 'source/global_step20/rank/optim')).nlink).toBe(1);
    expect([readText(cool.dir, 'source/latest'), readText(cool.dir, 'source', TXT)]).toEqual([
      'global_step20',
      '20',
    ]);
    expect(fingerprint(dir)).toEqual(before);
  });

  test('is never seen half made, and can be repeated after the parent has cleaned up', async () => {
    const { pin, dir, cool } = campaignWith([10, 20, 30]);
    expect(await pin({}, 'cp() { command cp "$@"; false; }')).toMatchObject({ kind: 'failed' });
    expect(readdirSync(cool.dir).filter((name) => name.includes('source'))).toEqual([]);
    await pin();
    rmSync(join(dir, 'global_step20'), { recursive: true });
    expect(await pin()).toMatchObject({ kind: 'prepared' });
  });

  test('is refused for a checkpoint that is gone, and doubted for one that a crash cut short', async () => {
    expect(await campaignWith([10, 30]).pin()).toMatchObject({
      kind: 'failed',
      doubtful: false,
      message: expect.stringMatching(/global_step20 is gone/),
    });
    const { pin, dir } = campaignWith([10, 20, 30]);
    rmSync(join(dir, 'global_step20/rank/optim'));
    expect(await pin()).toMatchObject({ kind: 'failed', doubtful: true });
    expect(await pin({ force: true })).toMatchObject({ kind: 'prepared' });
  });

  test('is refused for a folder that holds no weights', async () => {
    const { pin, dir } = campaignWith([10, 20, 30]);
    rmSync(join(dir, 'global_step20', WEIGHTS));
    expect(await pin({ force: true })).toMatchObject({
      kind: 'failed',
      message: expect.stringMatching(/global_step20 .*lacks the files of a checkpoint/),
    });
  });

  test('from a worker that slept does not replace a later one', async () => {
    const { pin, cool } = campaignWith([10, 20, 30]);
    await pin({ serial: 9, pin: 'main 20 1' });
    expect(await pin()).toMatchObject({ kind: 'failed' });
    expect(readText(cool.dir, 'source/.anneal-pin')).toBe('linked main 20 1\n');
  });
});

describe('a rollback', () => {
  test.for([1, 2, 3, 4])('cut off at its move number %i is finished by a repeat', async (cut) => {
    const { rollBack, dir, main } = campaignWith([10, 20, 30, 40]);
    const dying = `n=0; mv() { ((++n < ${cut})) || kill -9 $BASHPID; command mv "$@"; }`;
    expect(await rollBack(25, {}, dying)).toMatchObject({ kind: 'failed' });
    expect(await rollBack(25)).toMatchObject({ kind: 'rolled-back', step: 20 });
    expect(readdirSync(dir).filter((name) => !name.startsWith('.'))).toEqual([
      'global_step10',
      'global_step20',
      'latest',
      TXT,
    ]);
    expect([readText(dir, 'latest'), readText(dir, TXT)]).toEqual(['global_step20', '20']);
    expect(
      readText(main.dir, 'abandoned/5/global_step30', WEIGHTS) +
        readText(main.dir, 'abandoned/5/global_step40', WEIGHTS),
    ).toBe('3040');
  });

  test('that is repeated late leaves the new checkpoints alone', async () => {
    const { rollBack, dir } = campaignWith([10, 20, 30]);
    await rollBack(20);
    writeFiles(dir, { [`global_step30/${WEIGHTS}`]: 'new', latest: 'global_step30', [TXT]: '30' });
    const before = fingerprint(dir);
    await rollBack(20);
    expect(fingerprint(dir)).toEqual(before);
  });

  test('goes back to the very start only when that is meant', async () => {
    const { rollBack, dir } = campaignWith([30]);
    expect(await rollBack(25)).toMatchObject({
      kind: 'failed',
      message: expect.stringMatching(/No checkpoint/),
    });
    expect(existsSync(join(dir, 'global_step30'))).toBe(true);
    expect(await rollBack(0, { orStart: true })).toMatchObject({ step: null });
    expect(readdirSync(dir)).toEqual([]);
  });
});

test.for([
  ['megatron-deepspeed', {}, false],
  ['megatron-deepspeed', { '.nfs0001': 'x', 'zero_to_fp32.py': 'x' }, false],
  ['megatron-deepspeed', { 'bf16_zero_pp_rank_0_mp_rank_00_optim_states.pt': 'x' }, false],
  ['megatron-deepspeed', { [WEIGHTS]: '' }, false],
  ['megatron-deepspeed', { [WEIGHTS]: 'x' }, true],
  ['megatron-deepspeed', { 'zero_pp_rank_0_mp_rank_00_model_states.pt': 'x' }, true],
  ['megatron-deepspeed', { 'layer_01-model_00-model_states.pt': 'x' }, true],
  ['megatron-lm', { 'mp_rank_00/notes.txt': 'x' }, false],
  ['megatron-lm', { '__0_0.distcp': 'x' }, false],
  ['megatron-lm', { '__0_0.distcp': 'x', '.metadata': 'x' }, true],
  ['megatron-lm', { 'mp_rank_00_000/model_optim_rng.pt': 'x' }, true],
  ['megatron-bridge', { 'train_state.pt': 'x' }, false],
  ['script', {}, false],
  ['script', { weights: '' }, false],
  ['script', { '.weights': 'x' }, true],
])('the tracker of %s names a folder with %j: saved is %s', async ([trainer, files, isSaved]) => {
  const dir = join(testFolder(), 'a [*] b');
  const layout = trainers[trainer].layout({});
  const folder = stepFolder(layout, 10);
  mkdirSync(join(dir, folder), { recursive: true });
  writeFiles(join(dir, folder), files);
  for (const { file, holds } of layout.trackers)
    writeFiles(dir, { [file]: holds === 'step' ? '10' : folder });
  expect(await savedIn({ dir, layout })).toBe(isSaved ? 10 : null);
});

test('trackers of any bytes name a step only if both name its folder', async () => {
  const { main, dir } = campaignWith([7, 72]);
  const piece = fc.constantFrom(
    'global_step',
    '7',
    '2',
    '0',
    ' ',
    '\n',
    '\r',
    '\0',
    '$(touch pwned)',
    'a[$(touch pwned)]',
    '*',
    '../',
    '-',
    '99999999999',
  );
  const tracker = fc.oneof(
    fc.uint8Array({ maxLength: 400 }),
    fc.array(piece, { maxLength: 4 }).map((pieces) => pieces.join('')),
  );
  const property = fc.asyncProperty(
    fc.option(tracker, { freq: 2 }),
    fc.option(tracker, { freq: 2 }),
    async (latest, txt) => {
      writeFiles(dir, { latest: latest ?? 'global_step72', [TXT]: txt ?? '72' });
      const inDir = clientWith({ edit: (script) => `cd ${dir}\n${script}` });
      const firstLine = (bytes) =>
        Buffer.from(bytes)
          .toString('latin1')
          .replaceAll('\0', '')
          .split('\n')[0]
          .replace(/^[ \t]+|[ \t]+$/g, '')
          .replace(/\r$/, '');
      const steps = [
        /^global_step(72?)$/.exec(firstLine(latest ?? 'global_step72')),
        /^0*(72?)$/.exec(firstLine(txt ?? '72')),
      ];
      expect(await savedIn(main.checkpoints, inDir)).toBe(
        steps.includes(null) ? null : Math.min(...steps.map((match) => Number(match[1]))),
      );
      expect(existsSync(join(dir, 'pwned'))).toBe(false);
    },
  );
  await fc.assert(property, { seed: 4, numRuns: 80 });
});

test('markers of any text are read or ignored, and a claim is never more than an id', () => {
  const property = fc.property(fc.string({ unit: 'binary' }), (text) => {
    expect(readStarted(`${text} x`, 0)).toBeUndefined();
    expect(readExit(`1797736042000 1 ran ${text}`, 0)?.message ?? '').not.toMatch(/\p{Cc}/u);
    expect(readClaim(`1${text}`) ?? '').toMatch(/^[\w.@-]*$/);
  });
  fc.assert(property, { seed: 5, numRuns: 300 });
});

test('an attempt that many workers make at once calls the scheduler once', async () => {
  const dir = testFolder();
  const client = clientWith({
    command: () => ['bash', '-c', 'echo called >>../../calls; echo 7.pbs'],
  });
  const attempt = async () => (await client.submit([submission(dir, 1)])).get(1);
  await Promise.all([attempt(), attempt(), attempt(), attempt()]);
  expect(await attempt()).toEqual({ kind: 'accepted', id: '7.pbs' });
  expect(readText(dir, 'calls')).toBe('called\n');
});

test('a job whose secrets are lost is refused, and its claim can still be voided', async () => {
  const job = { ...submission(testFolder(), 1), secrets: null };
  expect((await clientWith().submit([job])).get(1)).toEqual({
    kind: 'refused',
    message: expect.stringMatching(/secrets cannot be unsealed/),
  });
  expect(await clientWith().voidClaims([job])).toEqual(new Map([[1, 'void']]));
});

test("a folder in which another definition's job has run, or still waits, is not taken over", async () => {
  const answerWith = async (files) => {
    const dir = testFolder();
    writeFiles(dir, { '.anneal-stage': 'theirs\n', 'jobs/a/submit-1': '', ...files });
    const client = clientWith({ command: () => ['echo', '7.pbs'] });
    return (await client.submit([submission(dir, 1)])).get(1).kind;
  };
  expect(await answerWith({})).toBe('refused');
  expect(await answerWith({ 'jobs/a/claim': '1.pbs\n', 'jobs/a/started': '' })).toBe('refused');
  expect(await answerWith({ 'jobs/a/claim': 'void\n' })).toBe('accepted');
});

test('a call to the scheduler that hangs is ended, and the next job is still submitted', async () => {
  const dir = testFolder();
  const client = clientWith({
    edit: (script) =>
      script
        .replace('call_seconds=60', 'call_seconds=2')
        .replaceAll('\nsubmit ', '\nSECONDS=0; submit '),
    command: (name) => (name === 'hangs' ? ['sleep', '600'] : ['echo', '7.pbs']),
  });
  const answers = await client.submit([submission(dir, 1, 'hangs'), submission(dir, 2)]);
  expect([...answers.values()].map(({ kind }) => kind)).toEqual(['unsure', 'accepted']);
});
