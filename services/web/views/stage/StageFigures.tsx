import type { ReactElement } from 'react';
import type { Stage } from '../../../contract/index.ts';
import { Figure, Figures } from '../../components/Figures.tsx';
import { Progress } from '../../components/Progress.tsx';
import { formatLoss, formatPercent } from '../../lib/format.ts';
import {
  FinishFigure,
  JobsFigure,
  NodeHoursFigure,
  StepFigure,
} from '../campaign/CampaignFigures.tsx';

export function StageFigures({ stage }: { stage: Stage }): ReactElement {
  const { progress, state, usage, validationLoss } = stage;
  return (
    <Figures>
      {stage.kind !== 'task' && (
        <>
          <Figure
            name="Progress"
            note={
              progress === null ? (
                'No planned end'
              ) : (
                <Progress share={progress} state={state} label="Training" />
              )
            }
          >
            {formatPercent(progress)}
          </Figure>
          <StepFigure {...stage} />
          <Figure
            name="Latest loss"
            note={validationLoss !== null && `validation ${formatLoss(validationLoss)}`}
          >
            {formatLoss(stage.loss)}
          </Figure>
        </>
      )}
      {stage.kind === 'task' && validationLoss !== null && (
        <Figure name="Validation loss">{formatLoss(validationLoss)}</Figure>
      )}
      <FinishFigure campaign={stage} />
      <NodeHoursFigure usage={usage} />
      <JobsFigure usage={usage} />
    </Figures>
  );
}
