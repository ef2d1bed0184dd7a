// The job script, run by a real bash with no scheduler and no trainer.
import { existsSync, mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { renderScript } from '../../services/job/script.ts';
import { testFolder } from '../support/database.ts';
import { readText, writeFiles } from '../support/folders.ts';
import { bash } from '../support/practice.ts';
import { planOf } from '../support/simulation/anneal.ts';

const TXT = 'latest_checkpointed_iteration.txt';
const WEIGHTS = 'mp_rank_00_model_states.pt';
const REPORT = 'echo "$LOAD $ANNEAL_RESUME_STEP $LR ${TRAIN_TOKENS-unset}" >>ran; true';

const saved = (folder, steps, latest = `global_step${steps.at(-1)}`, txt = `${steps.at(-1)}`) => ({
  ...Object.fromEntries(
    steps.map((step) => [`${folder}/global_step${step}/${WEIGHTS}`, `${step}`]),
  ),
  [`${folder}/latest`]: latest,
  ...(txt !== null && { [`${folder}/${TXT}`]: txt }),
});

/** The stage `next`, which goes from step 100 to 200, with these files in its folder. */
function stageWith(files: Record<string, string>, more = {}) {
  const root = testFolder();
  const { stages } = planOf({
    outputDir: root,
    defaults: {
      command: REPORT,
      batch: { seqLength: 8, global: 8 },
      lr: { peak: 1e-4 },
      saveEvery: 10,
    },
    stages: [
      { name: 'main', kind: 'train', until: 100 },
      { name: 'next', kind: 'train', from: 'main', until: 200, ...more },
    ],
  });
  const dir = join(root, 'next');
  writeFiles(dir, {
    'jobs/a/job.sh': renderScript(stages[1], 'pbs'),
    'jobs/a/after': '',
    'jobs/a/floor': '-1\n',
    hosts: 'node\n',
    ...files,
  });
  const ran = () =>
    existsSync(join(root, 'ran'))
      ? readText(root, 'ran').replaceAll(`${dir}/`, '').trim().split('\n')
      : [];
  return {
    dir,
    ran,
    run: (id = '1.pbs', options = '') =>
      bash(`bash ${options} jobs/a/job.sh`, dir, {
        ANNEAL_JOB: 'a',
        PBS_JOBID: id,
        PBS_NODEFILE: join(dir, 'hosts'),
      }),
    exit: () => readText(dir, 'jobs/a/exit').replace(/^\d+ /, '').trim(),
  };
}

const source = saved('source', [100]);

describe('what a job loads', () => {
  test.for([
    ['its source, at first', {}, 'source 100'],
    ['its source, when a trainer began again from 0', saved('checkpoints', [10]), 'source 100'],
    ['its own newest checkpoint', saved('checkpoints', [110, 120]), 'checkpoints 120'],
    [
      'the step before, when `latest` ran ahead of a crash',
      saved('checkpoints', [110, 120], 'global_step120', '110'),
      'checkpoints 110',
    ],
    [
      'the step in `latest`, when the second tracker was cut off',
      saved('checkpoints', [110, 120], 'global_step120', ''),
      'checkpoints 120',
    ],
    [
      'the step in the second tracker, when `latest` was cut off',
      saved('checkpoints', [110, 120], '', '110'),
      'checkpoints 110',
    ],
    [
      'the step before, when the trackers name a folder whose weights are empty',
      { ...saved('checkpoints', [110, 120, 130]), [`checkpoints/global_step130/${WEIGHTS}`]: '' },
      'checkpoints 120',
    ],
    [
      'its source, when its first save was cut short',
      saved('checkpoints', [110], 'global_step110', null),
      'source 100',
    ],
  ])('%s', async ([, files, loads]) => {
    const stage = stageWith({ ...source, ...files });
    await stage.run();
    expect(stage.ran()).toEqual([`${loads} 0.0001 unset`]);

    // Nothing newer is left for the trainer to find, and nothing is deleted.
    const step = Number(loads.split(' ')[1]);
    const own = readdirSync(join(stage.dir, 'checkpoints'));
    expect(own.filter((name) => Number(name.replace('global_step', '')) > step)).toEqual([]);
    if (step > 100)
      expect([
        readText(stage.dir, 'checkpoints/latest'),
        readText(stage.dir, 'checkpoints', TXT),
      ]).toEqual([`global_step${step}`, `${step}`]);
    else expect(own).toEqual([]);
    const weights = (names) => names.filter((name) => name.endsWith(WEIGHTS)).length;
    expect(weights(readdirSync(stage.dir, { recursive: true }))).toBe(
      weights(Object.keys({ ...source, ...files })),
    );
  });

  test.for([
    ['it has no source', {}, /^1 refused .*does not hold step 100/],
    [
      'its source holds no weights',
      { ...source, [`source/global_step100/${WEIGHTS}`]: '' },
      /^1 refused .*does not hold step 100/,
    ],
    ['its source is another step', saved('source', [90]), /^1 refused .*does not hold step 100/],
    [
      'a checkpoint that Anneal saw is gone',
      { ...source, 'jobs/a/floor': '150\n' },
      /^1 refused checkpoint 150 is gone/,
    ],
    [
      'its tracker has gone far back',
      { ...source, ...saved('checkpoints', [110, 120, 130, 140], 'global_step110', '110') },
      /^1 refused 3 step folders/,
    ],
    ['the stage is done', saved('checkpoints', [200]), /^0 done$/],
    ['a person has stopped the stage', { ...source, stop: '' }, /^0 stopped/],
    [
      'a job that it did not wait for may be writing',
      { ...source, 'jobs/a/after': 'b 7.pbs\n', 'jobs/b/claim': '8.pbs\n' },
      /^0 overtaken/,
    ],
  ])('nothing, when %s', async ([, files, exit]) => {
    const stage = stageWith(files);
    await stage.run();
    expect([stage.ran(), stage.exit()]).toEqual([[], expect.stringMatching(exit)]);
  });
});

test('of many scheduler jobs with one token, one runs the command', async () => {
  const stage = stageWith(source);
  await Promise.all(['1', '2', '3', '4', '5', '6'].map((id) => stage.run(`${id}.pbs`)));
  expect(stage.ran()).toHaveLength(1);
});

test('a job that was withdrawn does nothing, and a predecessor that never began now never will', async () => {
  const withdrawn = stageWith({ ...source, 'jobs/a/claim': 'void\n' });
  await withdrawn.run();
  expect(withdrawn.ran()).toEqual([]);

  const successor = stageWith({ ...source, 'jobs/a/after': 'b 7.pbs\n' });
  mkdirSync(join(successor.dir, 'jobs/b'));
  await successor.run();
  expect([successor.ran().length, readText(successor.dir, 'jobs/b/claim')]).toEqual([1, 'void\n']);
});

test("a successor runs after an id spelled another way, and under a profile's strict options", async () => {
  const stage = stageWith({
    ...source,
    'jobs/a/after': 'b 7.pbs\n',
    'jobs/b/claim': '7.pbs.example.org\n',
  });
  await stage.run('8.pbs', '-eufC -O failglob');
  expect([stage.ran().length, stage.exit()]).toEqual([1, '0 ran']);
});

test("`setup` cannot overrule the plan, and its failure is the job's", async () => {
  const meddling = stageWith(source, {
    setup: 'export LR=1 LOAD=/elsewhere TRAIN_TOKENS=5\r\nset -eu\r\n',
  });
  await meddling.run();
  expect(meddling.ran()).toEqual(['source 100 0.0001 unset']);

  const broken = stageWith(source, { setup: 'if then' });
  await broken.run();
  expect([broken.ran(), broken.exit()]).toEqual([[], '2 ran']);
});
