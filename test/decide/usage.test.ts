// What a job of 4 nodes, with a walltime of 6 hours, cost, and how much of that was lost.
import { describe, expect, test } from 'vitest';
import { campaign, HOUR, START } from './support/scenario.ts';

const unguarded = { guards: { startupMs: null, stallMs: null } };

function started() {
  const { run, main } = campaign({ main: unguarded });
  return { run, main, job: main.start() };
}

describe('node-hours', () => {
  test.for([
    ['from its start to its exit marker', 2, { code: 1 }, 8, 2],
    ['as billed, if that is more', 2, { code: 1, usedSeconds: 3 * 3600 }, 12, 2],
    ['as seen, if a requeue reset the bill', 2, { code: 1, usedSeconds: 3600 }, 8, 2],
    ['with no marker, until its end was noticed', 2, {}, 8, 2],
    ['with no word from the scheduler either, until it was read', 2, { state: null }, 8, 2],
    ['by the scheduler, if that noticed first', 2, { since: START + HOUR }, 4, 1],
    ['noticed days late, as billed', 100, { usedSeconds: 3600 }, 4, 1],
    ['noticed days late with no bill, to its walltime', 100, {}, 24, 6],
    ['suspended for days, to its walltime', 100, { code: 1 }, 24, 100],
    ['requeued, to a walltime for each start', 100, { code: 1, runCount: 2 }, 48, 100],
    ['with its start not counted, to one walltime', 100, { code: 1, runCount: 0 }, 24, 100],
    ['never below 0, whatever the clocks say', 0, { since: START - HOUR }, 0, 0],
  ])('are counted %s', ([, hours, end, nodeHours, endedAfter]) => {
    const { run, job } = started();
    run.wait(hours * HOUR);
    expect(job.end(end).status).toMatchObject({ nodeHours, endedAt: START + endedAfter * HOUR });
  });

  test('are 0 for a job that only waited', () => {
    const { run, main } = campaign({ main: {} });
    const job = main.submit();
    run.wait(HOUR);
    expect(job.end().status).toMatchObject({ nodeHours: 0, endedAt: START + HOUR });
  });

  test('are all lost if the scheduler bills a job that never ran its command', () => {
    const { main } = campaign({ main: {} });
    const job = main.submit().end({ usedSeconds: 900 });
    expect(job.status).toMatchObject({ nodeHours: 1, lostNodeHours: 1 });
  });
});

describe('of a job that ran for 4 hours, or 16 node-hours', () => {
  /** It goes on from step 10, and step `saves` is seen `seenAfter` hours in. */
  function lost({ saves, seenAfter = 4, reaches, end = {} }) {
    const { run, main, job: first } = started();
    main.save(10);
    first.crash();
    const job = main.start();
    run.atOnce(() => {
      run.wait(seenAfter * HOUR);
      if (saves) main.save(saves);
      run.wait((4 - seenAfter) * HOUR);
      if (reaches) job.train(reaches);
      else job.log({});
      job.crash(end);
    });
    return job.status.lostNodeHours;
  }

  test.for([
    ['all is lost if it saved nothing', { reaches: 15 }, 16],
    ['all is lost if it never took a step', {}, 16],
    ['nothing is lost if it finished', { saves: 100, seenAfter: 1 }, 0],
    ['the steps after its last checkpoint are lost', { saves: 40, reaches: 50 }, 4],
    ['or the time after it, if that is more', { saves: 40, seenAfter: 2, reaches: 50 }, 8],
    ['but not if that is less', { saves: 40, seenAfter: 3.5, reaches: 50 }, 4],
    ['the time alone counts if its log shows no step', { saves: 40, seenAfter: 3 }, 4],
    ['nothing is lost if its log stops short of the checkpoint', { saves: 40, reaches: 5 }, 0],
    ['a save seen as the job starts gives no time', { saves: 40, seenAfter: 0, reaches: 50 }, 4],
  ])('%s', ([, story, nodeHours]) => {
    expect(lost(story)).toBe(nodeHours);
  });

  test("the time of a later job's checkpoint says nothing", () => {
    const { run, main } = campaign({ main: { ...unguarded, queueAhead: 1 } });
    const [first, second] = [main.start(), main.submit()];
    main.save(10);
    run.wait(HOUR);
    second.start();
    main.save(20);
    run.wait(3 * HOUR);
    expect(first.end().status).toMatchObject({ toStep: 10, nodeHours: 16, lostNodeHours: 0 });
  });
});
