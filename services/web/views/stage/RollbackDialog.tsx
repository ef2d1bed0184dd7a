import { useState, type ReactElement } from 'react';
import { request } from '../../api/client.ts';
import { routes } from '../../api/routes.ts';
import { useCheckpoints } from '../../api/use-checkpoints.ts';
import { Confirm } from '../../components/Confirm.tsx';
import { Loaded } from '../../components/Loaded.tsx';
import { Notice } from '../../components/Notice.tsx';
import { formatCount, formatTime, plural } from '../../lib/format.ts';
import type { StageProps } from './StageView.tsx';

type RollbackDialogProps = StageProps & { onClose: () => void };

export function RollbackDialog({ campaign, stage, onClose }: RollbackDialogProps): ReactElement {
  // Nothing is chosen at first: the list grows while the stage runs, and a default would move.
  const [step, setStep] = useState<number | null>(null);
  const query = { stage: stage.name, state: 'complete', order: 'newest' };
  const checkpoints = useCheckpoints(campaign, query);
  const later = checkpoints.data?.filter((one) => step !== null && one.step > step) ?? [];
  const branches = later.flatMap(({ pinnedBy }) => pinnedBy);

  return (
    <Confirm
      title={`Roll back: ${stage.name}`}
      verb={step === null ? 'Roll back' : `Roll back to step ${formatCount(step)}`}
      danger
      disabled={step === null}
      act={() =>
        request(`${routes.stage(campaign, stage.name)}/rollback`, {
          method: 'POST',
          body: { step },
        })
      }
      onClose={onClose}
    >
      <p>
        Its jobs are stopped, later checkpoints are moved aside and not deleted, and training goes
        on from the step that you choose.
      </p>
      <Loaded result={checkpoints} lines={1}>
        {(all) => (
          <label className="field">
            Checkpoint
            <select value={step ?? ''} onChange={(event) => setStep(Number(event.target.value))}>
              <option value="" disabled>
                Choose a step
              </option>
              {all.map((one) => (
                <option key={one.step} value={one.step}>
                  Step {formatCount(one.step)}, saved {formatTime(one.savedAt)}
                </option>
              ))}
              <option value={stage.startStep}>
                Step {formatCount(stage.startStep)}, the start of the stage
              </option>
            </select>
          </label>
        )}
      </Loaded>
      {later.length > 0 && (
        <Notice kind="warning">
          This abandons {plural(later.length, 'checkpoint')}.
          {branches.length > 0 && ` Branches taken from them: ${branches.join(', ')}.`}
        </Notice>
      )}
    </Confirm>
  );
}
