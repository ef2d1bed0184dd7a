import { type Command, CommandRefused } from '../../model/commands.ts';
import type { Tx } from '../db.ts';
import { change, lockCampaignNamed, type StoreContext } from './change.ts';
import { reconcile } from './reconcile.ts';

/** Once this returns, the campaign's state shows the command, and its workers have been told. */
export function commandCampaign(
  context: StoreContext,
  name: string,
  command: Command,
  actor: string,
): Promise<void> {
  return change(context, async (change) => {
    const id = await lockCampaignNamed(change.tx, name);
    if (command.kind === 'rollback-stage') await requireCheckpoint(change.tx, id, command);

    const { kind, ...subject } = command;
    const action = kind.replace('-stage', '');
    const what = 'stage' in command ? `stage ${command.stage}` : 'the campaign';
    const message = `${actor} asked to ${action === 'rollback' ? 'roll back' : action} ${what}.`;
    change.events.push({
      type: 'control.requested',
      data: { campaign: name, ...subject, action, message },
    });
    await reconcile(change, id, command);
    for (const event of change.events) event.data.actor = actor;
  });
}

async function requireCheckpoint(
  tx: Tx,
  campaignId: number,
  wanted: { stage: string; step: number },
): Promise<void> {
  const stage = await tx.stage.findUniqueOrThrow({
    where: { campaignId_name: { campaignId, name: wanted.stage } },
    select: {
      kind: true,
      startStep: true,
      checkpoints: { where: { state: 'complete' }, select: { step: true } },
    },
  });
  // `decide` refuses the other kinds, and says why.
  if (stage.kind === 'task' || stage.kind === 'external') return;
  const steps = [stage.startStep, ...stage.checkpoints.map(({ step }) => step)];
  if (steps.includes(wanted.step)) return;
  const distance = (step: number): number => Math.abs(step - wanted.step);
  const nearest = steps
    .sort((a, b) => distance(a) - distance(b))
    .slice(0, 2)
    .sort((a, b) => a - b);
  throw new CommandRefused(
    `Stage ${wanted.stage} has no checkpoint at step ${wanted.step}. The nearest that it can go back to: ${nearest.join(' and ')}.`,
  );
}
