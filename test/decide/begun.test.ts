// Which stages a new plan must leave in the sample order that they have, and up to which step.
import { describe, expect, test } from 'vitest';
import {
  begunStages,
  hasBegun,
  hasJobOnCluster,
  hasStaleOrder,
} from '../../services/decide/begun.ts';
import { campaign } from './support/scenario.ts';

describe('a stage has begun', () => {
  test('once a job of it has been tried, which may start unseen', () => {
    const { main } = campaign({ main: {} });
    expect([hasJobOnCluster(main.snapshot), hasBegun(main.snapshot)]).toEqual([false, false]);
    main.pending.see({ tried: true });
    expect([hasJobOnCluster(main.snapshot), hasBegun(main.snapshot)]).toEqual([true, true]);
  });

  test('for good once it has saved', () => {
    const { main } = campaign({ main: {} });
    main.finish();
    expect([hasJobOnCluster(main.snapshot), hasBegun(main.snapshot)]).toEqual([false, true]);
  });

  test('no longer in the decision that ends its only job, if that saved nothing', () => {
    const { run, main } = campaign({ main: {} });
    main.start().crash();
    expect(hasBegun(run.decision.next.stages[0])).toBe(false);
  });

  test("never, if it is someone else's run", () => {
    const { theirs } = campaign({ theirs: { kind: 'external' } });
    theirs.save(50);
    expect(hasBegun(theirs.snapshot)).toBe(false);
  });
});

describe('how far a stage may get with its samples', () => {
  const reaches = ({ snapshot }) =>
    [...begunStages(snapshot.stages)].map(([name, { reach, earlierReach }]) => ({
      name,
      reach,
      earlierReach,
    }));

  test('is the end of its live job, and then its last checkpoint', () => {
    const { run, main } = campaign({ main: {}, idle: {} });
    const job = main.start();
    main.save(30);
    expect(reaches(run)).toEqual([{ name: 'main', reach: 100, earlierReach: 30 }]);
    job.crash();
    expect(reaches(run)).toEqual([{ name: 'main', reach: 30, earlierReach: 30 }]);
  });

  test('with an earlier pool, is the end of the job from before the revision', () => {
    const { run, main } = campaign({ main: { queueAhead: 1 } });
    main.start();
    main.revise({ until: 200, launchHash: 'longer' });
    main.submit();
    expect(reaches(run)).toEqual([{ name: 'main', reach: 200, earlierReach: 100 }]);
  });
});

describe('a sample order is stale', () => {
  test.for([
    ['if version 1 stored the stage with none', { training: { order: undefined } }, true],
    ['but not for a range test, which needs none', { training: { order: null } }, false],
    ['nor for a task', { kind: 'task' }, false],
    ['nor with one pool throughout', { training: { order: { earlier: [] } } }, false],
  ])('%s', ([, fields, stale]) => {
    expect(hasStaleOrder(campaign({ main: fields }).main.snapshot)).toBe(stale);
  });

  test('once the last job with an earlier pool has ended short of its end', () => {
    const { main } = campaign({ main: {} });
    const job = main.start();
    const order = { earlier: [{ until: 10 }, { until: 20 }, { until: 100 }] };
    main.revise({ until: 200, launchHash: 'longer', training: { order } });
    main.save(60);
    expect(hasStaleOrder(main.snapshot)).toBe(false);
    job.crash();
    expect(hasStaleOrder(main.snapshot)).toBe(true);
  });
});
