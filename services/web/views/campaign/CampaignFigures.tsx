import type { ReactElement } from 'react';
import type { Campaign, Stage } from '../../../contract/index.ts';
import { Figure, Figures } from '../../components/Figures.tsx';
import { Progress } from '../../components/Progress.tsx';
import { Time } from '../../components/Time.tsx';
import { formatCount, formatDuration, formatHours, formatLoss } from '../../lib/format.ts';
import { formatPercent, formatTime, formatTokens, NONE, plural } from '../../lib/format.ts';

type ProgressProps = Pick<Campaign | Stage, 'progress' | 'state'> & { label?: string };

export function ProgressFigure({
  progress,
  state,
  label = 'Training',
}: ProgressProps): ReactElement {
  const bar = progress !== null && <Progress share={progress} state={state} label={label} />;
  return (
    <Figure name="Progress" note={bar || 'No planned end'}>
      {formatPercent(progress)}
    </Figure>
  );
}

export function LossFigure({ loss, note }: { loss: number | null; note?: string }): ReactElement {
  return (
    <Figure name="Latest loss" note={note}>
      {formatLoss(loss)}
    </Figure>
  );
}

export function FinishFigure({ endedAt, estimatedFinish }: Campaign | Stage): ReactElement {
  const time = endedAt ?? estimatedFinish;
  return (
    <Figure
      name={endedAt ? 'Ended' : 'Estimated finish'}
      note={time ? formatTime(time) : 'Not known yet'}
    >
      {time ? <Time at={time} /> : NONE}
    </Figure>
  );
}

type UsageProps = Pick<Campaign, 'usage'> & Partial<Pick<Campaign, 'budget'>>;

export function NodeHoursFigure({ usage, budget }: UsageProps): ReactElement {
  const notes = [
    budget && `of ${formatHours(budget.nodeHours)}`,
    `${formatPercent(usage.lostShare)} lost`,
  ];
  return (
    <Figure name="Node-hours" note={notes.filter(Boolean).join(' · ')}>
      {formatHours(usage.nodeHours)}
    </Figure>
  );
}

export function JobsFigure({ usage }: UsageProps): ReactElement {
  return (
    <Figure name="Time queued" note={plural(usage.jobs, 'job')}>
      {formatDuration(usage.queuedSeconds * 1000)}
    </Figure>
  );
}

type StepProps = Partial<Pick<Stage, 'step' | 'endStep' | 'tokens'>>;

export function StepFigure({ step, endStep, tokens }: StepProps): ReactElement {
  const note = (
    <>
      {endStep ? `of ${formatCount(endStep)}` : null}
      {tokens ? (
        <span className="minor">
          {endStep ? ' · ' : ''}
          {formatTokens(tokens)} tokens
        </span>
      ) : null}
    </>
  );
  return (
    <Figure name="Step" note={note}>
      {formatCount(step)}
    </Figure>
  );
}

export function CampaignFigures({ campaign }: { campaign: Campaign }): ReactElement {
  return (
    <Figures>
      <ProgressFigure {...campaign} />
      <StepFigure {...campaign.current} />
      <LossFigure loss={campaign.loss} note={campaign.current?.stage} />
      <FinishFigure {...campaign} />
      <NodeHoursFigure {...campaign} />
      <JobsFigure {...campaign} />
    </Figures>
  );
}
