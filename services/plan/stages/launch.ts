// The command, variables and arguments of a stage's jobs.
import { MAX_ENV_NAMES } from '../../definition/settings.ts';
import type { Launch, Resources } from '../../model/stage.ts';
import type { Invocation, UserInput, PlannedRun, Trainer } from '../../trainers/trainer.ts';
import { refusePlan } from '../report.ts';
import { fail, noteMistake, type Scope, warn } from '../scope.ts';
import { checkArgs, checkEnv, warnOfCommand } from './conflicts.ts';
import { checkStageResources } from './resources.ts';

type Variables = Invocation['env'];

/** Each stage holds its own copy of the commands and variables that it inherits. */
const MAX_PLAN_TEXT = 64 * 1024 * 1024;

export interface UserPart extends UserInput {
  secretEnv: Record<string, string>;
}

export function userPart(scope: Scope): UserPart {
  const { settings, runEnv } = scope.layer;
  const { command, args = [] } = settings;
  const written = runEnv ? { ...runEnv, ...settings.env } : (settings.env ?? {});
  if (!command?.trim()) {
    noteMistake(scope, 'command', 'A stage needs a `command`, of its own or in `defaults`.');
  }
  const names = Object.keys(written).sort();
  if (names.length > MAX_ENV_NAMES) {
    fail(scope, 'env', `With what it inherits, a stage has at most ${MAX_ENV_NAMES} variables.`);
  }
  const env: Record<string, string> = {};
  const secretEnv: Record<string, string> = {};
  for (const name of names) {
    const value = written[name];
    if (typeof value === 'string') env[name] = value;
    else if (value) secretEnv[name] = value.secret;
  }
  const hasSecrets = Object.keys(secretEnv).length > 0;
  return { command: command?.trimEnd() ?? '', env, args, secretEnv, hasSecrets };
}

export function checkLaunchSize({ planning, group }: Scope, launch: Launch): void {
  const { text } = planning;
  text.size += launch.setup.length + launch.command.length;
  for (const list of [launch.args, launch.resources.directives]) {
    for (const each of list) text.size += each.length + 1;
  }
  for (const record of [launch.env, launch.secretEnv]) {
    for (const name in record) text.size += name.length + (record[name]?.length ?? 0);
  }
  if (text.size <= MAX_PLAN_TEXT) return;
  const message = "The stages' commands and variables come to more than 64 MiB, the limit.";
  refusePlan(planning.errors, group.path, message);
}

/** What every job is told. */
export function commonVariables(
  scope: Scope,
  job: Pick<PlannedRun, 'loadDir' | 'saveDir' | 'startStep' | 'endStep' | 'dataList'>,
  id: string | null,
): Variables {
  const { definition, outputDir } = scope.planning;
  return {
    ANNEAL_CAMPAIGN: definition.name,
    ANNEAL_STAGE: scope.name,
    ANNEAL_STAGE_DIR: `${outputDir}/${scope.name}`,
    ANNEAL_LOAD_DIR: job.loadDir,
    ANNEAL_SAVE_DIR: job.saveDir,
    ANNEAL_START_STEP: job.startStep,
    ANNEAL_END_STEP: job.endStep,
    ...(job.dataList !== null && { ANNEAL_DATA_LIST: job.dataList }),
    ...(id !== null && { ANNEAL_ID: id }),
  };
}

/** The launch of a command that gets variables and nothing else. */
export function plainLaunch(
  scope: Scope,
  user: UserPart,
  resources: Resources,
  planned: {
    env: Variables;
    barredEnv: Invocation['barredEnv'];
    defaultEnv?: Record<string, string>;
  },
): Launch {
  const { definition, outputDir } = scope.planning;
  const { workdir = definition.workdir ?? outputDir, setup = '' } = scope.layer.settings;
  checkStageResources(scope);
  checkEnv(scope, planned.env, planned.barredEnv);
  const plannedEnv = Object.keys(planned.env);
  const env = Object.assign({}, planned.defaultEnv, user.env);
  for (const name of plannedEnv) env[name] = String(planned.env[name]);
  const unsetEnv = Object.keys(planned.barredEnv).filter((name) => !(name in planned.env));
  const { command, args, secretEnv } = user;
  return {
    workdir,
    setup,
    command,
    env,
    args,
    resume: null,
    plannedEnv,
    unsetEnv,
    secretEnv,
    resources,
  };
}

export function trainingLaunch(
  scope: Scope,
  trainer: Trainer,
  run: PlannedRun & { own: UserPart },
  id: string | null,
): Launch {
  for (const { field, message, code } of trainer.review(run)) {
    if (code === undefined) noteMistake(scope, field, message);
    else warn(scope, code, field, message);
  }
  function invoke(job: PlannedRun): Invocation & { args: string[] } {
    const invocation = trainer.invoke(job);
    checkArgs(scope, trainer, invocation);
    const options = Object.entries(invocation.options);
    const args = [...run.own.args, ...options.map((option) => trainer.writeOption(...option))];
    const env = Object.assign(commonVariables(scope, job, id), invocation.env);
    return Object.assign(invocation, { args, env });
  }

  const first = invoke(run);
  warnOfCommand(scope, run.own, first);
  const launch = plainLaunch(scope, run.own, run.resources, first);
  launch.command += first.commandSuffix ?? '';
  launch.args = first.args;
  // A range test saves nothing to go on from.
  if (run.loadDir === run.saveDir || run.rangeTest) return launch;

  const later = invoke({ ...run, loadDir: run.saveDir, weightsOnly: false });
  const changes = Object.entries(later.env)
    .filter(([name, value]) => value !== first.env[name])
    .map(([name, value]): [string, string] => [name, String(value)]);
  return { ...launch, resume: { env: Object.fromEntries(changes), args: later.args } };
}
