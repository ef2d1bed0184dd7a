/** What a person can ask of a campaign or of one of its stages. */
export type Command =
  | { kind: 'pause' | 'resume' | 'cancel' }
  | { kind: 'retry-stage' | 'cancel-stage' | 'release-stage'; stage: string }
  | { kind: 'rollback-stage'; stage: string; step: number };

/** The command makes no sense in the present state. Nothing was changed. */
export class CommandRefused extends Error {
  override name = 'CommandRefused';
}
