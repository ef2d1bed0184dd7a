import { randomBytes } from 'node:crypto';
import type { Prisma } from '../../../generated/prisma/client.ts';
import type { PlannedStage } from '../../model/stage.ts';
import { launchHashOf } from './specs.ts';

type JobColumns = Pick<
  Prisma.JobCreateManyInput,
  'token' | 'launchHash' | 'nodes' | 'walltimeSeconds' | 'queue' | 'priority' | 'endStep'
>;

/** What a job takes over from its stage, so that a later revision does not rewrite its record. */
export function jobColumns(spec: PlannedStage, token = randomBytes(8).toString('hex')): JobColumns {
  if (!spec.launch) throw new Error(`Stage ${spec.name} has nothing to launch.`);
  const { nodes, walltimeSeconds, queue } = spec.launch.resources;
  const { priority } = spec.policy;
  return {
    token,
    launchHash: launchHashOf(spec),
    nodes,
    walltimeSeconds,
    queue,
    priority,
    endStep: spec.endStep,
  };
}
