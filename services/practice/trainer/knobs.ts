// The PRACTICE_* variables: how fast the trainer goes, where it pauses, and what goes wrong.
import { createHash } from 'node:crypto';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { UsageError } from './failure.ts';
import { record, recordsFolder } from './record.ts';

const AT_A_STEP = ['hang', 'nan', 'spike', 'blip', 'crash', 'crash0', 'oom', 'disk-full'] as const;
const AT_START = ['hang-start', 'restart', 'old-rate'] as const;

export type FaultKind = (typeof AT_A_STEP)[number] | (typeof AT_START)[number];

interface Fault {
  kind: string;
  step: number | null;
  always: boolean;
}

export interface Knobs {
  stepMs: number;
  evalMs: number;
  saveMs: number;
  minuteMs: number;
  keepLast: number;
  corpusSamples: number;
  gateSteps: number[];
  gateFile: string;
  faults: Fault[];
}

function number(name: string, text: string): number {
  if (!(Number(text) >= 0)) throw new UsageError(`${name} must be a number, not "${text}".`);
  return Number(text);
}

function readFault(text: string): Fault {
  const [, kind = '', step, always] = /^([\w-]+)(?:@(\d+))?(:always)?$/.exec(text) ?? [];
  const known: readonly string[] = step === undefined ? AT_START : AT_A_STEP;
  if (!known.includes(kind)) {
    const forms = [...AT_A_STEP.map((name) => `${name}@STEP`), ...AT_START].join(', ');
    throw new UsageError(`PRACTICE_FAULT has "${text}". It takes ${forms}.`);
  }
  return { kind, step: step === undefined ? null : Number(step), always: always !== undefined };
}

export function readKnobs(): Knobs {
  const { env } = process;
  const knob = (name: string, usual: number): number => number(name, env[name] || String(usual));
  const applies = !env.PRACTICE_ONLY_STAGE || env.PRACTICE_ONLY_STAGE === env.ANNEAL_STAGE;
  const list = (name: string): string[] => (applies && env[name]?.match(/[^\s,]+/g)) || [];
  const gateSteps = list('PRACTICE_GATE_STEP').map((step) => number('PRACTICE_GATE_STEP', step));
  if (gateSteps.length > 0 && !env.PRACTICE_GATE_FILE) {
    throw new UsageError('PRACTICE_GATE_STEP needs PRACTICE_GATE_FILE.');
  }
  return {
    stepMs: knob('PRACTICE_STEP_MS', 20),
    evalMs: knob('PRACTICE_EVAL_MS', 0),
    saveMs: knob('PRACTICE_SAVE_MS', 0),
    minuteMs: knob('PRACTICE_MINUTE_MS', 60_000),
    keepLast: knob('PRACTICE_KEEP_LAST', 0),
    corpusSamples: Math.ceil(knob('PRACTICE_CORPUS_SAMPLES', 0)) || Infinity,
    gateSteps,
    gateFile: env.PRACTICE_GATE_FILE ?? '',
    faults: list('PRACTICE_FAULT').map(readFault),
  };
}

/** True the first time for this key, among all the jobs of the cluster. */
function firstTime(key: string): boolean {
  const mark = join(recordsFolder(), `fault-${createHash('sha256').update(key).digest('hex')}`);
  if (existsSync(mark)) return false;
  writeFileSync(mark, `${key}\n`);
  return true;
}

/** Says whether a fault strikes now. Unless it is `always`, it strikes once in `folder`. */
export type Strikes = (kind: FaultKind, step: number) => boolean;

export function faultsIn(knobs: Knobs, folder: string): Strikes {
  return (kind, step) => {
    const fault = knobs.faults.find((each) => each.kind === kind && (each.step ?? step) === step);
    if (!fault || !(fault.always || firstTime(`${kind}@${fault.step} ${folder}`))) return false;
    record({ kind: 'fault', fault: kind, step });
    return true;
  };
}

/** At a gate, waits for the gate file, or for that name with `.STEP` added. */
export async function passGate({ gateSteps, gateFile }: Knobs, step: number): Promise<void> {
  if (!gateSteps.includes(step)) return;
  record({ kind: 'gate', step });
  while (!existsSync(gateFile) && !existsSync(`${gateFile}.${step}`)) await sleep(25);
}
