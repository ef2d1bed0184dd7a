// The commands that need no server. What `cooldown` prints is run, on the practice trainer.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { Command } from 'commander';
import { expect, test, vi } from 'vitest';
import { mixLists } from '../../services/trainers/data-list.ts';
import { renderScript } from '../../services/job/script.ts';
import * as cooldown from '../../services/cli/commands/cooldown.ts';
import * as milestones from '../../services/cli/commands/milestones.ts';
import * as mix from '../../services/cli/commands/mix.ts';
import * as plan from '../../services/cli/commands/plan.ts';
import { quoteAll } from '../../services/model/quote.ts';
import { testWork } from '../practice/support.ts';
import { fixture, main, planOf, planText } from '../plan/support.ts';

const EXAMPLE = new URL('../fixtures/design-example.yaml', import.meta.url).pathname;

async function anneal(words: string, ...more: string[]) {
  const printed = { stdout: '', stderr: '' };
  const spies = [
    vi.spyOn(process.stdout, 'write').mockImplementation((text) => !!(printed.stdout += text)),
    vi.spyOn(console, 'log').mockImplementation((text) => (printed.stdout += `${text}\n`)),
    vi.spyOn(console, 'error').mockImplementation((text) => (printed.stderr += `${text}\n`)),
  ];
  const program = new Command().exitOverride();
  for (const command of [plan, cooldown, milestones, mix]) command.register(program);
  try {
    await program.parseAsync([...words.split(' '), ...more], { from: 'user' });
  } finally {
    spies.forEach((spy) => spy.mockRestore());
  }
  return printed;
}

test('plan prints a tree, JSON or one script, and mistakes with their lines', async () => {
  const { stdout } = await anneal('plan', EXAMPLE);
  expect(stdout).toMatch(
    /├─ cool-s72500-r2000 +cooldown +72500 → 74500 +3.649T → 3.75T +2.17e-5 → 0 +256/,
  );
  expect(stdout).toMatch(/Warning: stages\[1\].data \(line 20\): Data is repeated/);
  const json = JSON.parse((await anneal('plan --json --set stages.cool.length=7', EXAMPLE)).stdout);
  expect(json.stages[2]).toMatchObject({
    name: 'cool-s12900-r7',
    startStep: 12900,
    endStep: 12907,
  });
  const [first] = planText(readFileSync(EXAMPLE)).stages;
  expect((await anneal('plan --script pretrain', EXAMPLE)).stdout).toBe(renderScript(first, 'pbs'));
  await expect(anneal('plan --set stages.midtrain.until=6T', EXAMPLE)).rejects.toThrow(
    /stages\[2\].at\[2\] \(line 21\): 7T tokens is never reached/,
  );
  await expect(anneal('plan /no/such.yaml')).rejects.toThrow(
    'Cannot read /no/such.yaml: no such file',
  );
});

test("milestones writes ALCF's table", async () => {
  const work = await testWork();
  await anneal('milestones --out', work.path('table.tsv'));
  expect(work.read('table.tsv')).toBe(fixture('milestones.tsv'));
  // 1T is step 125, a tie, which Python rounds to the even multiple.
  const { stdout } = await anneal('milestones --ttokens 2 --tokens-per-step 8B --out -');
  expect(stdout).toContain('1\t100\t100\n');
});

test('mix prints a mixed list', async () => {
  const work = await testWork();
  writeFileSync(work.path('two.txt'), '2 /x\n');
  const { stdout } = await anneal(
    'mix --inputs',
    '5%',
    work.path('two.txt'),
    '0.95',
    work.path('data/noise.txt'),
  );
  expect(stdout).toMatch(/^0.05 \/x two\n0.475 \S+ noise\n0.475 \S+ noise\n$/);
  await expect(anneal('mix --inputs a.txt 0.5')).rejects.toThrow('"a.txt" is not a number');
});

test('cooldown loads step S when it is not the newest, and leaves the parent as it was', async () => {
  const work = await testWork();
  const parent = 'my run $(touch no)';
  const env = { CKPT_DIR: parent, TRAIN_ITERS: '60', SAVE_INTERVAL: '20', LR: '3e-4' };
  await work.sh('MODEL_ARCH=2B GRAD_ACC_STEPS=2 LR_DECAY_STYLE=constant bash train_alcf.sh', env);
  const listing = () => work.sh('find "$CKPT_DIR" -printf "%p %s %T@\\n" | sort', env);
  const before = await listing();

  // With no --lr, the rate is the one that the parent ran at.
  const flags = 'cooldown --data-file-list data/web.txt --min-lr 1e-5 --pairs 20:10 late:40:5';
  const { stdout, stderr } = await anneal(flags, '--load', parent);
  expect(stderr).toMatch(/no --lr.*\n.*bash -c/);
  const { steps } = await work.sh(stdout, { TRAIN_TOKENS: '99999' });
  expect(steps.map(({ step }) => step)).toEqual([
    21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 41, 42, 43, 44, 45,
  ]);
  expect(steps[0].rate).toBeCloseTo(1e-5 + 2.9e-4 * (1 - Math.sqrt(0.1)), 9);
  expect([steps[9].rate, steps[14].rate]).toEqual([1e-5, 1e-5]);
  expect((await work.sh(stdout)).stdout).toMatch(/already at step 30.\n.*already at step 45/);

  const missing = await work.sh(
    (await anneal('cooldown --data-file-list x -S 30 -R 5 --load', parent)).stdout,
  );
  expect(missing).toMatchObject({
    exitCode: 1,
    stderr: expect.stringContaining('no complete checkpoint of step 30'),
  });
  expect(await listing()).toEqual(before);
  expect(existsSync(work.path('no'))).toBe(false);
});

