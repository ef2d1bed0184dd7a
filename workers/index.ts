import { leaseClusters } from './cluster/leases.ts';
import type { WorkerContext, Running } from './context.ts';
import { startReconciler } from './reconcile.ts';

/** The reconciler, and a worker for each cluster whose lease is free. */
export function startCampaignWorkers(context: WorkerContext): Running {
  const workers = [leaseClusters(context), startReconciler(context)];
  return {
    async stop() {
      for (const worker of workers) await worker.stop();
    },
  };
}
