// What a path names. What a token may not see is answered as if it were not there.
import type { FastifyRequest } from 'fastify';
import type { Cluster, ClusterRequest } from '../../generated/prisma/client.ts';
import type { Campaign } from '../contract/campaigns.ts';
import type { Webhook } from '../contract/webhooks.ts';
import { readRequest } from '../store/cluster-requests.ts';
import type { Db } from '../store/db.ts';
import { campaignNames, findCampaign, readCampaign } from '../store/read/campaigns.ts';
import type { CampaignKey } from '../store/read/campaigns.ts';
import { clusterNames, findCluster } from '../store/read/clusters.ts';
import { findStage, stageNames, type StageKey } from '../store/read/stages.ts';
import { findWebhook } from '../store/read/webhooks.ts';
import type { ApiContext } from './context.ts';
import { notFound } from './problems.ts';
import { maskingLostUrls } from './sealing.ts';

type Naming<Params> = Pick<FastifyRequest, 'caller'> & { params: Params };

async function noCampaign(db: Db, { caller, params }: Naming<{ name: string }>): Promise<never> {
  throw notFound('campaign', params.name, await campaignNames(db, caller.clusters));
}

export async function campaignIn(db: Db, request: Naming<{ name: string }>): Promise<CampaignKey> {
  const { caller, params } = request;
  return (await findCampaign(db, caller.clusters, params.name)) ?? noCampaign(db, request);
}

export async function statusIn(db: Db, request: Naming<{ name: string }>): Promise<Campaign> {
  const { caller, params } = request;
  return (await readCampaign(db, caller.clusters, params.name)) ?? noCampaign(db, request);
}

export async function stageNamed(db: Db, campaign: CampaignKey, name: string): Promise<StageKey> {
  const stage = await findStage(db, campaign.id, name);
  if (!stage) throw notFound('stage', name, await stageNames(db, campaign.id));
  return stage;
}

export async function stageIn(
  db: Db,
  request: Naming<{ name: string; stage: string }>,
): Promise<{ campaign: CampaignKey; stage: StageKey }> {
  const campaign = await campaignIn(db, request);
  return { campaign, stage: await stageNamed(db, campaign, request.params.stage) };
}

/** For a list that `?stage=` narrows. */
export async function stageIdFor(
  db: Db,
  campaign: CampaignKey,
  name: string | undefined,
): Promise<number | undefined> {
  return name === undefined ? undefined : (await stageNamed(db, campaign, name)).id;
}

export async function clusterIn(db: Db, request: Naming<{ name: string }>): Promise<Cluster> {
  const { caller, params } = request;
  const cluster = await findCluster(db, caller.clusters, params.name);
  if (!cluster) throw notFound('cluster', params.name, await clusterNames(db, caller.clusters));
  return cluster;
}

export async function webhookIn(
  context: ApiContext,
  request: Naming<{ id: string }>,
): Promise<Webhook> {
  const showing = { ...context, sealer: maskingLostUrls(context.sealer) };
  const webhook = await findWebhook(showing, request.caller.clusters, request.params.id);
  if (!webhook) throw notFound('webhook', request.params.id);
  return webhook;
}

export async function clusterRequestIn(
  db: Db,
  request: Naming<{ name: string; id: string }>,
): Promise<ClusterRequest> {
  const cluster = await clusterIn(db, request);
  const row = await readRequest(db, request.params.id);
  if (row?.clusterId !== cluster.id) throw notFound('request', request.params.id);
  return row;
}
