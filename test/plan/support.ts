import { readFileSync } from 'node:fs';
import { targetForName } from '../../services/schedulers/cluster.ts';
import { readDefinition } from '../../services/definition/index.ts';
import { InvalidInput } from '../../services/model/mistakes.ts';
import { plan } from '../../services/plan/index.ts';
import type { Mistake } from '../../services/model/stage.ts';

export const fixture = (name: string) =>
  readFileSync(new URL(`../fixtures/${name}`, import.meta.url), 'utf8');

export function planText(
  text: string | Uint8Array,
  overrides: string[] = [],
  outcomes = {},
  begun?,
) {
  const { definition } = readDefinition(text, overrides);
  return plan(definition, targetForName(definition.cluster), outcomes, begun);
}

/** A step is 1,000 tokens. */
export function campaign(stages: object[], defaults = {}, top = {}) {
  return {
    name: 'test',
    cluster: 'plain',
    workdir: '/work',
    outputDir: '/out',
    datasets: {
      a: { list: 'a.txt' },
      b: { list: 'b.txt' },
      c: { list: '/c.txt' },
      d: { list: 'd' },
    },
    defaults: {
      command: 'train',
      resources: { gpusPerNode: 1 },
      batch: { seqLength: 125, global: 8 },
      lr: { peak: 2e-4, warmup: 10 },
      saveEvery: 10,
      ...defaults,
    },
    stages,
    ...top,
  };
}

export function planOf(stages: object[], defaults = {}, top = {}, outcomes = {}, begun?) {
  const planned = planText(JSON.stringify(campaign(stages, defaults, top)), [], outcomes, begun);
  return {
    ...planned,
    names: planned.stages.map((stage) => stage.name),
    codes: planned.warnings.map((warning) => warning.code),
    stage: Object.fromEntries(planned.stages.map((stage) => [stage.name, stage])),
    last: planned.stages.at(-1),
  };
}

export function mistakesOf(work: () => unknown): Mistake[] {
  try {
    work();
  } catch (error) {
    if (error instanceof InvalidInput) return error.mistakes;
    throw error;
  }
  throw new Error('It was accepted.');
}

export const main = { name: 'main', kind: 'train', until: 1000 };
export const cool = { name: 'cool', kind: 'cooldown', from: 'main', length: 100 };
export const next = { name: 'next', kind: 'train', from: 'main', length: 100 };
export const task = { name: 'eval', kind: 'task', from: 'main', command: 'evaluate' };
export const external = { name: 'main', kind: 'external', checkpointDir: 'ckpt' };
