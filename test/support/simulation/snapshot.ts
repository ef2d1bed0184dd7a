// A campaign as it is stored before its first decision.
import type { Snapshot } from '../../../services/decide/snapshot.ts';
import type { Plan } from '../../../services/model/stage.ts';

export function firstSnapshot(planned: Plan, watchIntervalMs = 5000): Snapshot {
  const unknown = [
    'step',
    'tokens',
    'loss',
    'validationLoss',
    'secondsPerStep',
    'startedAt',
    'endedAt',
    'savedStep',
    'savedAt',
    'pinnedBytes',
    'pinnedOwnBytes',
    'operation',
    'operationResult',
  ];
  const status = {
    ...Object.fromEntries(unknown.map((name) => [name, null])),
    state: 'waiting',
    reason: '',
    timeline: 0,
    sourceAbandoned: false,
    watched: false,
    memory: {},
  };
  return {
    name: planned.name,
    budgetNodeHours: planned.budget?.nodeHours ?? null,
    planError: null,
    cluster: {
      name: 'sim',
      state: 'connected',
      watchedAt: 0,
      watchIntervalMs,
      pollIntervalMs: 60_000,
    },
    status: {
      state: 'active',
      reason: '',
      wish: 'run',
      outcomes: {},
      budgetWarned: null,
      endedAt: null,
    },
    stages: planned.stages.map((spec) => ({
      spec,
      launchHash: 'h',
      spentNodeHours: 0,
      sourceLoss: null,
      finalValidation: null,
      watchError: null,
      log: null,
      status,
      jobs: [],
    })),
  };
}
