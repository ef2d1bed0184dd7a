import type { FastifyRequest } from 'fastify';
import { campaignParams } from '../../contract/campaigns.ts';
import { pageOf } from '../../contract/common.ts';
import { stageDetailSchema } from '../../contract/plans.ts';
import { rollbackBody, stageParams, stageSchema, stagesQuery } from '../../contract/stages.ts';
import type { Stage } from '../../contract/stages.ts';
import type { Command } from '../../model/commands.ts';
import { describeStage } from '../../plan/describe.ts';
import { commandCampaign } from '../../store/campaigns/command.ts';
import { readRevision } from '../../store/read/revisions.ts';
import { listStages } from '../../store/read/stages.ts';
import type { ApiContext, App } from '../context.ts';
import { campaignIn, stageIn } from '../lookup.ts';
import { route } from '../openapi.ts';
import { notFound } from '../problems.ts';

type StageRequest = FastifyRequest<{ Params: { name: string; stage: string } }>;

const COMMANDS = [
  { verb: 'retry', summary: 'Start a failed, blocked or cancelled stage again' },
  { verb: 'cancel', summary: "Delete a stage's jobs. Other branches go on" },
  { verb: 'release', summary: "Delete an ended stage's pinned source, which may be the last copy" },
] as const;

export function stageRoutes(app: App, context: ApiContext): void {
  const { db } = context;

  async function statusOf(campaignId: number, name: string): Promise<Stage> {
    const [stage] = (await listStages(db, campaignId, { name, limit: 1 })).items;
    if (!stage) throw notFound('stage', name);
    return stage;
  }

  async function sendCommand(request: StageRequest, command: Command): Promise<Stage> {
    const { campaign } = await stageIn(db, request);
    await commandCampaign(context, campaign.name, command, request.caller.name);
    return statusOf(campaign.id, request.params.stage);
  }

  app.get(
    '/campaigns/:name/stages',
    route('viewer', 'Stages', {
      operationId: 'listStages',
      summary: "List a campaign's stages, each after its parent",
      params: campaignParams,
      querystring: stagesQuery,
      response: { 200: pageOf(stageSchema) },
    }),
    async (request) => listStages(db, (await campaignIn(db, request)).id, request.query),
  );

  app.get(
    '/campaigns/:name/stages/:stage',
    route('viewer', 'Stages', {
      operationId: 'readStage',
      summary: 'Read a stage, with its plan, script and data mix',
      params: stageParams,
      response: { 200: stageDetailSchema },
    }),
    async (request) => {
      const { campaign, stage } = await stageIn(db, request);
      const [status, { target }] = await Promise.all([
        statusOf(campaign.id, stage.spec.name),
        readRevision(db, campaign),
      ]);
      return { ...status, dir: stage.spec.dir, plan: describeStage(stage.spec, target) };
    },
  );

  for (const { verb, summary } of COMMANDS) {
    app.post(
      `/campaigns/:name/stages/:stage/${verb}`,
      route('operator', 'Stages', {
        operationId: `${verb}Stage`,
        summary,
        params: stageParams,
        response: { 200: stageSchema },
      }),
      (request) => sendCommand(request, { kind: `${verb}-stage`, stage: request.params.stage }),
    );
  }

  app.post(
    '/campaigns/:name/stages/:stage/rollback',
    route('operator', 'Stages', {
      operationId: 'rollbackStage',
      summary: 'Go back to a checkpoint. Later ones are moved aside, not deleted',
      params: stageParams,
      body: rollbackBody,
      response: { 200: stageSchema },
    }),
    (request) =>
      sendCommand(request, {
        kind: 'rollback-stage',
        stage: request.params.stage,
        ...request.body,
      }),
  );
}
