// What the user wrote that would overrule the plan.
import { quoted } from '../../model/mistakes.ts';
import { overruledBy } from '../../trainers/trainer.ts';
import type { Invocation, Options, UserInput, Trainer } from '../../trainers/trainer.ts';
import { noteMistake, type Scope, warn } from '../scope.ts';

/** The job script sets these. */
const JOB_VARIABLES =
  /^ANNEAL_(JOB|JOB_DIR|RESUME_STEP|NODES|GPUS|GPUS_PER_NODE|HOSTFILE|LAUNCH|WORKDIR|SCHEDULER_ID)$/;

const ENDS_ELSEWHERE = /(^|\s)#|\|&? ?tee\b|[;&]$/;

function agree(written: string | true, planned: Options[string]): boolean {
  // A bare switch may be followed by an argument that is not its value.
  if (planned === true) return true;
  if (typeof planned === 'number') return written !== '' && Number(written) === planned;
  return (
    written === planned ||
    (/^(true|false)$/.test(planned) && String(written).toLowerCase() === planned)
  );
}

function own<Value>(record: Record<string, Value>, name: string): Value | undefined {
  return Object.hasOwn(record, name) ? record[name] : undefined;
}

export function checkEnv(
  scope: Scope,
  planned: Invocation['env'],
  barred: Invocation['barredEnv'],
): void {
  for (const [name, value] of Object.entries(scope.layer.settings.env ?? {})) {
    if (value === null) continue;
    const wanted = own(planned, name);
    if (wanted !== undefined && typeof value === 'string' && agree(value, wanted)) continue;
    const rival = wanted === undefined ? own(barred, name) : `the planned ${name}=${wanted}`;
    const written = typeof value === 'string' ? `${name}=${quoted(value)}` : name;
    if (rival) noteMistake(scope, `env.${name}`, `${written} contradicts ${rival}. Remove it.`);
    else if (JOB_VARIABLES.test(name))
      noteMistake(scope, `env.${name}`, `Anneal sets ${name} itself.`);
  }
}

export function checkArgs(scope: Scope, trainer: Trainer, invocation: Invocation): void {
  const args = scope.layer.settings.args ?? [];
  for (const [name, value] of trainer.readOptions(args)) {
    const wanted = own(invocation.options, name) ?? own(invocation.implied, name);
    if (wanted !== undefined && agree(value, wanted)) continue;
    const rival =
      wanted === undefined
        ? overruledBy(invocation, name)
        : `the planned ${trainer.writeOption(name, wanted)}`;
    if (!rival) continue;
    const index = args.findIndex((arg) =>
      trainer.readOptions([arg]).some(([each]) => each === name),
    );
    const written = quoted(value === true ? name : `${name}=${value}`);
    noteMistake(scope, `args[${index}]`, `${written} contradicts ${rival}. Remove it.`);
  }
}

/** `LR=1e-3 bash train.sh` wins over what Anneal exports. A command is shell, so these only warn. */
export function warnOfCommand(scope: Scope, { command }: UserInput, invocation: Invocation): void {
  const lastLine = command.slice(command.lastIndexOf('\n') + 1).replace(/"[^"]*"|'[^']*'/g, '""');
  if (Object.keys(invocation.options).length > 0 && ENDS_ELSEWHERE.test(lastLine)) {
    const message =
      "The plan's arguments are appended to the command, but it ends in a comment, a `tee`, `;` or `&`.";
    warn(scope, 'lost_arguments', 'command', message);
  }
  for (const [, name = ''] of command.matchAll(/(?:^|[\s;&])([A-Z][A-Z_]{1,40})=(?!"?\$)/g)) {
    if (own(invocation.env, name) === undefined && !own(invocation.barredEnv, name)) continue;
    warn(scope, 'overruled', 'command', `The command sets ${name}, which overrules the plan.`);
  }
}
