import { useState, type ReactElement } from 'react';
import type { Stage } from '../../../contract/index.ts';
import { ENDED_STAGE } from '../../../model/states.ts';
import { request } from '../../api/client.ts';
import { routes } from '../../api/routes.ts';
import { Button } from '../../components/Button.tsx';
import { Confirm } from '../../components/Confirm.tsx';
import { formatBytes } from '../../lib/format.ts';
import { RollbackDialog } from './RollbackDialog.tsx';
import type { StageProps } from './StageView.tsx';

const COMMANDS = {
  retry: {
    word: 'Retry',
    verb: 'Retry the stage',
    offered: ({ state }: Stage) => ['failed', 'blocked', 'cancelled'].includes(state),
    effect: () =>
      'It goes on from its newest complete checkpoint, with a new job. Stages that were skipped because of it wait for it again.',
  },
  cancel: {
    word: 'Cancel',
    verb: 'Cancel the stage',
    offered: (stage: Stage) => !ENDED_STAGE.includes(stage.state),
    effect: ({ kind }: Stage) =>
      kind === 'external'
        ? 'Anneal stops watching this run, and skips the stages that still wait for it. The run itself is not touched.'
        : 'Its queued and running jobs are deleted, and the stages that still wait for it are skipped. Checkpoints are kept, and you can retry it later.',
  },
  release: {
    word: 'Release source',
    verb: 'Delete source/',
    offered: (stage: Stage) => ENDED_STAGE.includes(stage.state) && stage.pinnedBytes !== null,
    effect: ({ pinnedBytes }: Stage) =>
      `This deletes the checkpoint that the stage started from (${formatBytes(pinnedBytes)}) from its source/ folder. That may be the last copy.`,
  },
};

type Command = keyof typeof COMMANDS;

export function StageActions({ campaign, stage }: StageProps): ReactElement {
  const [asked, setAsked] = useState<Command | 'rollback' | null>(null);
  const close = (): void => setAsked(null);
  const offered = (Object.keys(COMMANDS) as Command[]).filter((one) =>
    COMMANDS[one].offered(stage),
  );
  const rollsBack =
    (stage.kind === 'train' || stage.kind === 'cooldown') && stage.savedStep !== null;

  return (
    <>
      {rollsBack && <Button onClick={() => setAsked('rollback')}>Roll back</Button>}
      {offered.map((command) => (
        <Button
          key={command}
          kind={command === 'retry' ? 'primary' : undefined}
          onClick={() => setAsked(command)}
        >
          {COMMANDS[command].word}
        </Button>
      ))}
      {asked === 'rollback' && <RollbackDialog campaign={campaign} stage={stage} onClose={close} />}
      {asked && asked !== 'rollback' && (
        <Confirm
          title={`${COMMANDS[asked].word}: ${stage.name}`}
          verb={COMMANDS[asked].verb}
          danger={asked !== 'retry'}
          act={() => request(`${routes.stage(campaign, stage.name)}/${asked}`, { method: 'POST' })}
          onClose={close}
        >
          <p>{COMMANDS[asked].effect(stage)}</p>
        </Confirm>
      )}
    </>
  );
}
