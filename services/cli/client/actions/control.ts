// pause, resume, cancel, retry, rollback and release.
import type { Campaign, Pin, Stage } from '../../../contract/index.ts';
import { formatBytes } from '../../../model/format.ts';
import { counted } from '../../terminal/figures.ts';
import { toned, type Line } from '../../terminal/text.ts';
import { routeTo, type Route } from '../address.ts';
import { Failure } from '../failure.ts';
import { confirm, report, type Flags, type Session } from '../session.ts';
import { stateLabel } from '../views/states.ts';

function standing({ name, state, reason }: Campaign | Stage): Line {
  return [toned('bold', name), ': ', stateLabel(state), `. ${reason}`];
}

async function command(session: Session, flags: Flags, route: Route, body?: object): Promise<void> {
  const subject = await session.api.send<Campaign | Stage>('POST', route, { body });
  report(session, flags, subject, standing(subject));
}

export function pause(session: Session, name: string, flags: Flags): Promise<void> {
  return command(session, flags, [...routeTo(name), 'pause']);
}

export function resume(session: Session, name: string, flags: Flags): Promise<void> {
  return command(session, flags, [...routeTo(name), 'resume']);
}

export async function cancel(
  session: Session,
  name: string,
  stage: string | undefined,
  flags: Flags,
): Promise<void> {
  const { state } = await session.api.get<Campaign | Stage>(routeTo(name, stage));
  const what = stage === undefined ? `the whole of ${name}` : `stage ${stage} of ${name}`;
  await confirm(session, flags, `Cancel ${what} (${state}), and delete its jobs?`);
  await command(session, flags, [...routeTo(name, stage), 'cancel']);
}

export async function retry(
  session: Session,
  name: string,
  stage: string | undefined,
  flags: Flags & { all?: boolean },
): Promise<void> {
  const { api, out } = session;
  if ((stage !== undefined) === Boolean(flags.all)) {
    throw new Failure('invalid', 'Name a stage, or give --all for every failed or blocked one.');
  }
  if (stage !== undefined) return command(session, flags, [...routeTo(name, stage), 'retry']);

  const query = { state: ['failed', 'blocked'] };
  const stuck = await api.list<Stage>([...routeTo(name), 'stages'], { query });
  if (stuck.length === 0) return report(session, flags, [], 'No stage is failed or blocked.');
  const names = stuck.map((each) => each.name).join(', ');
  await confirm(session, flags, `Retry ${counted(stuck.length, 'stage')} (${names})?`);
  const retried: Stage[] = [];
  for (const each of stuck) {
    const now = await api.send<Stage>('POST', [...routeTo(name, each.name), 'retry']);
    retried.push(now);
    if (!flags.json) out.say(standing(now));
  }
  if (flags.json) out.json(retried);
}

export async function rollback(
  session: Session,
  name: string,
  stage: string,
  flags: Flags & { step: number },
): Promise<void> {
  const { step } = flags;
  const now = await session.api.get<Stage>(routeTo(name, stage));
  const effect = 'Its jobs are stopped, and later checkpoints are moved aside.';
  const question = `Roll ${stage} back from step ${now.step ?? now.startStep} to ${step}?`;
  await confirm(session, flags, `${effect}\n${question}`);
  await command(session, flags, [...routeTo(name, stage), 'rollback'], { step });
}

export async function release(
  session: Session,
  name: string,
  stage: string,
  flags: Flags,
): Promise<void> {
  const { api, input } = session;
  const pins = await api.list<Pin>([...routeTo(name), 'pins']);
  const pin = pins.find((each) => each.stage === stage);
  // With no pin, the server says why not.
  if (pin) {
    const warning = `This is the last copy of step ${pin.step} of ${pin.parent}.`;
    if (pin.lastCopy && !flags.yes && !input.isTTY) {
      throw new Failure('conflict', `${warning} Give --yes to delete it.`);
    }
    const question = `Delete ${pin.path} (${formatBytes(pin.bytes)})?`;
    await confirm(session, flags, pin.lastCopy ? `${warning}\n${question}` : question);
  }
  const released = await api.send<Stage>('POST', [...routeTo(name, stage), 'release']);
  report(session, flags, released, `The pinned source of ${stage} will be deleted.`);
}
