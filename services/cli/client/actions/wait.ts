import type { Campaign, Stage } from '../../../contract/index.ts';
import { toned } from '../../terminal/text.ts';
import { routeTo } from '../address.ts';
import { Failure } from '../failure.ts';
import { hasEnded, reconnecting, backOff, requireSuccess } from '../follow.ts';
import { report, type Flags, type Session } from '../session.ts';
import { attentionText } from '../views/campaigns.ts';
import { stateLabel } from '../views/states.ts';

const LONGEST_POLL_MS = 2000;

export async function wait(
  session: Session,
  name: string,
  stage: string | undefined,
  flags: Flags & { /** In milliseconds. */ timeout?: number },
): Promise<void> {
  const { api, err } = session;
  const signal = flags.timeout === undefined ? undefined : AbortSignal.timeout(flags.timeout);
  const contact = reconnecting(session, { signal });
  const pause = backOff(LONGEST_POLL_MS, signal);
  let told = new Set<string>();

  async function look(): Promise<Campaign | Stage> {
    const campaign = await api.get<Campaign>(routeTo(name), { signal });
    // Or it would wait in silence for a login that nobody knows is needed.
    const standing = new Set<string>();
    for (const attention of hasEnded(campaign) ? [] : campaign.attention) {
      const key = `${attention.kind} ${attention.stage}`;
      const isNew = !told.has(key) && !standing.has(key);
      if (isNew) err.say([toned('yellow', '! '), attentionText(attention)]);
      standing.add(key);
    }
    told = standing;
    return stage === undefined ? campaign : api.get<Stage>(routeTo(name, stage), { signal });
  }

  let subject: Campaign | Stage | undefined;
  try {
    while (!hasEnded((subject = await contact.persist(look)))) await pause();
  } catch (error) {
    if (!signal?.aborted) throw error;
    const last = subject ? `It was last ${subject.state}. ${subject.reason}` : '';
    throw new Failure('timedOut', `${stage ?? name} did not end in time. ${last}`);
  }
  if (flags.json || subject.state === 'succeeded') {
    const sentence = [`${subject.name} `, stateLabel(subject.state), `. ${subject.reason}`];
    report(session, flags, subject, sentence);
  }
  requireSuccess(subject);
}
