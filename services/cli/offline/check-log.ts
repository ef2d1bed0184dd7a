import { readDefinition } from '../../definition/index.ts';
import { replayLog } from '../../logs/replay.ts';
import type { PlannedStage } from '../../model/stage.ts';
import { plan } from '../../plan/index.ts';
import { targetForName } from '../../schedulers/cluster.ts';
import { EXIT } from '../client/failure.ts';
import { logBytes } from './log-bytes.ts';
import { adviceOn, logReport } from './log-report.ts';
import { planFile, stageNamed } from './plan.ts';

export interface CheckLogOptions {
  campaign?: string;
  stage?: string;
  json?: boolean;
}

/** With no definition, a log is read as that of someone else's Megatron run. */
const ANY_RUN = {
  name: 'any',
  cluster: 'any',
  workdir: '/',
  stages: [{ name: 'run', kind: 'external', trainer: 'megatron-lm', checkpointDir: '/run' }],
};

export async function checkLog(
  file: string,
  options: CheckLogOptions,
): Promise<{ stdout: string; stderr: string; exitCode: number }> {
  if (file === '-' && options.campaign === '-') {
    throw new Error('The log and the definition cannot both come from the standard input.');
  }
  const stage = await stageOf(options);
  const replay = await replayLog(logBytes(file), stage);
  const { steps, digest } = replay;
  const trips = replay.trips.map(({ lines: _lines, ...trip }) => trip);
  const stdout = options.json
    ? `${JSON.stringify({ steps, trips, hints: digest.signs }, null, 2)}\n`
    : logReport(replay);
  const advice = adviceOn(replay, stage);
  const unread = steps === 0 ? EXIT.invalid : 0;
  const exitCode = trips.length > 0 ? EXIT.unsuccessful : unread;
  return options.json
    ? { stdout, stderr: advice, exitCode }
    : { stdout: [stdout, advice].filter(Boolean).join('\n'), stderr: '', exitCode };
}

async function stageOf({ campaign, stage: name }: CheckLogOptions): Promise<PlannedStage> {
  if (campaign === undefined) {
    if (name !== undefined) throw new Error('--stage needs --campaign, the file that defines it.');
    const { definition } = readDefinition(Buffer.from(JSON.stringify(ANY_RUN)));
    return stageNamed(plan(definition, targetForName(definition.cluster)), 'run');
  }
  const { planned } = await planFile(campaign);
  const training = planned.stages.filter((stage) => stage.training);
  if (name === undefined) throw new Error(`--campaign needs --stage.${oneOf(training)}`);
  // A stage of the definition can be planned as several, such as a cooldown at each milestone.
  const members = planned.stages.filter((stage) => stage.group === name);
  const isGroup = members.length > 0 && !planned.stages.some((stage) => stage.name === name);
  if (isGroup && members.length > 1) {
    throw new Error(`${name} is planned as ${members.length} stages.${oneOf(members)}`);
  }
  const stage = (isGroup ? members[0] : undefined) ?? stageNamed(planned, name);
  if (!stage.training) {
    throw new Error(`${name} is a task, so no guard reads its log.${oneOf(training)}`);
  }
  return stage;
}

function oneOf(stages: PlannedStage[]): string {
  const names = stages.slice(0, 5).map((stage) => stage.name);
  const more = stages.length > names.length ? `, and ${stages.length - names.length} more` : '';
  return names.length > 0 ? ` Name one of: ${names.join(', ')}${more}.` : '';
}
