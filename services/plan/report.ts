// Collects what a plan has to say, so that one slip in a sweep is reported once.
import { InvalidInput } from '../model/mistakes.ts';
import type { Mistake } from '../model/stage.ts';

const MAX_LISTED = 200;

interface Entry {
  mistake: Mistake;
  stages: Set<string>;
}

export type MistakeSet = Map<string, Entry>;

/** Mistakes with the same key count as one. */
export function addMistakeOnce(mistakes: MistakeSet, key: string, mistake: Mistake): void {
  let entry = mistakes.get(key);
  if (!entry) {
    if (mistakes.size >= MAX_LISTED) return;
    entry = { mistake, stages: new Set() };
    mistakes.set(key, entry);
  }
  if (mistake.stage !== undefined) entry.stages.add(mistake.stage);
}

export function addMistake(mistakes: MistakeSet, mistake: Mistake): void {
  addMistakeOnce(mistakes, `${mistake.path} ${mistake.message}`, mistake);
}

export function listMistakes(mistakes: MistakeSet): Mistake[] {
  return [...mistakes.values()].map(({ mistake, stages }) => {
    if (mistake.stage === undefined) return mistake;
    const more = stages.size > 1 ? ` and ${stages.size - 1} more` : '';
    return { ...mistake, message: `${mistake.message} (Stage ${mistake.stage}${more}.)` };
  });
}

/** Gives up on one stage. The rest of the plan goes on, so that its mistakes are listed too. */
export class Unplannable extends Error {
  override name = 'Unplannable';
  readonly mistake: Mistake;

  constructor(mistake: Mistake) {
    super(mistake.message);
    this.mistake = mistake;
  }
}

export function unlessUnplannable<T>(errors: MistakeSet, work: () => T): T | null {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof Unplannable)) throw error;
    addMistake(errors, error.mistake);
    return null;
  }
}

/** Gives up on the whole plan. */
export function refusePlan(errors: MistakeSet, path: string, message: string): never {
  throw new InvalidInput([...listMistakes(errors), { path, message }]);
}
