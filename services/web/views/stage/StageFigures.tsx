import type { ReactElement } from 'react';
import type { Stage } from '../../../contract/index.ts';
import { Figure, Figures } from '../../components/Figures.tsx';
import { formatLoss } from '../../lib/format.ts';
import {
  FinishFigure,
  JobsFigure,
  LossFigure,
  NodeHoursFigure,
  ProgressFigure,
  StepFigure,
} from '../campaign/CampaignFigures.tsx';

export function StageFigures({ stage }: { stage: Stage }): ReactElement {
  const { validationLoss } = stage;
  const validation = validationLoss === null ? '' : `validation ${formatLoss(validationLoss)}`;
  return (
    <Figures>
      {stage.kind !== 'task' && (
        <>
          <ProgressFigure {...stage} />
          <StepFigure {...stage} />
          <LossFigure loss={stage.loss} note={validation} />
        </>
      )}
      {stage.kind === 'task' && validationLoss !== null && (
        <Figure name="Validation loss">{formatLoss(validationLoss)}</Figure>
      )}
      <FinishFigure {...stage} />
      <NodeHoursFigure {...stage} />
      <JobsFigure {...stage} />
    </Figures>
  );
}
