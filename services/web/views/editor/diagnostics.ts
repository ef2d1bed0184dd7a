import type { Mistake } from '../../../model/stage.ts';
import type { ApiError } from '../../api/client.ts';

export interface Diagnostic extends Mistake {
  severity: 'error' | 'warning';
}

/** The warnings of an older plan are dropped with an error, since their lines may have moved. */
export function diagnosticsOf(
  error: ApiError | null | undefined,
  warnings: Mistake[] = [],
): Diagnostic[] {
  if (!error) return warnings.map((warning) => ({ ...warning, severity: 'warning' }));
  if (!error.refused) return [];
  const mistakes =
    error.mistakes.length > 0 ? error.mistakes : [{ path: '', message: error.message }];
  return mistakes.map((mistake) => ({ ...mistake, severity: 'error' }));
}
