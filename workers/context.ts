import type { Logger } from 'pino';
import type { Queues } from '../services/queue/queues.ts';
import type { Db } from '../services/store/db.ts';
import type { Sealer } from '../services/store/secrets.ts';

/** What every worker is given. */
export interface WorkerContext {
  db: Db;
  queues: Queues;
  log: Logger;
  sealer: Sealer;
}

export interface Running {
  /** Resolves once the work in hand is done. */
  stop(): Promise<void>;
}
