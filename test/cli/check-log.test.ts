import { dirname } from 'node:path';
import { gzipSync } from 'node:zlib';
import { spawnSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { checkLog } from '../../services/cli/offline/check-log.ts';
import { packageRoot } from '../../services/store/package-root.ts';
import {
  bar,
  deepSpeedLine,
  dictionary,
  loadedLine,
  steps,
  throughBar,
  titanLine,
} from '../logs/support.ts';
import { CONTROL, fileOf, HOSTILE } from './support.ts';

const LOST = 'node01: shepherd died from signal 9';
const DIVERGED = `${steps(1, 20, deepSpeedLine)}${deepSpeedLine(21, { loss: 'nan' })}${LOST}`;
const FOUND = {
  steps: 21,
  trips: [
    {
      guard: 'divergence',
      step: 21,
      since: 20,
      message: 'The loss was NaN or infinite at step 21.',
    },
  ],
  hints: { node_failure: LOST },
};

const campaignWith = (more = {}) =>
  fileOf({
    name: 'checked',
    cluster: 'not-at-hand',
    defaults: {
      command: 'bash train_alcf.sh',
      batch: { seqLength: 1024, global: 64 },
      lr: { peak: 2e-4, warmup: 0 },
      saveEvery: 100,
      ...more,
    },
    stages: [
      { name: 'main', kind: 'train', until: 1000 },
      { name: 'cool', kind: 'cooldown', from: 'main', at: [500, 1000], length: 100 },
      { name: 'eval', kind: 'task', from: 'main', command: 'true' },
    ],
  });

async function check(log, options = {}) {
  const { stdout, ...rest } = await checkLog(fileOf(log), { ...options, json: true });
  return { ...JSON.parse(stdout), ...rest };
}

const utf16 = (text: string) => Buffer.from(text, 'utf16le');

test.each([
  ['as it is', DIVERGED],
  ['in colour', DIVERGED.replace(/\d[\d.]*/g, '\x1b[1;36m$&\x1b[0m')],
  ['from two ranks', DIVERGED.replace(/.*\n/g, 'n1 0: $&n2 1: $&')],
  ['among progress bars', DIVERGED.replaceAll('\n', `\n${bar(3)}\r`)],
  ['with CRLF and a byte order mark', `\ufeff${DIVERGED.replaceAll('\n', '\r\n')}`],
  ['with no-break spaces', DIVERGED.replaceAll(' ', '\u00a0')],
  ['in UTF-16', utf16(`\ufeff${DIVERGED}`)],
  ['in big-endian UTF-16 with no mark', utf16(DIVERGED).swap16()],
  ['gzipped', gzipSync(DIVERGED)],
  [
    'gzipped in two parts',
    Buffer.concat([DIVERGED.slice(0, 999), DIVERGED.slice(999)].map((part) => gzipSync(part))),
  ],
  ['gzipped in UTF-16', gzipSync(utf16(`\ufeff${DIVERGED}`))],
  ['after a long start-up', `${'starting a step\n'.repeat(40_000)}${DIVERGED}`],
])('a log reads the same %s', async (_, log) => {
  expect(await check(log)).toEqual({ ...FOUND, stderr: '', exitCode: 3 });
});

test('the command reads its standard input, and exits with what it found', () => {
  const args = ['--import', 'tsx', 'services/cli/main.ts', 'check-log', '-', '--json'];
  const run = spawnSync(process.execPath, args, { cwd: packageRoot, input: gzipSync(DIVERGED) });
  expect([JSON.parse(String(run.stdout)), run.status]).toEqual([FOUND, 3]);
});

test('a person is shown the figures, the lines and the host, with no control codes', async () => {
  const { stdout } = await checkLog(fileOf(`${DIVERGED} ${HOSTILE}`), {});
  expect(stdout).toMatch(/21 read, from 1 to 21[^]*trips at step 21[^]*lm loss=nan[^]*of node01/);
  expect(stdout).not.toMatch(CONTROL);
});

test('a step that a restart repeats counts once', async () => {
  const log = steps(1, 30, deepSpeedLine) + loadedLine(20) + steps(21, 40, deepSpeedLine);
  expect(await check(log)).toMatchObject({ steps: 40, trips: [], hints: {}, exitCode: 0 });
});

describe('with a definition', () => {
  const guardsOf = async (log: string, stage: string, more = {}) =>
    (await check(log, { campaign: campaignWith(more), stage })).trips.map(({ guard }) => guard);

  test('the log of any job of the stage is on plan', async () => {
    for (const log of [
      steps(1, 9, deepSpeedLine),
      steps(701, 709, deepSpeedLine),
      loadedLine(40) + steps(50, 90, deepSpeedLine, 10),
    ]) {
      expect(await guardsOf(log, 'main')).toEqual([]);
    }
  });

  test('a cooldown that starts from nothing, or does not cool, is not', async () => {
    expect(await guardsOf(steps(1, 9, deepSpeedLine), 'cool-s500-r100')).toEqual(['plan']);
    expect(await guardsOf(steps(501, 550, deepSpeedLine), 'cool-s500-r100')).toEqual(['plan']);
  });

  test('a guard that is off does not trip', async () => {
    expect(await guardsOf(DIVERGED, 'main', { guards: { divergence: 'off' } })).toEqual([]);
  });

  test('a pattern that never finishes trips the log guard', async () => {
    const slow = { trainer: 'script', script: { progress: String.raw`^(?<step>(\d+)+)$` } };
    expect(await guardsOf(`${'1'.repeat(80)}x\n`, 'main', slow)).toEqual(['log']);
  });
});

describe('a log with no recognised line', () => {
  test.each([
    ['huggingface', (step: number) => throughBar(step, dictionary(3))],
    ['torchtitan', (step: number) => titanLine(step, 3)],
  ])('names the trainer %s', async (trainer, line) => {
    const result = await check(steps(10, 30, line, 10));
    expect(result).toMatchObject({ steps: 0, trips: [], exitCode: 2 });
    expect(result.stderr).toContain(`\`trainer: ${trainer}\` reads`);
  });

  test.each([
    (step: number) => `iter ${step}: loss 2.5000, time 9ms\n`,
    (step: number) => `step:${step}/99 val_loss:3.5\nstep:${step}/99 train_loss:2.5000\n`,
    (step: number) => `{"loss": 2.5000, "global_step": ${step}}\n`,
    (step: number) => `[step=${step}/99]\n    train/CrossEntropyLoss=2.5000\n`,
    (step: number) => bar(step) + dictionary('2.5000'),
  ])('shows the nearest line, and a pattern that then reads the log: %#', async (line) => {
    const log = `max_steps = 99\nloss_scale: 1.0\n${steps(1, 12, line)}`;
    const { stderr } = await check(log);
    expect(stderr).toMatch(/^No progress line was recognised[^]*\n {2}> .*2\.5000/);
    const progress = /progress: '(.*)'/.exec(stderr)[1].replaceAll("''", "'");
    const campaign = campaignWith({ trainer: 'script', script: { progress } });
    const { stdout, exitCode } = await checkLog(fileOf(log), { campaign, stage: 'main' });
    expect(stdout).toMatch(/12 read, from 1 to 12[^]*from 2\.5 to 2\.5/);
    expect(exitCode).toBe(0);
  });

  test('says so when it is empty', async () => {
    expect((await check('')).stderr).toMatch(/^No progress line[^]*No line looks like one/);
  });
});

test.each([
  [() => ['/no/such.log'], 'Cannot read /no/such.log: no such file or directory.'],
  [() => [dirname(fileOf(''))], 'it is a folder'],
  [() => [fileOf(gzipSync(DIVERGED).subarray(0, 200))], 'gzipped, but cut off'],
  [() => [fileOf(gzipSync(DIVERGED).fill(0xff, 10, 30))], 'gzipped, but damaged'],
  [() => [fileOf(Buffer.from('28b52ffd0000', 'hex'))], 'packed with zstd'],
  [() => ['x', { stage: 'main' }], '--stage needs --campaign'],
  [() => ['-', { campaign: '-', stage: 'main' }], 'cannot both come from'],
  [() => ['x', { campaign: campaignWith() }], '--campaign needs --stage. Name one of: main, '],
  [() => ['x', { campaign: campaignWith(), stage: 'mian' }], 'Did you mean "main"?'],
  [() => ['x', { campaign: campaignWith(), stage: 'cool' }], 'cool-s500-r100, cool-s1000-r100.'],
  [() => ['x', { campaign: campaignWith(), stage: 'eval' }], 'eval is a task'],
  [() => ['x', { campaign: campaignWith({ retires: 1 }), stage: 'main' }], 'has 1 mistake'],
])('bad input %# is refused: $1', async (input, message) => {
  const [log, options = {}] = input();
  await expect(checkLog(log, options)).rejects.toThrow(message);
});
