import type { Mistake } from '../../model/stage.ts';

/** Scripts rely on these numbers. docs/cli.md lists them. */
export const EXIT = {
  other: 1,
  invalid: 2,
  unsuccessful: 3,
  notFound: 4,
  conflict: 5,
  denied: 6,
  unreachable: 7,
  timedOut: 8,
} as const;

export type FailureKind = keyof typeof EXIT;

/** Ends the command with one message and the exit code of its kind. */
export class Failure extends Error {
  override name = 'Failure';
  readonly kind: FailureKind;
  readonly exitCode: number;
  readonly mistakes: Mistake[];

  constructor(kind: FailureKind, message: string, mistakes: Mistake[] = []) {
    super(message);
    this.kind = kind;
    this.exitCode = EXIT[kind];
    this.mistakes = mistakes;
  }
}

export function isFailure(error: unknown, kind: FailureKind): error is Failure {
  return error instanceof Failure && error.kind === kind;
}
