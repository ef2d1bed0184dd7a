// Stores how a cluster's login stands, with one event for each change.
import type { CheckResult } from '../../../services/contract/check-result.ts';
import type { EventType } from '../../../services/model/events.ts';
import type { ClusterState } from '../../../services/model/states.ts';
import type { Connection } from '../../../services/remote/connection.ts';
import { oneLine } from '../../../services/schedulers/common.ts';
import { recordEvents } from '../../../services/store/events.ts';
import type { WorkerContext } from '../../context.ts';

export interface LinkedCluster {
  id: number;
  name: string;
  /** The lease's. Once another worker has it, nothing more is written. */
  epoch: number;
}

/** A change never rejects: if the database is away, the next `save` stores it. */
export interface LinkStatus {
  /** Reads what the last worker left, whose login is gone. Says whether a person is needed. */
  takeOver(): Promise<boolean>;
  needsPerson(): boolean;
  connected(connection: Connection): Promise<void>;
  idle(cause: string | null): Promise<void>;
  unreachable(cause: string): Promise<void>;
  loginRequired(cause: string): Promise<void>;
  checked(result: CheckResult): Promise<void>;
  save(): Promise<void>;
}

interface Change {
  state: ClusterState;
  reason: string | null;
  needsPerson: boolean;
  event?: { type: EventType; message: string };
}

export function openStatus({ db, queues, log }: WorkerContext, cluster: LinkedCluster): LinkStatus {
  const { id, name } = cluster;
  const leased = { id, leaseEpoch: cluster.epoch };
  let needsPerson = false;
  let unsaved: Change | null = null;
  let saving = Promise.resolve();
  let tookOver = false;

  async function write({ event, ...columns }: Change): Promise<void> {
    const webhooks = await db.$transaction(async (tx) => {
      const changed = await tx.cluster.updateMany({
        where: { ...leased, state: { not: columns.state } },
        data: columns,
      });
      if (changed.count === 0) await tx.cluster.updateMany({ where: leased, data: columns });
      if (changed.count === 0 || !event) return [];
      const data = { message: event.message, cluster: name };
      return recordEvents(tx, [{ type: event.type, data }]);
    });
    await Promise.all(webhooks.map((webhook) => queues.wake('deliver', webhook)));
  }

  async function writeUnsaved(): Promise<void> {
    const change = unsaved;
    if (!change) return;
    try {
      await write(change);
      if (unsaved === change) unsaved = null;
    } catch (error) {
      log.warn({ cluster: name, err: error }, 'could not store the state of the cluster');
    }
  }

  function save(): Promise<void> {
    if (unsaved) saving = saving.then(writeUnsaved);
    return saving;
  }

  function set(state: ClusterState, reason: string | null, event?: Change['event']): Promise<void> {
    log.info({ cluster: name, state, reason }, 'cluster state');
    unsaved = { state, reason, needsPerson, event };
    return save();
  }

  function loginRequired(cause: string): Promise<void> {
    needsPerson = true;
    const message = `${oneLine(cause)} Run "anneal cluster login ${name}".`;
    return set('login_required', message, { type: 'cluster.login_required', message });
  }

  return {
    async takeOver() {
      const left = await db.cluster.findUnique({
        where: { id },
        select: { state: true, needsPerson: true },
      });
      if (tookOver || !left) return needsPerson;
      tookOver = true;
      needsPerson = left.needsPerson;
      if (needsPerson && left.state !== 'login_required') {
        await loginRequired(`The login to ${name} ended with the worker that held it.`);
      } else if (!needsPerson && left.state === 'connected') {
        await set('idle', null);
      }
      return needsPerson;
    },
    needsPerson: () => needsPerson,
    connected({ host, interactive }) {
      needsPerson = interactive;
      const message = `Connected to ${name} through ${host}.`;
      return set('connected', null, { type: 'cluster.connected', message });
    },
    idle: (cause) => set('idle', cause && oneLine(cause)),
    unreachable(cause) {
      const message = oneLine(cause);
      return set('unreachable', message, { type: 'cluster.unreachable', message });
    },
    loginRequired,
    async checked(result) {
      await db.cluster.updateMany({ where: leased, data: { lastCheck: result } });
    },
    save,
  };
}
