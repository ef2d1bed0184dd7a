// Slurm, with or without accounting. The quirks named here were measured on 22.05.
import { shell } from '../../../generated/shell.ts';
import { quote, quoteAll } from '../../model/quote.ts';
import { failureText, shellFragment, judgeSubmit, linesOf } from '../common.ts';
import type {
  FindResult,
  CommandOutput,
  Scheduler,
  SubmitCommandInput,
  SubmitResult,
} from '../scheduler.ts';
import { directives, optionsIn, reserved } from './directives.ts';
import { readPoll } from './poll.ts';

const ID_LINE = /^(?:Submitted batch job )?(\d{1,12})(?:;[\w.-]+| on cluster \S+)?$/;

const SIGNS = {
  // A breach of policy that names no limit may be a full quota, so it is worth waiting.
  busy: /(Max|Grp)Submit|connect failure|temporarily un|standby mode|^(?![^]*(QOS|Assoc)(Max|Min|Grp))[^]*job submit limit/i,
  // sbatch can lose the reply to a job that was taken (rwth-i6/sisyphus#281).
  unsure: /timed out|zero bytes|(send|receive|shutdown) failure|unexpected message/i,
};

/** In the environment these outrank the script's directives, and the plan must be what runs. */
const OVERRIDING = ['ACCOUNT', 'PARTITION', 'QOS', 'TIMELIMIT', 'ARRAY_INX', 'WAIT', 'CLUSTERS'];

/**
 * Slurm expands `%j` and the like in the whole path, the working folder included, and then fails
 * to launch the job. A backslash anywhere turns that off, and two stand for one.
 */
function logPath(dir: string): string {
  return /[%\\]/.test(dir) ? `${dir.replaceAll('\\', '\\\\')}/\\scheduler.log` : 'scheduler.log';
}

function submitCommand({ name, token, dir, after }: SubmitCommandInput): string[] {
  return [
    ...['env', ...OVERRIDING.flatMap((variable) => ['-u', `SBATCH_${variable}`])],
    `ANNEAL_JOB=${token}`,
    ...['sbatch', '--parsable', `--job-name=${name}`, `--output=${logPath(dir)}`],
    // A requeue would start the command a second time.
    '--no-requeue',
    // Without ALL, srun would pass none of the job's environment on to its tasks. With a variable
    // named here, even after ALL, sbatch turns on --get-user-env (src/sbatch/sbatch.c; its manual in
    // 22.05 does not say so). Fetching that login environment delays each start by 1 to 2 s.
    '--export=ALL',
    ...(after.length > 0 ? [`--dependency=afterany:${after.join(':')}`] : []),
    'job.sh',
  ];
}

function idsIn(stdout: string): string[] {
  return [...new Set(linesOf(stdout).flatMap((line) => ID_LINE.exec(line)?.[1] ?? []))];
}

function readSubmit(output: CommandOutput): SubmitResult {
  return judgeSubmit('sbatch', output, idsIn(output.stdout), SIGNS);
}

function readFind(output: CommandOutput): FindResult {
  if (output.exitCode !== 0) return { kind: 'unknown', message: failureText('squeue', output) };
  return { kind: 'found', ids: idsIn(output.stdout) };
}

// A user's defaults, such as SQUEUE_PARTITION, would hide jobs, and hidden jobs look gone.
const NO_FILTERS = 'unset "${!SQUEUE_@}" "${!SACCT_@}" "${!SCANCEL_@}"';
const FIND = shellFragment(shell['services/schedulers/slurm/find.sh']);
const POLL = shellFragment(shell['services/schedulers/slurm/poll.sh']);

export const slurm: Scheduler = {
  directives,
  optionsIn,
  reserved,
  // The only option that would is reserved.
  nodesAskedBy: () => null,
  prelude: shellFragment(shell['services/schedulers/slurm/prelude.sh']),
  submitCommand,
  readSubmit,
  findScript: (name) => [NO_FILTERS, `set -- ${quote(name)}`, FIND].join('\n'),
  readFind,
  pollScript: (ids) => [NO_FILTERS, `set -- ${quoteAll(ids)}`, POLL].join('\n'),
  readPoll,
  cancelScript: (ids) => (ids.length > 0 ? `${NO_FILTERS}\nscancel ${quoteAll(ids)}` : ':'),
  sameJob: (a, b) => a === b,
  commands: ['sbatch', 'squeue', 'scancel'],
  probeScript: shellFragment(shell['services/schedulers/slurm/probe.sh']),
};
