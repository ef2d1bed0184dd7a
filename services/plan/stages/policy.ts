import { isPercent, parseDuration, parseShare } from '../../model/quantities.ts';
import type { Guards, Policy, Recovery } from '../../model/stage.ts';
import { guardsIn } from '../layers.ts';
import { noteMistake, type Scope } from '../scope.ts';
import { type StageStart, stepAfter } from '../span.ts';

const PRIORITIES = { train: 20, external: 20, cooldown: 10, task: 0 };

const NO_GUARDS: Guards = {
  startupMs: null,
  stallMs: null,
  learnStall: false,
  divergence: 'off',
  plan: 'off',
};

function limitOf(written: string | number | false): number | null {
  return written === false || written === 'off' ? null : parseDuration(written);
}

function guardsOf({ layer }: Scope): Guards {
  const {
    startup = '45m',
    stall,
    divergence = 'rollback',
    plan = 'stop',
  } = guardsIn(layer.settings) ?? {};
  const stallMs = limitOf(stall ?? '30m');
  return {
    startupMs: limitOf(startup),
    stallMs,
    learnStall: stall === undefined,
    divergence,
    plan,
  };
}

export function recoveryOf(
  scope: Scope,
  on: StageStart & { endStep: number; hasSource: boolean },
  fallbacksUsed: number,
): Recovery | null {
  const { recover, fallbacks = [] } = scope.group;
  if (!recover) return null;
  const whole = on.endStep - on.startStep;
  const byStep = stepAfter(scope, 'recover.within', recover.within, { ...on, whole });
  if (byStep > on.endStep) {
    noteMistake(scope, 'recover.within', `This is longer than the stage's ${whole} steps.`);
  }
  const isRelative = isPercent(recover.loss);
  if (isRelative && !on.hasSource) {
    noteMistake(scope, 'recover.loss', "A percentage is of the parent's loss, so it needs `from`.");
  }
  const value = parseShare(recover.loss);
  return {
    level: isRelative ? { kind: 'relative', factor: value } : { kind: 'absolute', loss: value },
    byStep,
    fallbacksLeft: fallbacks.length - fallbacksUsed,
  };
}

export function policyOf(scope: Scope, recover: Recovery | null): Policy {
  const { kind, rangeTest, settle } = scope.group;
  const {
    retries = 3,
    retryDelay = '1m',
    queueAhead = 0,
    priority,
    releaseSource = false,
  } = scope.layer.settings;
  // Neither logs steps to watch, nor leaves a checkpoint for a successor.
  const runsOnce = kind === 'task' || rangeTest === true;
  return {
    retries,
    retryDelayMs: parseDuration(retryDelay),
    queueAhead: runsOnce || kind === 'external' ? 0 : queueAhead,
    priority: priority ?? PRIORITIES[kind],
    guards: runsOnce ? NO_GUARDS : guardsOf(scope),
    recover,
    releaseSource,
    settleMs: settle === undefined ? null : parseDuration(settle),
  };
}