test.each(['is read at once', 'is read when the command runs'])(
  "cooldown takes the run's settings and samples from a .env that %s",
  async (when) => {
    const work = await testWork();
    const env = { TRAIN_ITERS: '30', SAVE_INTERVAL: '10', OPT: 'sophiag', GRAD_ACC_STEPS: '3' };
    await work.sh('CKPT_DIR=run ANNEAL_STAGE=run bash train_alcf.sh', env);
    await work.sh(`echo 'DTYPE=$(touch ran)' >>run/.env`);
    const load = when.endsWith('runs') ? 'run' : work.path('run');
    const flags = 'cooldown --data-file-list data/web.txt --pairs 10:5 30:10 --load';
    const { stdout, stderr } = await anneal(flags, load);
    const ran = await work.sh(stdout);
    expect(ran.steps.map(({ step }) => step)).toEqual([
      11, 12, 13, 14, 15, 31, 32, 33, 34, 35, 36, 37, 38, 39, 40,
    ]);
    expect(ran.steps[4].rate).toBe(2e-5);
    expect(ran.stdout).toMatch(/validation loss at iteration 15 /);
    const samples = work.samples().map(({ samples }) => samples);
    expect(samples.slice(30, 35)).toEqual(samples.slice(10, 15));
    expect(stderr + ran.stderr).toMatch(
      /about 75% of its samples are repeats|step 40, so samples may/,
    );
    expect(existsSync(work.path('ran'))).toBe(false);
  },
);

const BASE = 'cooldown --load /run --data-file-list a.txt --lr 2e-4';

test.each([
  ['-S 100 200 -R 10 --checkpoint-ids 4 7', ['4 100 10', '7 200 10']],
  ['-S 72,500 --cooldown-percent 0.05', ['1 72500 3625']],
  ['--train-iters 1000 --cooldown-percent 10%', ['1 900 100']],
  ['-S 900 --train-tokens 8M --global-batch 8 --sequence-length 1000', ['1 900 100']],
])('cooldown %s', async (flags, wanted) => {
  const tags = (await anneal(`${BASE} ${flags}`)).stdout.matchAll(
    /id=(\S+) resume_step=(\d+) cooldown_steps=(\d+)/g,
  );
  expect([...tags].map((tag) => tag.slice(1).join(' '))).toEqual(wanted);
});

test('cooldown names what to set for a run with no .env, and takes its horizon as a flag', async () => {
  const sizes = '--global-batch 8 --sequence-length 8192';
  const { stdout, stderr } = await anneal(`${BASE} -S 100 -R 5 --horizon 400 ${sizes}`);
  expect(stderr).toContain('give --model-arch, --opt, --zero-stage, or the defaults apply');
  expect(stdout).toMatch(/TRAIN_ITERS=400 .*LR_DECAY_ITERS=105 .*--train-tokens=6881280 /s);
});

test.each([
  ['--sequence-length 1024', '--sequence-length is 1024, but'],
  ['--global-batch 24', '--global-batch is 24, but'],
])("cooldown %s counts no tokens by a batch that was not the run's", async (flag, warning) => {
  const work = await testWork();
  const record = 'MODEL_ARCH=7B GLOBAL_BATCH=48 SEQ=2048 TRAIN_ITERS=1000 LR_DECAY_STYLE=cosine';
  writeFileSync(work.path('.env'), record.replaceAll(' ', '\n'));
  const flags = `cooldown --data-file-list a.txt -S 100 -R 10 ${flag} --load`;
  const { stdout, stderr } = await anneal(flags, work.work);
  expect(stdout).toMatch(/TRAIN_ITERS=1000 .*--exit-interval=110\n/s);
  expect(stderr).toContain(warning);
  expect(stderr).toContain("The run's rate follows cosine");
});

