import { expect, test } from 'vitest';
import { fromStored, toStored } from '../../services/store/stored-names.ts';

const halt = { state: 'blocked', reason: 'The disk is full.' };
const operation = { kind: 'release', serial: 7 };
const row = {
  chore: operation,
  choreResult: null,
  memory: { hold: halt, choreSerial: 7, failures: 1 },
};
const status = {
  operation,
  operationResult: null,
  memory: { halt, operationSerial: 7, failures: 1 },
};
const asJson = (value) => JSON.parse(JSON.stringify(value));

test("a stage is read from version 1's keys, and written under them", () => {
  expect(fromStored(row)).toStrictEqual(status);
  expect(asJson(toStored(status))).toEqual({ ...row, choreDue: true });
});

test('what a stage lacks is neither stored nor read back', () => {
  const stored = asJson(toStored({ operation: null, operationResult: null, memory: {} }));
  expect(stored).toEqual({ chore: null, choreResult: null, choreDue: false, memory: {} });
  expect(fromStored(stored).memory).toStrictEqual({});
});
