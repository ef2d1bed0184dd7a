import { expect, test } from 'vitest';
import { sharedWorld } from '../support/campaigns.ts';
import { readText } from '../support/folders.ts';

const world = sharedWorld();

test.for([
  ['drop-after', 'the connection drops right after qsub'],
  ['drop-before', 'it drops right before'],
  ['crash-after', 'the shell dies between qsub and its receipt'],
  ['timeout', 'qsub submits, and reports a time-out'],
  ['late', 'qsub lands after the connection has dropped'],
])('there is one job after %s: %s', async ([fault]) => {
  const struck = world.practice.onNextQsub(fault);
  const campaign = await world.launch(fault, [
    { name: fault, kind: 'task', command: `echo ran >>${fault}.txt`, retries: 0 },
  ]);
  await struck;
  await campaign.ends();
  expect(await campaign.endReasons(fault)).toEqual(['finished']);
  expect(readText(world.practice.work, `${fault}.txt`)).toBe('ran\n');
  const submitted = world.practice
    .ledger()
    .filter(({ kind, name }) => kind === 'submit' && name.startsWith(fault));
  expect(submitted).toHaveLength(1);
});
