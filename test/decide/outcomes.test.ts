// What only running can tell: the best of a sweep, and a range test's rate.
import { describe, expect, test } from 'vitest';
import { campaign, MINUTE } from './support/scenario.ts';

describe('a stage that goes on from the best of a sweep', () => {
  /** Each candidate ends as its entry says: with that validation loss, with none, or `failed`. */
  function sweep(endings, { planError = null } = {}) {
    const names = Object.keys(endings);
    const scenario = campaign({
      ...Object.fromEntries(names.map((name) => [name, { retries: 0 }])),
      winner: { from: names[0], bestOf: names },
    });
    scenario.run.set({ planError });
    for (const [name, ending] of Object.entries(endings)) {
      if (ending === 'failed') scenario[name].start().crash();
      else if (ending !== 'running') {
        scenario[name].set({ finalValidation: ending });
        scenario[name].finish();
      }
    }
    return scenario;
  }

  test('waits for every candidate to end', () => {
    const { winner } = sweep({ a: 2, b: 'failed', c: 'running' });
    expect(winner.says).toBe('waiting: Waiting for 1 of its 3 candidates to finish.');
  });

  test('takes the lowest validation loss, and starts nothing until that is planned', () => {
    const { run, winner } = sweep({ a: 2.1, b: 1.9, c: 2 });
    expect(winner.says).toBe('waiting: Going on from b, the best of its candidates.');
    expect([run.status.outcomes, run.decision.replan]).toEqual([{ winner: { best: 'b' } }, true]);
    expect(winner.operation).toBeNull();
  });

  test.for([
    ['the first of equals', { a: 2, b: 2 }, 'a'],
    ['one that succeeded', { a: 'failed', b: 3, c: 4 }, 'b'],
    ['the only one that succeeded, even with no loss', { a: 'failed', b: null }, 'b'],
  ])('takes %s', ([, endings, best]) => {
    expect(sweep(endings).run.status.outcomes).toEqual({ winner: { best } });
  });

  test('is skipped if none succeeded', () => {
    const { winner } = sweep({ a: 'failed', b: 'failed' });
    expect(winner.says).toBe('skipped: None of its candidates succeeded.');
  });

  test.for([
    ['b', 'b'],
    ['bcdef', 'b, c, d, e, f'],
    ['bcdefgh', 'b, c, d, e, f and 2 more'],
  ])('is blocked if any of %s logged no validation loss at its last step', ([silent, named]) => {
    const { winner } = sweep({ a: 2, ...Object.fromEntries([...silent].map((n) => [n, null])) });
    expect(winner.says).toBe(
      `blocked: ${named} logged no validation loss at the last step, so the best is not known; revise \`from\` to name one.`,
    );
  });

  test('is blocked if the campaign cannot be planned from the winner', () => {
    const { run, winner } = sweep({ a: 2, b: 1 }, { planError: 'Too long.' });
    expect(winner.says).toBe('blocked: The campaign cannot be planned on from here: Too long.');
    expect(run.decision.replan).toBe(false);
  });
});

describe('a range test whose job has ended', () => {
  function tested(others = {}) {
    const scenario = campaign({ find: { training: { rangeTestFile: '/table' } }, ...others });
    scenario.find.finish();
    return scenario;
  }

  test('has its table read, once, and succeeds with the rate that it suggests', () => {
    const { run, find } = tested();
    const { serial } = find.operation;
    run.wait(MINUTE);
    expect(find.says).toBe('running: Reading the result of the range test.');
    expect(find.operation).toEqual({ kind: 'range-test', serial });
    find.answer({ kind: 'suggested', rate: 0.0003 });
    expect(find.says).toBe('succeeded: It suggests a learning rate of 3.00e-4.');
    expect(run.status.outcomes).toEqual({ find: { suggestedRate: 0.0003 } });
  });

  test('lets the stage that needs its rate start only once that is planned', () => {
    const { find, tuned } = tested({ tuned: { after: ['find'] } });
    find.answer({ kind: 'suggested', rate: 0.0003 });
    expect(tuned.jobs).toEqual([]);
    tuned.revise({ launchHash: 'with the rate' });
    expect(tuned.jobs).toEqual(['pending']);
  });

  test('keeps the outcomes of other stages', () => {
    const { run, find, other } = tested({ other: { training: { rangeTestFile: '/other' } } });
    other.finish();
    find.answer({ kind: 'suggested', rate: 1 });
    other.answer({ kind: 'suggested', rate: 2 });
    expect(run.status.outcomes).toEqual({
      find: { suggestedRate: 1 },
      other: { suggestedRate: 2 },
    });
  });

  test('is blocked if its table suggests nothing, and a retry reads it again', () => {
    const { find } = tested();
    find.failOperation('The loss never fell.');
    expect([find.says, find.operation]).toEqual(['blocked: The loss never fell.', null]);
    find.ask('retry');
    expect([find.operation.kind, find.jobs]).toEqual(['range-test', []]);
  });
});