test.each([
  ['-S 100', /give -S and -R/],
  ['--pairs 100', /not S:R/],
  ['-S 100 -R 0', /-R: 0 is not/],
  ['-S 100 -R 5 --train-iters 200', /last step is given as 200/],
  ['-S 100 --cooldown-percent 5', /write 0.05 or 5%/],
  ['-S 100 -R 5 --min-lr 1', /above --lr/],
  ['-S 100 -R 5 --output-dir /run/cool', /inside --load/],
  ['-S 100 -R 5 --extra-args=--load=/x', /would overrule/],
  ['-S 100 -R 5 --queue a\nb', /--queue/],
  // As from a shell variable that is not set.
  ['-S 100 -R 5 --output-dir=', /--output-dir: This cannot be empty/],
  ['-S 100 -R 5 --data-file-list=', /--data-file-list: This cannot be empty/],
  ['-S 100 -R 5 --emit-sh=', /--emit-sh: This cannot be empty/],
  ['-S 100 -R 5 --include-header no.sh', /--include-header: Cannot read no.sh: no such file/],
  ['-S 100 -R 5 --include-header jobs/header', /--include-header: Cannot read jobs\/header/],
  ['-S 100 -R 5 --include-header /', /--include-header: Cannot read \/: .*directory/],
])('cooldown refuses %j', (flags, cause) =>
  expect(anneal(`${BASE} ${flags}`)).rejects.toThrow(cause),
);

test('cooldown writes job scripts: one for each, one for all, or one for each id', async () => {
  const work = await testWork();
  const emit = async (...more: string[]) =>
    (await anneal(`${BASE} -S 100 200 -R 5 --nodes 8 --emit-sh`, ...more)).stdout;
  expect(await emit(work.path('jobs/'))).toMatch(
    /cooldown_id1_s100_r5_t105.sh\n.*cooldown_id2_s200_r5_t205.sh\n$/,
  );
  expect(await emit(work.path('all.sh'), '--split-by-id')).toMatch(/all_id1.sh\n.*all_id2.sh\n$/);
  await emit(work.path('all.sh'));
  expect(work.read('all.sh')).toMatch(/^#!\/bin\/bash.*#PBS -l select=8\n.*# id=1 .*# id=2 /s);
});

test('cooldown prints a header only if asked: that of PBS, a text, or a file', async () => {
  const work = await testWork();
  const headerFrom = async (...more: string[]) =>
    (await anneal(`${BASE} -S 100 -R 5`, ...more)).stdout.split('# id=1')[0];
  expect(await headerFrom()).toBe('');
  const pbs = await headerFrom('--nodes', '8', '--walltime', '90m', '--include-header');
  expect(pbs.split('\n')).toEqual(
    expect.arrayContaining(['#PBS -l select=8', '#PBS -l walltime=01:30:00', '#PBS -q prod']),
  );
  expect(pbs).toMatch(/^#!\/bin\/bash --login\n[^]*\ncd "\$\{PBS_O_WORKDIR/);
  expect(await headerFrom('--include-header', 'source env/setup.sh')).toBe(
    '#!/bin/bash --login\nsource env/setup.sh\n\n',
  );

  const file = work.path('my header');
  writeFileSync(file, Buffer.from('\ufeff#!/bin/sh\r\n#SBATCH -N 2\r\n', 'utf16le'));
  expect(await headerFrom('--include-header', file)).toBe('#!/bin/sh\n#SBATCH -N 2\n\n');
  await headerFrom('--include-header', file, '--emit-sh', work.path('job.sh'));
  expect(work.read('job.sh')).toMatch(/^#!\/bin\/sh\n#SBATCH -N 2\n\n# id=1 /);
  writeFileSync(file, Buffer.from([0x23, 0xff]));
  await expect(headerFrom('--include-header', file)).rejects.toThrow(/^--include-header: .*UTF-8/);

  // As the shell's <(command) gives it.
  await work.sh('mkfifo pipe');
  const [piped] = await Promise.all([
    headerFrom('--include-header', work.path('pipe')),
    work.sh('timeout 5 sh -c "echo module load x >pipe"'),
  ]);
  expect(piped).toBe('#!/bin/bash --login\nmodule load x\n\n');
});

test('megatron-bridge is given a mixed list, and a folder of any name', async () => {
  const work = await testWork();
  const outputDir = work.path("it's a \\ ${b}, c");
  const defaults = { trainer: 'megatron-bridge', command: 'bash run_recipe.sh', data: 'a' };
  const { launch, data } = planOf([{ ...main, until: 20 }], defaults, { outputDir }).last;
  await work.sh('mkdir -p "$ANNEAL_STAGE_DIR"', launch.env);
  writeFileSync(
    data.file,
    mixLists(
      [{ name: 'a', share: 1, bytes: readFileSync(work.path('data/web.txt')) }],
      data.columns,
    ),
  );
  const { steps, stderr } = await work.sh(`${launch.command} ${quoteAll(launch.args)}`, launch.env);
  expect([stderr, steps.length]).toEqual(['', 20]);
  expect(existsSync(`${outputDir}/main/checkpoints/iter_0000020`)).toBe(true);
});
