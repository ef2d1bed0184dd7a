// Catching up on a long log over SSH, while other campaigns are being submitted.
import { appendFileSync, renameSync, statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { openFleet, stepLines } from './fleet.ts';
import { median, range, until, withCleanUp } from './support.ts';

export function measureLongLog() {
  return withCleanUp(async (undo) => {
    const fleet = await openFleet(undo, '1s');
    await fleet.growTo(2);
    let posted = 0;

    /** From a post to the scheduler's own record of the job. */
    async function submitDelay() {
      const name = `probe${(posted += 1)}`;
      const began = Date.now();
      await fleet.anneal.send('post', '/v1/campaigns', {
        name,
        cluster: 'practice',
        stages: [{ name, kind: 'task', command: 'true' }],
      });
      const entry = () =>
        fleet.practice
          .ledger()
          .find((each) => each.kind === 'submit' && each.name.startsWith(`${name}-`));
      await until('a submission', entry, 200);
      return entry().at - began;
    }

    async function catchUp(run, megabytes: number) {
      const whole = `${run.log}.whole`;
      let step = 0;
      do
        appendFileSync(
          whole,
          range(1000)
            .map(() => stepLines((step += 1)))
            .join(''),
        );
      while (statSync(whole).size < megabytes * 1e6);
      renameSync(whole, run.log);
      const stepRead = async () =>
        (await fleet.anneal.api.get(`/v1/campaigns/${run.name}/stages/main`)).body.step;
      const scansBefore = fleet.logged('Scanned.').length;
      const [delays, memory] = [[], []];
      while ((await stepRead()) < step) {
        delays.push(await submitDelay());
        memory.push(fleet.anneal.megabytes());
        await sleep(800);
      }
      // Looks follow each other at once until the log is read, and the others take next to nothing.
      const seconds = fleet
        .logged('Scanned.')
        .slice(scansBefore)
        .reduce((sum, line) => sum + line.ms / 1000, 0);
      return {
        steps: step,
        seconds,
        peakMegabytes: Math.max(...memory),
        submitDelayMs: median(delays),
      };
    }

    const idle = [];
    while (idle.length < 11) idle.push(await submitDelay());
    const [small, large] = [await catchUp(fleet.runs[0], 100), await catchUp(fleet.runs[1], 1000)];
    return { idleSubmitDelayMs: median(idle), small, large, ratio: large.seconds / small.seconds };
  });
}
