import { parseDuration } from '../../model/quantities.ts';
import type { Resources } from '../../model/stage.ts';
import { checkResources, withClusterDefaults } from '../../schedulers/limits.ts';
import { noteMistake, type Scope } from '../scope.ts';

const MINUTE = 60;
const HOUR = 60 * MINUTE;

function asWritten({ layer }: Scope): Resources {
  const {
    nodes = 1,
    walltime = '1h',
    queue = null,
    account = null,
  } = layer.settings.resources ?? {};
  const { filesystems = [], gpusPerNode = null, directives = [] } = layer.settings.resources ?? {};
  const walltimeSeconds = Math.ceil(parseDuration(walltime) / 1000);
  return { nodes, walltimeSeconds, queue, account, filesystems, gpusPerNode, directives };
}

export function resourcesOf(scope: Scope): Resources {
  return withClusterDefaults(asWritten(scope), scope.planning.target);
}

export function checkStageResources(scope: Scope): void {
  for (const { field, message } of checkResources(asWritten(scope), scope.planning.target)) {
    noteMistake(scope, `resources.${field}`, message);
  }
}

/** The trainer's clock starts after the job's, so the margin covers the start-up and the save. */
export function exitAfterSeconds(scope: Scope, { walltimeSeconds }: Resources): number | null {
  const { exitMargin } = scope.layer.settings;
  if (exitMargin === false || exitMargin === 'off') return null;
  if (exitMargin === undefined) {
    if (walltimeSeconds < 30 * MINUTE) return null;
    const margin = Math.min(Math.max(walltimeSeconds / 12, 5 * MINUTE), HOUR / 2);
    return Math.floor(walltimeSeconds - margin);
  }
  const seconds = Math.floor(walltimeSeconds - parseDuration(exitMargin) / 1000);
  if (seconds < 1) noteMistake(scope, 'exitMargin', 'This margin takes up the whole walltime.');
  return seconds < 1 ? null : seconds;
}
