import { existsSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { runBranchingCampaign } from '../support/branching.ts';
import { definitionOf, sharedWorld } from '../support/campaigns.ts';
import { fingerprint, readText, writeFiles } from '../support/folders.ts';
import { poll } from '../support/poll.ts';

const world = sharedWorld();
const task = (name, command, more = {}) => ({ name, kind: 'task', command, ...more });

describe.concurrent('a campaign on the practice cluster', () => {
  test('starts its cooldowns by itself, at the right rate, and leaves the parent alone', () =>
    runBranchingCampaign(world));

  test('follows a job that reached its walltime with another, spending no retry', async () => {
    // Shell starts at once even on a busy machine, where a trainer might not within the walltime.
    const oneStep = `step=$((ANNEAL_RESUME_STEP + 1)); mkdir "$ANNEAL_SAVE_DIR/step-$step"
      echo weights >"$ANNEAL_SAVE_DIR/step-$step/model"
      echo $step >"$ANNEAL_SAVE_DIR/latest.txt"; ((step == 2)) || sleep 600`;
    const campaign = await world.launch('walltime', [
      {
        name: 'main',
        kind: 'train',
        trainer: 'script',
        command: oneStep,
        until: 2,
        lr: { warmup: 0 },
        retries: 0,
        resources: { walltime: '6s' },
      },
    ]);
    await campaign.ends();
    expect((await campaign.jobs()).map((job) => [job.endReason, job.fromStep, job.toStep])).toEqual(
      [
        ['walltime', 0, 1],
        ['finished', 1, 2],
      ],
    );
  });

  test('fails a stage that saves nothing, says why, lets other branches go on, and retries', async () => {
    const mended = join(world.practice.work, 'mended');
    const campaign = await world.launch('failing', [
      {
        name: 'main',
        kind: 'train',
        until: 10,
        retries: 2,
        setup: `[ -e mended ] || { echo 'no such module'; exit 3; }`,
      },
      { name: 'cool', kind: 'cooldown', from: 'main', length: 5 },
      task('eval', 'bash eval.sh', { from: 'cool' }),
      task('aside', 'true'),
    ]);
    await campaign.ends('failed');
    expect((await campaign.stage('main')).reason).toMatch(
      /^3 jobs in a row .* exit code 3.*no such module$/,
    );
    expect((await campaign.stage('cool-s10-r5')).reason).toBe(
      'It needs step 10 of main, which failed.',
    );
    expect(await campaign.states()).toEqual({
      main: 'failed',
      'cool-s10-r5': 'skipped',
      'eval-s10-r5': 'skipped',
      aside: 'succeeded',
    });
    expect((await campaign.events('stage.failed'))[0].data).toMatchObject({
      exitCode: 3,
      logTail: 'no such module',
    });

    writeFiles('/', { [mended]: '' });
    expect((await campaign.post('/stages/main/retry')).status).toBe(200);
    await campaign.ends();
  });

  test('adds a cooldown to an external run, but never on an empty or half-written tracker', async () => {
    const run = join(world.practice.work, 'their-run');
    const env = {
      LOAD: run,
      SAVE: run,
      CKPT_DIR: run,
      TRAIN_ITERS: '20',
      SAVE_INTERVAL: '10',
      GLOBAL_BATCH: '16',
      GRAD_ACC_STEPS: '16',
      LR_DECAY_STYLE: 'constant',
      PRACTICE_STEP_MS: '0',
    };
    await world.practice.sh('bash train_alcf.sh', env);
    const txt = 'latest_checkpointed_iteration.txt';
    writeFiles(run, { latest: 'global_step20', [txt]: '' });
    const campaign = await world.launch('external', [
      { name: 'run', kind: 'external', checkpointDir: 'their-run' },
      { name: 'cool', kind: 'cooldown', from: 'run', at: 20, length: 5 },
    ]);
    const watchedAt = async () => (await world.api().get('/v1/clusters/practice')).body.watchedAt;
    for (const [latest, step] of [
      ['global_step20', ''],
      ['global_step20', '2'],
      ['', '20'],
      ['global_st', '20'],
      ['global_step20', '10'],
    ]) {
      // The second tracker is emptied first, so that no look can find a pair that is whole.
      writeFiles(run, { [txt]: '', latest });
      writeFiles(run, { [txt]: step });
      const written = new Date().toISOString();
      await poll(async () => (await watchedAt()) > written).toBe(true);
      expect(existsSync(campaign.dir('cool-s20-r5'))).toBe(false);
    }
    await campaign.reaches('cool-s20-r5', 'waiting', /^Waiting for step 20 of run, now at 10\.$/);

    writeFiles(run, { [txt]: '20' });
    const before = fingerprint(run);
    await campaign.ends();
    expect(campaign.runs('start').map((each) => each.loadedStep)).toEqual([20]);
    expect(fingerprint(run)).toEqual(before);
  });

  test('cools an external run with its own settings and samples, and keeps none of its secrets', async () => {
    const env = {
      ...{ CKPT_DIR: 'their-sophia', TRAIN_ITERS: '30', SAVE_INTERVAL: '10', OPT: 'sophiag' },
      ...{ GRAD_ACC_STEPS: '12', LR_DECAY_STYLE: 'constant', PRACTICE_STEP_MS: '0' },
      ...{ ANNEAL_CAMPAIGN: 'theirs', ANNEAL_STAGE: 'run', HF_TOKEN: 'hf_never-to-be-kept' },
    };
    await world.practice.sh('bash train_alcf.sh', env);
    writeFiles(world.practice.work, {
      'their-sophia/.env': `${readText(join(world.practice.work, 'their-sophia/.env'))}DTYPE=$(touch ran)\n`,
    });
    const campaign = await world.launch(
      'theirs',
      [
        { name: 'run', kind: 'external', checkpointDir: 'their-sophia' },
        { name: 'cool', kind: 'cooldown', from: 'run', at: 10, length: 5 },
      ],
      { defaults: { batch: undefined } },
    );
    await campaign.ends();
    expect(campaign.samples('cool-s10-r5')).toHaveLength(5 * 12);
    expect(campaign.samples('cool-s10-r5')).toEqual(campaign.samples('run', 10, 15));
    const { plan } = await campaign.stage('cool-s10-r5');
    expect(plan.runSettings.taken).toMatchObject({ OPT: 'sophiag', GLOBAL_BATCH: '12' });
    expect(JSON.stringify([plan, await campaign.events()])).not.toMatch(
      /never-to-be-kept|touch ran/,
    );
  });

  test('gives two stages of one batch, on one node and on two, a DeepSpeed config each', async () => {
    const resources = (nodes) => ({ resources: { nodes, gpusPerNode: 1 } });
    const campaign = await world.launch('configs', [
      { name: 'main', kind: 'train', until: 10, variants: { a: resources(1), b: resources(2) } },
    ]);
    await campaign.ends();
    const configOf = (stage) =>
      JSON.parse(readText(campaign.dir(stage, 'checkpoints/ds-config.json')));
    expect(['main-a', 'main-b'].map(configOf)).toEqual([
      { gradient_accumulation_steps: 16 },
      { gradient_accumulation_steps: 8 },
    ]);
  });

  test('chooses the best by final validations, and does not guess where one is missing', async () => {
    const logging = (...lines: string[]) => ({ env: { LINES: lines.join('\n') } });
    const candidates = {
      kind: 'train',
      until: 20,
      trainer: 'script',
      script: { progress: 'step (?<step>\\d+)', validation: 'at (?<step>\\d+): (?<loss>\\S+)' },
      command: `echo "$LINES"; cd "$ANNEAL_SAVE_DIR"; mkdir step-20; echo weights >step-20/model; echo 20 >latest.txt`,
    };
    const [early, late] = [
      logging('at 10: 1.0', 'at 20: 3.0'),
      logging('at 10: 4.0', 'at 20: 2.0'),
    ];
    const campaign = await world.launch('best', [
      { ...candidates, name: 'whole', variants: { early, late } },
      { ...candidates, name: 'cut', variants: { early: logging('at 10: 1.0'), late } },
      task('chosen', 'true', { from: { best: 'whole' } }),
      task('unknown', 'true', { from: { best: 'cut' } }),
    ]);
    expect((await campaign.reaches('chosen', 'succeeded')).parent).toBe('whole-late');
    await campaign.reaches(
      'unknown',
      'blocked',
      /^cut-early logged no validation loss at the last/,
    );
  });

  test('gives a branch the pool that its source was drawn from, when a run is made longer', async () => {
    const gate = world.practice.gate(5);
    const env = { ...gate.env, PRACTICE_FAULT: 'crash0@25', PRACTICE_ONLY_STAGE: 'main' };
    const main = { name: 'main', kind: 'train', until: 40, env };
    const campaign = await world.launch('longer', [main]);
    await gate.reached(5, 'main');
    const cool = { name: 'cool', kind: 'cooldown', from: 'main', at: [10, 30], length: 5 };
    await campaign.revise({ ...campaign.definition, stages: [{ ...main, until: 50 }, cool] });
    gate.open();
    await campaign.ends();
    // The first job keeps the old pool and dies after saving step 20, where the new one takes over.
    expect(campaign.samples('cool-s10-r5')).toEqual(campaign.samples('main', 10, 15));
    expect(campaign.samples('cool-s30-r5')).toEqual(campaign.samples('main', 30, 35));
    expect((await campaign.events('campaign.warning')).map(({ data }) => data.message)).toEqual([
      expect.stringMatching(/^About 40% of its samples after step 20 are repeats/),
    ]);
  });

  test('submits nothing while paused, though it still pins, and confirms a cancel', async () => {
    const gate = world.practice.gate(0, 15);
    const campaign = await world.launch('steered', [
      { name: 'main', kind: 'train', until: 30, env: gate.env },
      { name: 'cool', kind: 'cooldown', from: 'main', at: 10, length: 20 },
    ]);
    await gate.reached(0, 'main');
    await poll(() => campaign.runs('gate')).toHaveLength(1);
    expect((await campaign.post('/pause')).body.state).toBe('paused');
    gate.open(0);
    await campaign.reaches('cool-s10-r20', 'waiting', /paused/);
    expect(readText(campaign.dir('cool-s10-r20/source/latest'))).toBe('global_step10');
    expect(await campaign.jobs()).toHaveLength(1);

    await campaign.post('/resume');
    await campaign.reaches('cool-s10-r20', 'running');
    expect((await campaign.post('/cancel')).body).toMatchObject({
      state: 'active',
      reason: expect.stringMatching(/^Cancelling/),
    });
    await campaign.ends('cancelled');
    const jobs = await campaign.jobs();
    expect(jobs.map((job) => job.endReason)).toEqual(['cancelled', 'cancelled']);
    const ended = world.practice
      .ledger()
      .filter(({ kind }) => kind === 'end')
      .map(({ id }) => id);
    expect(ended).toEqual(expect.arrayContaining(jobs.map((job) => job.schedulerId)));
    expect((await campaign.post('/resume')).status).toBe(409);

    gate.open();
    await campaign.post('/stages/main/retry');
    await campaign.ends();
  });

  test('keeps paths, variables and arguments as text, and secrets out of the script', async () => {
    const awkward = `a b'"$(touch pwned)\`touch pwned\`;*\\ é\n#PBS -q nosuch\r\n!`;
    const folder = join(world.practice.root, `o'd "d" $(touch pwned) *,:%`);
    const workdir = join(world.practice.work, awkward);
    writeFiles(workdir, {
      'show.sh': `printf '%s\\0' "$V" "$KEY" "$PWD" "$PBS_O_WORKDIR" "$@" >"$ANNEAL_SAVE_DIR/seen"`,
    });
    const campaign = await world.launch(
      'awkward',
      [
        task('show', 'bash show.sh', {
          env: { V: awkward, KEY: { secret: `s3cret${awkward}` } },
          args: [awkward, '', '-n'],
        }),
      ],
      { workdir, outputDir: folder },
    );
    await campaign.ends();
    expect(readText(folder, 'show/output/seen').split('\0')).toEqual([
      awkward,
      `s3cret${awkward}`,
      workdir,
      workdir,
      awkward,
      '',
      '-n',
      '',
    ]);
    expect(
      readdirSync(world.practice.dir, { recursive: true }).filter((name) =>
        name.endsWith('/pwned'),
      ),
    ).toEqual([]);
    const [job] = await campaign.jobs();
    const jobDir = join(folder, 'show/jobs', job.id);
    expect(
      readText(jobDir, 'job.sh') +
        (await world.practice.sh(`qstat -x -f ${job.schedulerId}`)).stdout,
    ).not.toContain('s3cret');
    expect(existsSync(join(jobDir, 'secrets.sh'))).toBe(false);
    expect(statSync(join(jobDir, 'job.sh')).mode & 0o077).toBe(0);
  });

  test("blocks at once on a refusal, with the scheduler's words, and goes on once revised", async () => {
    const stages = (queue) => [task('one', 'true', { resources: { queue } })];
    const campaign = await world.launch('refused', stages('nosuch'));
    await campaign.reaches('one', 'blocked', /Unknown queue/);
    await campaign.revise(definitionOf(world.practice, 'refused', stages('workq')));
    await campaign.post('/stages/one/retry');
    await campaign.ends();
    expect((await campaign.jobs()).map((job) => [job.endReason, job.revision])).toEqual([
      ['refused', 1],
      ['finished', 2],
    ]);
  });

  test('waits out a full quota without spending a retry', async () => {
    const more = { resources: { queue: 'debug' }, retries: 0 };
    const campaign = await world.launch('quota', [
      task('a', 'until [ -e quota-go ]; do sleep 0.05; done', more),
      task('b', 'true', more),
    ]);
    await campaign.reaches('b', 'waiting', /per-user limit/);
    writeFiles(world.practice.work, { 'quota-go': '' });
    await campaign.ends();
    expect(await campaign.endReasons('b')).toEqual(['finished']);
  });

  test('blocks a branch whose data list is missing, after pinning its checkpoint', async () => {
    const campaign = await world.launch(
      'no-list',
      [
        { name: 'main', kind: 'train', until: 10 },
        { name: 'next', kind: 'train', from: 'main', data: 'late', length: 10 },
      ],
      { datasets: { late: { list: 'late.txt' } } },
    );
    await campaign.reaches('next', 'blocked', /late\.txt does not exist/);
    rmSync(campaign.dir('main/checkpoints'), { recursive: true });
    writeFiles(world.practice.work, { 'late.txt': readText(world.practice.work, 'data/code.txt') });
    await campaign.post('/stages/next/retry');
    await campaign.ends();
  });

  test.for([
    ['megatron-deepspeed', 'train_alcf.sh'],
    ['megatron-lm', 'pretrain_gpt.sh'],
    ['megatron-bridge', 'run_recipe.sh'],
    ['script', 'train_script.sh'],
  ])('trains on a data mix and cools down with %s', async ([trainer, entry]) => {
    const script = { progress: 'step (?<step>\\d+) loss (?<loss>\\S+) lr (?<rate>\\S+)' };
    const campaign = await world.launch(
      trainer,
      [
        { name: 'main', kind: 'train', data: { web: 0.25, code: 0.75 }, until: 20 },
        { name: 'cool', kind: 'cooldown', from: 'main', at: 10, length: 8 },
      ],
      { defaults: { trainer, command: `bash ${entry}`, ...(trainer === 'script' && { script }) } },
    );
    await campaign.ends();
    const shards = readText(campaign.dir('cool-s10-r8/data-list.txt'))
      .trim()
      .split('\n')
      .map((line) => line.split(' '));
    const share = shards
      .filter(([, path]) => /python|fortran/.test(path))
      .reduce((sum, [weight]) => sum + Number(weight), 0);
    expect(share).toBeCloseTo(0.75, 9);
    expect(campaign.runs('start', 'cool-s10-r8').map((run) => run.loadedStep)).toEqual([10]);
    const rates = (await campaign.metrics('cool-s10-r8')).map((point) => point.rate);
    expect(rates).toEqual(rates.toSorted((a, b) => b - a));
    expect(rates[0]).toBeGreaterThan(1e-4);
    expect(rates.at(-1)).toBeLessThan(5e-5);
    expect(await campaign.events('guard.tripped')).toEqual([]);
  });
});
