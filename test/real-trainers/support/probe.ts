// A tiny model, numbered samples, and what probe.py saw a job do with them.
import { readdirSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect } from 'vitest';
import { rateAt } from '../../../services/model/rate.ts';
import { readText } from '../../support/folders.ts';
import { runPython } from './python.ts';

export const PROBE = resolve('test/real-trainers/support/probe.py');
export const SEQ_LENGTH = 16;
const VOCABULARY = 256;

/** GPT-2 has dropout, so equal weights also show that the generators were restored. */
const CONFIG = {
  model_type: 'gpt2',
  vocab_size: VOCABULARY,
  n_positions: SEQ_LENGTH,
  n_embd: 16,
  n_layer: 1,
  n_head: 2,
  bos_token_id: 0,
  eos_token_id: 0,
};

/** Writes `count` samples, numbered from `first`. */
export function writeTokens(file: string, count: number, first = 0) {
  const tokens = Uint16Array.from({ length: count * SEQ_LENGTH }, (_, index) => {
    const [sample, place] = [first + Math.floor(index / SEQ_LENGTH), index % SEQ_LENGTH];
    return place === 0 ? Math.floor(sample / VOCABULARY) : (sample + place - 1) % VOCABULARY;
  });
  writeFileSync(file, tokens);
}

/** The files that the examples' arguments name. */
export function writeInputs(dir: string, samples: number) {
  writeFileSync(join(dir, 'config.json'), JSON.stringify(CONFIG));
  writeTokens(join(dir, 'train.bin'), samples);
  writeTokens(join(dir, 'eval.bin'), 8, 60_000);
}

export interface Update {
  step: number;
  /** Of all ranks, sorted. */
  samples: number[];
  rates: number[];
}

/** The updates that every rank of a job took. */
export function updatesIn(jobDir: string): Update[] {
  const ranks = readdirSync(jobDir)
    .filter((name) => name.startsWith('steps-'))
    .map((name) => readText(jobDir, name).trim().split('\n'))
    .map((lines) => lines.map((line) => JSON.parse(line)));
  return (ranks[0] ?? []).flatMap(({ step }, index) => {
    const shares = ranks.map((updates) => updates[index]);
    if (shares.includes(undefined)) return [];
    const samples = shares.flatMap((share) => share.samples).sort((a, b) => a - b);
    return [{ step, samples, rates: shares.flatMap((share) => share.rates) }];
  });
}

export const samplesOf = (updates: Update[]) => updates.flatMap(({ samples }) => samples);

export const stepsFrom = (from: number, to: number) =>
  Array.from({ length: to - from }, (_, index) => from + index + 1);

/** Step N is taken at the rate that the plan has once N − 1 are done. */
export function expectPlannedRates(updates: Update[], { training }) {
  expect(updates).not.toEqual([]);
  for (const { step, rates } of updates) {
    for (const rate of rates)
      expect(rate, `step ${step}`).toBeCloseTo(rateAt(training.rate, step - 1), 12);
  }
}

export async function hashWeights(...files: string[]) {
  const { code, stdout, output } = await runPython([
    'test/real-trainers/support/weights.py',
    ...files,
  ]);
  expect(code, output).toBe(0);
  return stdout.trim().split('\n');
}
