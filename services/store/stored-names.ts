// Stored keys never change. Where the code calls a thing otherwise, only this file knows both names.
import { Prisma, type Stage } from '../../generated/prisma/client.ts';
import type { Halt, StageMemory, StageStatus } from '../decide/snapshot.ts';
import { fromJson } from './rows.ts';

type Renamed = Pick<StageStatus, 'operation' | 'operationResult' | 'memory'>;
type StoredMemory = Omit<StageMemory, 'halt' | 'operationSerial'> & {
  hold?: Halt;
  choreSerial?: number;
};

/** For Prisma's `select` and `omit`, for its `where`, and for SQL. */
export const RENAMED_COLUMNS = { chore: true, choreResult: true, memory: true } as const;
export const OPERATION_IS_DUE = { choreDue: true } as const;
export const STORED_COLUMN = {
  operation: Prisma.raw('chore'),
  operationResult: Prisma.raw('"choreResult"'),
  operationDue: Prisma.raw('"choreDue"'),
  leaseOwner: Prisma.raw('"leaseHolder"'),
};

export function fromStored(row: Pick<Stage, keyof typeof RENAMED_COLUMNS>): Renamed {
  const { hold, choreSerial, ...rest } = fromJson<StoredMemory>(row.memory);
  const memory: StageMemory = rest;
  if (hold) memory.halt = hold;
  if (choreSerial !== undefined) memory.operationSerial = choreSerial;
  return { operation: fromJson(row.chore), operationResult: fromJson(row.choreResult), memory };
}

export function toStored({ operation, operationResult, memory, ...same }: StageStatus): object {
  const { halt, operationSerial, ...rest } = memory;
  return {
    chore: operation,
    choreResult: operationResult,
    choreDue: operation !== null && operationResult === null,
    memory: { hold: halt, choreSerial: operationSerial, ...rest } satisfies StoredMemory,
    ...same,
  };
}
