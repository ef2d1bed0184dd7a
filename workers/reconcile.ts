import { reconcileCampaign } from '../services/store/campaigns/reconcile.ts';
import type { WorkerContext, Running } from './context.ts';

const CAMPAIGNS_AT_ONCE = 3;

export function startReconciler(context: WorkerContext): Running {
  const consumer = context.queues.consume('reconcile', CAMPAIGNS_AT_ONCE, async (key) => {
    for (const { type, data } of await reconcileCampaign(context, Number(key))) {
      const { campaign, stage, job, message } = data;
      context.log.info({ event: type, campaign, stage, job }, message);
    }
  });
  return { stop: () => consumer.close() };
}
