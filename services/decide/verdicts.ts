// What has been said of each stage so far in one decision.
import type { StageState } from '../model/states.ts';

export interface Status<State = StageState> {
  state: State;
  reason: string;
}

/** `go` means that nothing keeps the stage from having jobs. */
export type Verdict = Status | 'go';
export type Verdicts = Map<string, Verdict>;

export const waiting = (reason: string): Status => ({ state: 'waiting', reason });

export function stateOf(verdicts: Verdicts, name: string): StageState {
  const verdict = verdicts.get(name);
  return verdict === undefined || verdict === 'go' ? 'running' : verdict.state;
}
