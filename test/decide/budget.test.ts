// A job of 4 nodes and 6 hours can cost 24 node-hours.
import { describe, expect, test } from 'vitest';
import { campaign, HOUR, MINUTE } from './support/scenario.ts';

describe('a job is submitted only if the budget would hold with it running to its walltime', () => {
  test('so one that fits exactly is', () => {
    expect(campaign({ main: {} }, { budget: 24 }).main.jobs).toEqual(['pending']);
  });

  test('even where the sum is not exact in binary', () => {
    const tenth = { nodes: 1, walltime: 6 * MINUTE };
    const { c } = campaign({ a: tenth, b: tenth, c: tenth }, { budget: 0.3 });
    expect(c.jobs).toEqual(['pending']);
  });

  test('one that can never fit blocks its stage until the budget is raised', () => {
    const { run, main } = campaign({ main: {} }, { budget: 30 });
    const job = main.start();
    main.save(10);
    run.wait(100 * MINUTE);
    job.crash();
    expect(main.says).toBe(
      "blocked: Its next job could use 24 node-hours, and 23.33 of the budget's 30 are free.",
    );
    run.set({ budgetNodeHours: 31 });
    expect([main.state, main.jobs]).toEqual(['waiting', ['pending']]);
  });

  test('one that may fit once another job has ended early waits for that', () => {
    const { run, a, b } = campaign({ a: {}, b: {} }, { budget: 30 });
    const says =
      "waiting: Its next job could use 24 node-hours, and 6 of the budget's 30 are free.";
    expect(b.says).toBe(says);
    const job = a.start();
    run.wait(HOUR);
    expect(b.says).toBe(says);
    job.finish();
    expect(b.jobs).toEqual(['pending']);
  });

  test('it waits even if it needs the whole budget', () => {
    expect(campaign({ a: {}, b: {} }, { budget: 24 }).b.state).toBe('waiting');
  });

  test('a budget that was cut below what is promised has nothing free', () => {
    const { run, a, b } = campaign({ a: {}, b: {} }, { budget: 24 });
    a.submit();
    run.set({ budgetNodeHours: 10 });
    expect(b.says).toMatch(/^blocked: .* and 0 of the budget's 10 are free/);
  });

  test('a successor that does not fit is just not queued', () => {
    const { main } = campaign({ main: { queueAhead: 1 } }, { budget: 30 });
    main.submit();
    expect([main.state, main.jobs]).toEqual(['queued', ['queued']]);
  });
});

describe('a short budget goes', () => {
  test('to the stage with the highest priority', () => {
    const stages = { a: { priority: 1 }, b: { priority: 3 }, c: { priority: 2 } };
    const { a, b, c } = campaign(stages, { budget: 24 });
    expect([a.jobs, b.jobs, c.jobs]).toEqual([[], ['pending'], []]);
  });

  test.for([[['main', 'side']], [['side', 'main']]])(
    "to a stage's only job before another's successor, in the order %j",
    ([order]) => {
      const fields = { main: { queueAhead: 1, priority: 9 }, side: { priority: 0 } };
      const stages = Object.fromEntries(order.map((name) => [name, fields[name]]));
      const { run, main, side } = campaign(stages, { budget: 24 });
      main.submit();
      run.set({ budgetNodeHours: 48 });
      expect([main.jobs, side.jobs]).toEqual([['queued'], ['pending']]);
    },
  );
});

describe('the warning', () => {
  test('comes once, when running jobs take the campaign to 80%', () => {
    const { run, main } = campaign({ main: {} }, { budget: 25 });
    main.start().train(1);
    main.revise({ guards: { stallMs: null } });
    run.wait(HOUR);
    expect(run.wakesIn).toBe(4 * HOUR);
    run.wait(4 * HOUR - 1);
    expect(run.events('budget.warning')).toEqual([]);
    run.wait(1);
    expect(run.news).toEqual(['budget.warning']);
    run.wait(MINUTE);
    expect(run.events('budget.warning')).toEqual([
      {
        campaign: 'demo',
        cluster: 'sim',
        message: 'It has used 80% of its 25 node-hours.',
        usedNodeHours: 20,
        budgetNodeHours: 25,
      },
    ]);
  });

  test('counts the jobs that have ended, and comes again for a new budget', () => {
    const { run, task } = campaign({ task: { kind: 'task' } }, { budget: 25 });
    const job = task.start();
    run.atOnce(() => {
      run.wait(6 * HOUR);
      job.crash();
    });
    run.set({ budgetNodeHours: 26 });
    expect(run.events('budget.warning').map(({ message }) => message)).toEqual([
      'It has used 96% of its 25 node-hours.',
      'It has used 92% of its 26 node-hours.',
    ]);
  });

  test('counts nothing for a job in the queue', () => {
    const { run, main } = campaign({ main: {} }, { budget: 24 });
    main.submit();
    run.wait(100 * HOUR);
    expect([run.events('budget.warning'), run.wakesIn]).toEqual([[], null]);
  });

  test.for([6, 100])('counts no more than its walltime for a job unseen for %i hours', (hours) => {
    const { run, task } = campaign({ task: { kind: 'task' } }, { budget: 40 });
    task.start();
    run.wait(hours * HOUR);
    expect([run.events('budget.warning'), run.wakesIn]).toEqual([[], null]);
  });
});
