// Which pending jobs go to the scheduler, under the caps on live jobs.
import { expect, test } from 'vitest';
import { admit } from '../../services/decide/admission.ts';

const job = (id, more = {}) => ({ id, queue: null, priority: 0, ahead: false, ...more });

function admission(pending, { live = [], ...caps } = {}) {
  const { admitted, waiting } = admit(
    pending,
    live.map((queue) => ({ queue })),
    { cluster: null, queues: {}, defaultQueue: null, ...caps },
  );
  return {
    admitted: admitted.map(({ id }) => id),
    waiting: waiting.map(({ job, why }) => `${job.id}: ${why}`),
  };
}

test('with no cap, all go, oldest first', () => {
  expect(admission([job(2), job(3), job(1)])).toEqual({ admitted: [1, 2, 3], waiting: [] });
});

test('a higher priority goes first', () => {
  const pending = [job(1, { priority: 10 }), job(2), job(3, { priority: 20 })];
  expect(admission(pending).admitted).toEqual([3, 1, 2]);
});

test('a successor goes after every job that could run, whatever its priority', () => {
  const pending = [job(2), job(1, { ahead: true, priority: 99 }), job(3)];
  expect(admission(pending).admitted).toEqual([2, 3, 1]);
});

test("the cluster's cap counts live jobs and those just admitted", () => {
  expect(admission([job(1), job(2)], { live: ['a', 'b'], cluster: 3 })).toEqual({
    admitted: [1],
    waiting: ['2: the cluster is at its cap of 3 on live jobs'],
  });
});

test('a full queue holds up no other', () => {
  const pending = [job(1, { queue: 'prod' }), job(2, { queue: 'prod' }), job(3, { queue: 'dev' })];
  expect(admission(pending, { live: ['prod', 'dev'], queues: { prod: 2 } })).toEqual({
    admitted: [1, 3],
    waiting: ['2: queue prod is at its cap of 2 on live jobs'],
  });
});

test('a job that names no queue counts in the default one', () => {
  const caps = { live: [null], queues: { prod: 1 }, defaultQueue: 'prod' };
  expect(admission([job(1), job(2, { queue: 'prod' })], caps).admitted).toEqual([]);
});

test('a queue may have any name', () => {
  expect(admission([job(1, { queue: 'constructor' })]).admitted).toEqual([1]);
});
