import type { ReactElement } from 'react';
import type { Campaign, Usage } from '../../../contract/index.ts';
import { Figure, Figures } from '../../components/Figures.tsx';
import { Progress } from '../../components/Progress.tsx';
import { Time } from '../../components/Time.tsx';
import { formatCount, formatDuration, formatHours, formatLoss } from '../../lib/format.ts';
import { formatPercent, formatTime, formatTokens, NONE, plural } from '../../lib/format.ts';

type Props = { campaign: Campaign };

export function LossFigure({ campaign: { loss, current } }: Props): ReactElement {
  return (
    <Figure name="Latest loss" note={current?.stage}>
      {formatLoss(loss)}
    </Figure>
  );
}

/** Of a campaign or of a stage. */
export function FinishFigure({
  campaign: { endedAt, estimatedFinish },
}: {
  campaign: Pick<Campaign, 'endedAt' | 'estimatedFinish'>;
}): ReactElement {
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

export function NodeHoursFigure({
  usage,
  budget,
}: {
  usage: Usage;
  budget?: Campaign['budget'];
}): ReactElement {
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

export function JobsFigure({ usage }: { usage: Usage }): ReactElement {
  return (
    <Figure name="Time queued" note={plural(usage.jobs, 'job')}>
      {formatDuration(usage.queuedSeconds * 1000)}
    </Figure>
  );
}

interface StepProps {
  step?: number | null;
  endStep?: number | null;
  tokens?: number | null;
}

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

export function CampaignFigures({ campaign }: Props): ReactElement {
  const { progress, state, current, usage, budget } = campaign;
  return (
    <Figures>
      <Figure name="Progress" note={<Progress share={progress} state={state} label="Training" />}>
        {formatPercent(progress)}
      </Figure>
      <StepFigure {...current} />
      <LossFigure campaign={campaign} />
      <FinishFigure campaign={campaign} />
      <NodeHoursFigure usage={usage} budget={budget} />
      <JobsFigure usage={usage} />
    </Figures>
  );
}
