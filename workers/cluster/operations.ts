// Runs the chores that are due, a few at a time. A copy can take hours, so copies queue apart.
import pLimit from 'p-limit';
import { type DueChore, finishChore, loadChores } from '../../services/store/worker/operations.ts';
import { type Lane, openLane } from '../lane.ts';
import { doChore } from './operation.ts';
import { mayActOn, type Post } from './session.ts';

const AT_ONCE = 2;

export function startChores(post: Post): Pick<Lane, 'run' | 'close'> {
  const running = new Map<number, Promise<void>>();
  /** The serial last done for each stage, since a list read a moment ago may still hold it. */
  const done = new Map<number, number>();
  const copying = new Set<number>();
  const copies = pLimit(1);
  let backlog: DueChore[] = [];
  let closed = false;

  async function perform(due: DueChore): Promise<void> {
    const connection = await post.connection();
    if (!connection) return;
    const outcome = await doChore(post, connection, due, (copy) => {
      copying.add(due.stageId);
      startSome();
      return copies(copy).finally(() => copying.delete(due.stageId));
    });
    await finishChore(post, post.lease, due, { ...outcome, serial: due.chore.serial });
    done.set(due.stageId, due.chore.serial);
  }

  function startSome(): void {
    while (running.size - copying.size < AT_ONCE && !closed) {
      const due = backlog.shift();
      if (!due) return;
      const { stageId, chore } = due;
      if (running.has(stageId) || done.get(stageId) === chore.serial) continue;
      const work = perform(due).catch((error: unknown) => {
        const about = { campaign: due.campaign, stage: due.spec.name, chore: chore.kind };
        if (!closed) post.log.warn({ err: error, ...about }, 'The chore will be tried again.');
      });
      running.set(
        stageId,
        work.finally(() => {
          running.delete(stageId);
          startSome();
        }),
      );
    }
  }

  const lane = openLane(post.log, 'chores', async () => {
    const chores = await loadChores(post.db, post.lease.clusterId);
    const stillDue = new Set(chores.map((due) => due.stageId));
    for (const stageId of done.keys()) if (!stillDue.has(stageId)) done.delete(stageId);
    backlog = chores
      .filter((due) => mayActOn(post, due.campaignId))
      .sort((a, b) => b.spec.policy.priority - a.spec.policy.priority);
    startSome();
  });

  return {
    run: () => lane.run(),
    async close() {
      closed = true;
      await lane.close();
      await Promise.all(running.values());
    },
  };
}
