import type { Job, StageDetail } from '../../../contract/index.ts';
import { formatBytes } from '../../../model/format.ts';
import {
  compact,
  counted,
  fixed,
  mixShare,
  moment,
  span,
  timeLeft,
} from '../../terminal/figures.ts';
import { facts } from '../../terminal/table.ts';
import type { Output } from '../../terminal/terminal.ts';
import { toned, wrap, type Line } from '../../terminal/text.ts';
import { stepsOf, usageOf } from './campaigns.ts';
import { jobsView } from './records.ts';
import { barLength, progressOf, stateLabel } from './states.ts';

export function stageView(stage: StageDetail & { jobs: Job[] }, out: Output): Line[] {
  const { plan, parent, sourceStep, savedStep, secondsPerStep, pinnedBytes, endTokens } = stage;
  const at = (time: string | null): string | null => moment(time, out.isTerminal);
  const resources = [
    plan.nodes !== null && counted(plan.nodes, 'node'),
    plan.walltimeSeconds !== null && `for ${span(plan.walltimeSeconds)}`,
    plan.queue !== null && `in ${plan.queue}`,
  ];
  const source = sourceStep === null ? parent : `step ${sourceStep} of ${parent}`;
  const title = [toned('bold', stage.name), ` (${stage.kind}): `, stateLabel(stage.state)];
  return [
    ...wrap([...title, `. ${stage.reason}`], out.width),
    '',
    ...facts(
      [
        ['Done', progressOf(stage, 2 * barLength(out.width))],
        ['Step', stepsOf(stage)],
        ['Tokens', endTokens !== null && `${compact(stage.tokens ?? 0)} of ${compact(endTokens)}`],
        ['Loss', fixed(stage.loss)],
        ['Validation', fixed(stage.validationLoss)],
        ['Pace', secondsPerStep !== null && `${Number(secondsPerStep.toPrecision(3))} s a step`],
        ['Left', timeLeft(stage.estimatedFinish)],
        ['Saved', savedStep !== null && `step ${savedStep}, at ${at(stage.savedAt)}`],
        ['From', source && `${source}${stage.sourceAbandoned ? ', since abandoned' : ''}`],
        ['Pinned', pinnedBytes !== null && formatBytes(pinnedBytes)],
        ['Data', plan.data.map(({ dataset, share }) => `${dataset} ${mixShare(share)}`).join(', ')],
        ['Resources', resources.filter(Boolean).join(' ')],
        ['Used', usageOf(stage.usage)],
        ['Started', at(stage.startedAt)],
        ['Ended', at(stage.endedAt)],
        ['Folder', stage.dir],
        ['Cannot read', stage.watchError && toned('red', stage.watchError)],
      ],
      out.width,
    ),
    ...(stage.jobs.length > 0 ? ['', ...jobsView(stage.jobs, out, { withStage: false })] : []),
  ];
}
