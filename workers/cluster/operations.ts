// Runs the operations that are due, a few at a time. A copy can take hours, so copies queue apart.
import pLimit from 'p-limit';
import {
  type DueOperation,
  finishOperation,
  loadDueOperations,
} from '../../services/store/worker/operations.ts';
import { type Lane, openLane } from '../lane.ts';
import { doOperation } from './operation.ts';
import { mayActOn, type ClusterSession } from './session.ts';

const AT_ONCE = 2;

function about({ campaign, spec, operation }: DueOperation): object {
  return { campaign, stage: spec.name, operation: operation.kind };
}

export function startOperations(session: ClusterSession): Pick<Lane, 'run' | 'close'> {
  const running = new Map<number, Promise<void>>();
  /** The serial last done for each stage, since a list read a moment ago may still hold it. */
  const done = new Map<number, number>();
  const copying = new Set<number>();
  const copies = pLimit(1);
  let backlog: DueOperation[] = [];
  let closed = false;

  async function perform(due: DueOperation): Promise<void> {
    const client = await session.client();
    if (!client) return;
    session.log.debug(about(due), 'Doing an operation.');
    const outcome = await doOperation(client, due, (copy) => {
      copying.add(due.stageId);
      startSome();
      return copies(copy).finally(() => copying.delete(due.stageId));
    });
    await finishOperation(session, due, {
      ...outcome,
      serial: due.operation.serial,
    });
    done.set(due.stageId, due.operation.serial);
  }

  function startSome(): void {
    while (running.size - copying.size < AT_ONCE && !closed) {
      const due = backlog.shift();
      if (!due) return;
      const { stageId, operation } = due;
      if (running.has(stageId) || done.get(stageId) === operation.serial) continue;
      const work = perform(due).catch((error: unknown) => {
        if (!closed)
          session.log.warn({ err: error, ...about(due) }, 'The operation will be tried again.');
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

  const lane = openLane(session.log, 'operations', async () => {
    const operations = await loadDueOperations(session.db, session.lease.clusterId);
    const stillDue = new Set(operations.map((due) => due.stageId));
    for (const stageId of done.keys()) if (!stillDue.has(stageId)) done.delete(stageId);
    backlog = operations
      .filter((due) => mayActOn(session, due.campaignId))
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
