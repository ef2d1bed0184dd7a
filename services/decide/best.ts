// Chooses the parent of a stage with `from: { best }`.
import { UNSUCCESSFUL_STAGE } from '../model/states.ts';
import { type Draft, setOutcome, stageNamed } from './draft.ts';
import type { StageSnapshot } from './snapshot.ts';
import { stateOf, type Verdict, type Verdicts, waiting } from './verdicts.ts';

const MAX_NAMED = 5;

export function chooseBest(
  draft: Draft,
  stage: StageSnapshot,
  names: string[],
  verdicts: Verdicts,
): Verdict {
  const states = names.map((name) => stateOf(verdicts, name));
  const open = states.filter(
    (state) => state !== 'succeeded' && !UNSUCCESSFUL_STAGE.includes(state),
  );
  if (open.length > 0) {
    return waiting(`Waiting for ${open.length} of its ${names.length} candidates to finish.`);
  }
  const finished = names.filter((_, index) => states[index] === 'succeeded');
  if (finished.length === 0)
    return { state: 'skipped', reason: 'None of its candidates succeeded.' };

  const lossOf = (name: string): number => stageNamed(draft, name).finalValidation ?? Infinity;
  const unjudged = finished.filter((name) => lossOf(name) === Infinity);
  if (unjudged.length > 0 && finished.length > 1) {
    const more = unjudged.length > MAX_NAMED ? ` and ${unjudged.length - MAX_NAMED} more` : '';
    const reason = `${unjudged.slice(0, MAX_NAMED).join(', ')}${more} logged no validation loss at the last step, so the best is not known; revise \`from\` to name one.`;
    return { state: 'blocked', reason };
  }
  const best = finished.reduce((leader, name) => (lossOf(name) < lossOf(leader) ? name : leader));
  setOutcome(draft, stage, { best });
  return stage.status.memory.halt ?? waiting(`Going on from ${best}, the best of its candidates.`);
}
