// OpenPBS and PBS Professional. The quirks named here were measured on OpenPBS 23.06.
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
import { directives, nodesAskedBy, optionsIn, reserved } from './directives.ts';
import { readPoll, sequenceOf } from './poll.ts';

const ID_LINE = /^\d{1,12}(\.(?=[\d.-]*[a-z])[\w.-]{1,255})?$/i;
const ID_IN_NOTICE = /(?<![\w.])\d{1,12}\.[a-z](?:[\w.-]{0,254}\w)?/gi;

const SIGNS = {
  busy: /would exceed|maximum number of jobs|cannot connect to server|server shutting down/i,
  // The request was sent, and the reply was lost.
  unsure:
    /end of file|protocol (error|failure)|premature end|communication fail|timed out|(system|internal( server)?) error|error \(\d+\) submitting|connection reset|broken pipe|background qsub/i,
};

function submitCommand({ name, token, after }: SubmitCommandInput): string[] {
  return [
    ...['qsub', '-N', name, '-v', `ANNEAL_JOB=${token}`],
    // A rerun would start the command a second time.
    ...['-r', 'n'],
    // Without -k doe, the log appears only when the job has ended.
    ...['-j', 'oe', '-k', 'doe', '-o', 'scheduler.log'],
    ...(after.length > 0 ? ['-W', `depend=afterany:${after.join(':')}`] : []),
    'job.sh',
  ];
}

function readSubmit(output: CommandOutput): SubmitResult {
  const whole = linesOf(output.stdout).filter((line) => ID_LINE.test(line));
  // A site's wrapper prints notices round the id, and one of them may be a bare number.
  const candidates = [
    whole.filter((id) => id.includes('.')),
    output.stdout.match(ID_IN_NOTICE) ?? [],
    whole,
  ];
  return judgeSubmit('qsub', output, candidates.find((ids) => ids.length > 0) ?? [], SIGNS);
}

function readFind(output: CommandOutput): FindResult {
  // With history off, `qselect -x` complains, finds nothing and exits with 0.
  if (output.exitCode !== 0 || /^qselect:/m.test(output.stderr)) {
    return { kind: 'unknown', message: failureText('qselect', output) };
  }
  return { kind: 'found', ids: linesOf(output.stdout).filter((line) => ID_LINE.test(line)) };
}

const WITH_HISTORY = shellFragment(shell['services/schedulers/pbs/with-history.sh']);

export const pbs: Scheduler = {
  directives,
  optionsIn,
  reserved,
  nodesAskedBy,
  prelude: shellFragment(shell['services/schedulers/pbs/prelude.sh']),
  submitCommand,
  readSubmit,
  findScript: (name) => `${WITH_HISTORY}\nwith_history qselect -u "$(id -un)" -N ${quote(name)}`,
  readFind,
  // -E makes one request of the server, not one a job. Text, because the JSON form drops jobs.
  // With no id at all, qstat would list the whole cluster.
  pollScript: (ids) =>
    ids.length > 0 ? `${WITH_HISTORY}\nwith_history qstat -E -f ${quoteAll(ids)}` : ':',
  readPoll,
  cancelScript: (ids) => (ids.length > 0 ? `qdel ${quoteAll(ids)}` : ':'),
  sameJob: (a, b) => sequenceOf(a) === sequenceOf(b),
  commands: ['qsub', 'qstat', 'qselect', 'qdel'],
  probeScript: shellFragment(shell['services/schedulers/pbs/probe.sh']),
};
