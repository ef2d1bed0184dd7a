import type { ApiError } from '../../api/client.ts';
import type { Mistake } from '../../api/types.ts';

export interface Finding extends Mistake {
  kind: 'failed' | 'warning';
}

/** The warnings of an older plan are dropped with an error, since their lines may have moved. */
export function findingsOf(error: ApiError | undefined, warnings: Mistake[] = []): Finding[] {
  if (!error) return warnings.map((warning) => ({ ...warning, kind: 'warning' }));
  if (!error.refused) return [];
  const mistakes =
    error.mistakes.length > 0 ? error.mistakes : [{ path: '', message: error.message }];
  return mistakes.map((mistake) => ({ ...mistake, kind: 'failed' }));
}
