// A login or a check. The cluster's worker does it, and a person answers its prompts.
import type { AnswersBody, ClusterRequest } from '../../../contract/index.ts';
import { openKeyboard, type Keyboard } from '../../terminal/keyboard.ts';
import { Failure } from '../failure.ts';
import { reconnecting, backOff } from '../follow.ts';
import { report, show, type Flags, type Session } from '../session.ts';
import { checkView } from '../views/administration.ts';

const LONGEST_POLL_MS = 250;

async function answersTo(
  { err }: Session,
  keyboard: Keyboard,
  { round, challenge }: ClusterRequest,
): Promise<AnswersBody> {
  if (challenge?.instructions.trim()) err.write(`${challenge.instructions.trimEnd()}\n`);
  const answers: string[] = [];
  for (const { text } of challenge?.prompts ?? []) {
    const answer = await keyboard.ask(text);
    // An empty answer in its place would count as a failed try, and those lock accounts.
    if (answer === null) throw new Failure('other', 'No answer was given, and none was sent.');
    answers.push(answer);
  }
  return { round, answers };
}

async function carryOut(
  session: Session,
  name: string,
  kind: ClusterRequest['kind'],
): Promise<ClusterRequest> {
  const { api } = session;
  let request = await api.send<ClusterRequest>('POST', ['clusters', name, kind]);
  const route = ['clusters', name, 'requests', request.id];
  const contact = reconnecting(session);
  const pause = backOff(LONGEST_POLL_MS);
  let keyboard: Keyboard | undefined;
  try {
    while (request.state !== 'succeeded' && request.state !== 'failed') {
      if (request.state === 'prompting') {
        // Some sites mark a passcode's prompt as one to echo, so that mark is not trusted.
        keyboard ??= openKeyboard(session.input, session.err, { echo: false });
        const body = await answersTo(session, keyboard, request);
        request = await api.send('POST', [...route, 'answers'], { body });
      } else {
        await pause();
        request = await contact.persist(() => api.get<ClusterRequest>(route));
      }
    }
  } finally {
    keyboard?.close();
  }
  return request;
}

export async function login(session: Session, name: string, flags: Flags): Promise<void> {
  const request = await carryOut(session, name, 'login');
  if (request.state === 'succeeded')
    return report(session, flags, request, `Logged in to ${name}.`);
  if (flags.json) session.out.json(request);
  throw new Failure('unsuccessful', `The login to ${name} failed. ${request.message ?? ''}`);
}

export async function check(session: Session, name: string, flags: Flags): Promise<void> {
  const { result, message } = await carryOut(session, name, 'check');
  if (!result) throw new Failure('unsuccessful', `${name} was not checked. ${message ?? ''}`);
  show(session, flags, result, checkView);
  const failed = result.checks.filter(({ status }) => status === 'failed').map((each) => each.name);
  if (!result.ok)
    throw new Failure('unsuccessful', `${name} failed the check of: ${failed.join(', ')}.`);
}
