// Reads the one-line files that job.sh leaves in a job's folder.
import { EXIT_NOTES, type ExitMarker, type JobFacts } from '../../model/facts.ts';
import { oneLine } from '../../schedulers/common.ts';

export function readStarted(line: string, skewMs: number): JobFacts['started'] {
  const match = /^(\d{13}) (\d{1,10})?$/.exec(line);
  if (!match) return undefined;
  const stamp = Number(match[1]);
  return { stamp, at: stamp + skewMs, step: match[2] === undefined ? null : Number(match[2]) };
}

export function readExit(line: string, skewMs: number): ExitMarker | null {
  const match = /^(\d{13}) (\d{1,3}) (\w+) (.*)$/.exec(line);
  const note = EXIT_NOTES.find((each) => each === match?.[3]);
  if (!match || !note) return null;
  const stamp = Number(match[1]);
  return {
    stamp,
    at: stamp + skewMs,
    code: Number(match[2]),
    note,
    message: oneLine(match[4] ?? ''),
  };
}

/** `void`, or a scheduler's id. Anything else is not believed, since it would be put in commands. */
export function readClaim(line: string): string | undefined {
  return /^(void|\d[\w.@-]{0,255})$/.test(line) ? line : undefined;
}
