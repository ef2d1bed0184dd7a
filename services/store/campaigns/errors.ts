import type { Mistake } from '../../model/stage.ts';

/** The request is sound, but clashes with what is stored or has run. */
export class Conflict extends Error {
  override name = 'Conflict';
  readonly mistakes: Mistake[];

  constructor(message: string, mistakes: Mistake[] = []) {
    super(message);
    this.mistakes = mistakes;
  }
}

export class StaleRevision extends Error {
  override name = 'StaleRevision';
}
