// What the service does about a log, from the job's output to its record.
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { sharedWorld } from '../support/campaigns.ts';
import { writeFiles } from '../support/folders.ts';
import { deepSpeedLine, steps } from '../logs/support.ts';

const world = sharedWorld();

/** A stage whose job prints `log`, saves its last step, and exits with `code`. */
function printing(name: string, log: string, more, code = 0) {
  writeFiles(world.practice.work, { [`${name}.log`]: log });
  const save = `mkdir "$ANNEAL_SAVE_DIR/step-$ANNEAL_END_STEP"; echo 1 >"$ANNEAL_SAVE_DIR/step-$ANNEAL_END_STEP/weights"
    echo $ANNEAL_END_STEP >"$ANNEAL_SAVE_DIR/latest.txt"`;
  return {
    name,
    kind: 'train',
    trainer: 'script',
    script: { progress: String.raw`iteration= +(?<step>\d+).*lm loss=(?<loss>\S+)` },
    command: `cat '${join(world.practice.work, `${name}.log`)}'\n${code ? `exit ${code}` : save}`,
    ...more,
  };
}

const trips = async (campaign) =>
  (await campaign.events('guard.tripped')).map(({ data }) => `${data.guard} ${data.action}`);

describe.concurrent('the service', () => {
  test('blocks a stage that skips every update, with no second job, and sets its save aside', async () => {
    const log = steps(1, 20, (step) => deepSpeedLine(step, { loss: null, skipped: 1 }));
    const campaign = await world.launch('skips', [printing('skips', log, { until: 20 })]);
    const stage = await campaign.reaches('skips', 'blocked', /another optimizer/);
    expect(stage.savedStep).toBeNull();
    expect(await trips(campaign)).toEqual(['divergence stop']);
    expect(await campaign.jobs()).toHaveLength(1);
  });

  test("blocks a branch that opens far above its parent's loss", async () => {
    const at = (from: number, loss: number) =>
      steps(from + 1, from + 10, (step) => deepSpeedLine(step, { loss }));
    const campaign = await world.launch('resumes', [
      printing('parent', at(0, 2.7), { until: 10 }),
      printing('wrong', at(10, 12.3), { from: 'parent', until: 20 }),
      printing('right', at(10, 3.4), { from: 'parent', until: 20 }),
    ]);
    await campaign.reaches('wrong', 'blocked', /opens at 12\.3 .* step 10 of parent had 2\.7/);
    await campaign.reaches('right', 'succeeded');
    expect(await trips(campaign)).toEqual(['plan stop']);
  });

  test('records the host that a log blames, and retries full shared memory', async () => {
    const once = { until: 10, retries: 0 };
    const shared = 'NCCL WARN Call to posix_fallocate failed : No space left on device\n';
    const campaign = await world.launch('ends', [
      printing('lost', 'node01: shepherd died from signal 9\n', once, 1),
      printing('shared', shared, { ...once, retries: 1 }, 1),
    ]);
    await campaign.ends('failed');
    expect(await campaign.jobs('lost')).toMatchObject([
      {
        endReason: 'node_failure',
        endDetail: 'lost a node (node01)',
        evidence: { blamedHost: 'node01' },
      },
    ]);
    expect(await campaign.endReasons('shared')).toEqual(['crashed', 'crashed']);
  });
});
