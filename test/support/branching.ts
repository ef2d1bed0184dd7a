import { statSync } from 'node:fs';
import { Webhook } from 'standardwebhooks';
import { expect } from 'vitest';
import { fingerprint, readText } from './folders.ts';
import { startReceiver } from './receiver.ts';
import { poll } from './poll.ts';

/** The main job, whatever the connection and the queue: a cooldown starts while its parent runs on. */
export async function runBranchingCampaign(world) {
  const receiver = await startReceiver();
  const hook = await world.api().post('/v1/webhooks', { url: receiver.url, campaign: 'branching' });
  const gate = world.practice.gate(25);
  const campaign = await world.launch('branching', [
    {
      name: 'main',
      kind: 'train',
      data: 'web',
      until: 40,
      env: { ...gate.env, PRACTICE_ONLY_STAGE: 'main' },
    },
    { name: 'next', kind: 'train', from: 'main', data: { web: 0.25, code: 0.75 }, length: 20 },
    { name: 'cool', kind: 'cooldown', from: 'next', at: [20, 60], length: 16 },
    { name: 'eval', kind: 'task', from: 'cool', command: 'bash eval.sh' },
  ]);

  // The parent rests at its gate, so any change to its folder would be the branch's doing.
  await gate.reached(25, 'main');
  const parent = fingerprint(campaign.dir('main/checkpoints'));
  await campaign.reaches('eval-s20-r16', 'succeeded');
  expect(fingerprint(campaign.dir('main/checkpoints'))).toEqual(parent);
  expect(await campaign.stage('main')).toMatchObject({ state: 'running', step: 25 });
  expect((await campaign.stage('next')).reason).toBe('Waiting for step 40 of main, now at 20.');
  const [file] = fingerprint(campaign.dir('main/checkpoints/global_step20')).find(
    ([, , hash]) => hash,
  );
  const inodeIn = (folder) => statSync(campaign.dir(folder, 'global_step20', file)).ino;
  expect(inodeIn('cool-s20-r16/source')).toBe(inodeIn('main/checkpoints'));

  gate.open();
  await campaign.ends();
  expect(
    campaign
      .runs('start')
      .map((run) => [run.stage, run.loadedStep])
      .sort(),
  ).toEqual([
    ['cool-s20-r16', 20],
    ['cool-s60-r16', 60],
    ['eval-s20-r16', 36],
    ['eval-s60-r16', 76],
    ['main', null],
    ['next', 40],
  ]);

  // The rate that the trainer logged: the peak at S, then 1 − √x down to the minimum at S + R.
  const rateAt = async (stage, step) =>
    (await campaign.metrics(stage)).find((point) => point.step === step).rate;
  expect(await rateAt('main', 20)).toBe(2e-4);
  expect(await rateAt('cool-s20-r16', 21)).toBeCloseTo(2e-5 + 1.8e-4 * 0.75, 9);
  expect(await rateAt('cool-s20-r16', 24)).toBeCloseTo(1.1e-4, 9);
  expect(await rateAt('cool-s20-r16', 36)).toBe(2e-5);
  expect(await rateAt('next', 41)).toBe(2e-4);
  expect(await rateAt('cool-s60-r16', 76)).toBe(2e-5);

  // A cooldown goes on in its parent's order, also past the parent's end.
  expect(campaign.samples('cool-s20-r16')).toEqual(campaign.samples('main', 20, 36));
  const late = [...campaign.samples('next'), ...campaign.samples('cool-s60-r16')];
  expect(new Set(late).size).toBe((20 + 16) * 16);

  const planned = (await world.api().post('/v1/plans', campaign.definition)).body.stages;
  for (const job of await campaign.jobs()) {
    const { script } = planned.find((stage) => stage.name === job.stage);
    expect(readText(campaign.dir(job.stage, 'jobs', job.id, 'job.sh'))).toBe(script);
  }

  await poll(receiver.types).toContain('campaign.succeeded');
  const verifier = new Webhook(hook.body.secret);
  const messages = receiver.received.map(({ raw, headers }) => verifier.verify(raw, headers));
  const succeeded = messages.filter(({ type }) => type === 'stage.succeeded');
  expect(succeeded.map(({ data }) => data.stage).sort()).toEqual(
    planned.map(({ name }) => name).sort(),
  );
  expect(receiver.types()).not.toContain('guard.tripped');
  await receiver.stop();
}
