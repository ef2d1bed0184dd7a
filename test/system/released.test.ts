import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { plan } from '../../services/plan/index.ts';
import { restoreBackup } from '../../services/store/backup/restore.ts';
import { writeBackup } from '../../services/store/backup/write.ts';
import { stageIdentity, launchHashOf } from '../../services/store/campaigns/specs.ts';
import { openDb } from '../../services/store/db.ts';
import { campaignAt, testWorld } from '../support/campaigns.ts';
import { testDatabase, testFolder } from '../support/database.ts';
import { writeFiles } from '../support/folders.ts';
import { testPractice } from '../support/practice.ts';
import { RELEASED, unpackRelease } from '../support/release.ts';
import { testService } from '../support/service.ts';

const releases = readdirSync(RELEASED).flatMap(
  (file) => /^(.*)\.backup\.gz$/.exec(file)?.[1] ?? [],
);

async function restored(file: string) {
  const { url, db } = await testDatabase();
  await db.$disconnect();
  await restoreBackup(url, file, { force: true });
  return url;
}

test('the first release is on record', () => expect(releases).toContain('0.1.0'));

test.for(releases)(
  'a campaign that %s left in mid-flight opens whole, and finishes',
  async (release) => {
    const practice = await testPractice();
    const backup = join(testFolder(), 'backup');
    unpackRelease(release, backup, practice);
    writeFiles(practice.root, { gate: '' });
    // Ids go on from those in the recording, whose jobs this scheduler has forgotten.
    for (const id of (await practice.sh('for _ in {1..9}; do qsub -h -- /bin/true; done')).stdout
      .trim()
      .split('\n'))
      await practice.forget(id);

    const { api } = await testService({ databaseUrl: await restored(backup) });
    const campaign = campaignAt(() => api, practice, { name: 'released' });
    expect(await campaign.states()).toMatchObject({
      first: 'succeeded',
      main: 'running',
      'eval-s10-r5': 'succeeded',
      'cool-s30-r5': 'waiting',
    });
    expect((await api.get('/v1/webhooks')).body.items).toHaveLength(1);
    expect((await api.put('/v1/clusters/practice', practice.cluster)).status).toBe(200);

    await campaign.ends();
    expect(campaign.runs('start').map((run) => [run.stage, run.loadedStep])).toEqual([
      ['main', 20],
      ['cool-s30-r5', 30],
      ['eval-s30-r5', 35],
    ]);
    expect((await campaign.metrics('main')).map(({ step }) => step)).toEqual(
      Array.from({ length: 30 }, (_, index) => 11 + index),
    );
    expect(await campaign.events('guard.tripped')).toEqual([]);

    // The main run had begun with a pool of its own length, which its cooldown now takes.
    const poolOf = async (stage) => (await campaign.stage(stage)).plan.env.TRAIN_ITERS;
    expect([await poolOf('main'), await poolOf('cool-s30-r5')]).toEqual(['40', '40']);
    expect(campaign.samples('cool-s30-r5')).toHaveLength(5 * 16);
    expect(campaign.samples('cool-s30-r5')).toEqual(campaign.samples('main', 30, 35));
  },
);

// A stage whose hashes change has its queued jobs withdrawn at the campaign's next revision.
test.for(releases)('the stages that %s began plan to the same jobs', async (release) => {
  const backup = join(testFolder(), 'backup');
  unpackRelease(release, backup, await testPractice());
  const db = openDb(await restored(backup));
  onTestFinished(() => db.$disconnect());
  const { definition, target } = await db.revision.findFirstOrThrow();
  const stored = await db.stage.findMany({ orderBy: { position: 'asc' } });
  const hashes = (spec) => [spec.name, launchHashOf(spec), stageIdentity(spec)];
  const begun = stored.filter(({ startedAt }) => startedAt !== null);
  const past = new Map(
    begun.map(({ name, spec, step }) => [name, { spec, reach: step, earlierReach: step }]),
  );
  const planned = plan(definition, target, {}, past).stages.filter(({ name }) => past.has(name));
  expect(begun).toHaveLength(4);
  expect(planned.map(hashes)).toEqual(begun.map(({ spec }) => hashes(spec)));
});

test('jobs that were submitted after a backup are recognised after a restore, and not run again', async () => {
  const world = await testWorld();
  const gate = world.practice.gate(5, 25);
  const campaign = await world.launch('restored', [
    {
      name: 'main',
      kind: 'train',
      until: 30,
      env: { ...gate.env, PRACTICE_FAULT: 'crash0@15', PRACTICE_ONLY_STAGE: 'main' },
    },
    { name: 'cool', kind: 'cooldown', from: 'main', at: 10, length: 5 },
    { name: 'eval', kind: 'task', from: 'cool', command: 'bash eval.sh' },
  ]);
  await gate.reached(5);
  const backup = join(testFolder(), 'backup');
  await writeBackup(world.service.databaseUrl, backup);
  gate.open(5);
  await gate.reached(25);
  await campaign.reaches('eval-s10-r5', 'succeeded');

  await world.restart(await restored(backup));
  await campaign.reaches('eval-s10-r5', 'succeeded');
  gate.open();
  await campaign.ends();
  const submitted = world.practice.ledger().filter(({ kind }) => kind === 'submit');
  expect((await campaign.jobs()).map((job) => job.schedulerId).sort()).toEqual(
    submitted.map(({ id }) => id).sort(),
  );
  expect(submitted).toHaveLength(4);
});
