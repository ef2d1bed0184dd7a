// python/anneal/plan.py, against the planner that it must agree with.
import { expect, test } from 'vitest';
import { COOLDOWN_SHAPES, rateAt } from '../../services/model/rate.ts';
import { cool, main, next, planOf } from '../plan/support.ts';
import { testFolder } from '../support/database.ts';
import { writeFiles } from '../support/folders.ts';
import { runPython } from './support/python.ts';

const script = { trainer: 'script', lr: { peak: 2e-4, min: 1e-5, warmup: 10 } };
const jobOf = ({ launch, startStep }) => ({ ...launch.env, ANNEAL_RESUME_STEP: `${startStep}` });
const evaluate = (code: string, env) =>
  runPython(['-c', `from anneal.plan import read_plan; plan = read_plan(); print(${code})`], env);

test.for([
  ...['constant', 'cosine', 'linear'].flatMap((decay) => [
    [decay, [{ ...main, lr: { decay } }]],
    [`${decay} with no warm-up`, [{ ...main, lr: { decay, warmup: 0 } }]],
  ]),
  ['inverse-square-root', [{ ...main, lr: { decay: 'inverse-square-root' } }]],
  ...COOLDOWN_SHAPES.map((shape) => [`a ${shape} cooldown`, [main, { ...cool, lr: { shape } }]]),
  ['a decay that ends early', [{ ...main, lr: { decay: 'cosine', until: 500 } }]],
  [
    'a cooldown inside the warm-up',
    [
      { ...main, lr: { warmup: 50 } },
      { ...cool, at: 10 },
    ],
  ],
  ['a re-warming', [main, cool, { ...next, from: 'cool', lr: { rewarm: 20, decay: 'cosine' } }]],
])('the rate is the planned one at every step of %s', async ([, stages]) => {
  const { last } = planOf(stages, script);
  const { stdout, output } = await evaluate(
    '[plan.rate.at(step) for step in range(plan.start_step, plan.end_step + 1)]',
    jobOf(last),
  );
  expect(stdout, output).toMatch(/^\[/);
  const rates = JSON.parse(stdout);
  expect(rates).toHaveLength(last.endStep - last.startStep + 1);
  for (const [index, rate] of rates.entries()) {
    expect(rate).toBeCloseTo(rateAt(last.training.rate, last.startStep + index), 15);
  }
});

test('outside a job there is no plan, and nothing has imported torch', async () => {
  const { output } = await evaluate('plan, "torch" in __import__("sys").modules', {});
  expect(output).toBe('None False\n');
});

test.for([
  [{ ANNEAL_END_STEP: 'ten' }, 'ANNEAL_END_STEP=ten cannot be read'],
  [{ ANNEAL_RESUME_STEP: '' }, 'ANNEAL_RESUME_STEP is not set'],
  [{ ANNEAL_LR_DECAY: 'zigzag' }, 'A rate cannot fall along zigzag'],
])('%o is refused', async ([change, words]) => {
  const { code, output } = await evaluate('plan', {
    ...jobOf(planOf([main], script).last),
    ...change,
  });
  expect([code, output]).toEqual([1, expect.stringContaining(words)]);
});

test("the timed exit counts from the job's start, not from Python's", async () => {
  const dir = testFolder();
  writeFiles(dir, { started: '1700000000500 0\n' });
  const { last } = planOf([main], { ...script, exitMargin: '10m' });
  const env = { ...jobOf(last), ANNEAL_JOB_DIR: dir };
  const { output } = await evaluate('plan.deadline, plan.is_out_of_time()', env);
  expect(output).toBe('1700003000.5 True\n');
});
