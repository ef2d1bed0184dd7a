// What `check-log` says to a person.
import { formatFigure } from '../../logs/numbers.ts';
import type { Nearest } from '../../logs/parse/nearest.ts';
import { blamedHost } from '../../logs/parse/signs.ts';
import type { Replay } from '../../logs/replay.ts';
import type { PlannedStage } from '../../model/stage.ts';

const FORMATS = {
  megatron: "as Megatron's",
  huggingface: "as Hugging Face's",
  torchtitan: "as torchtitan's",
  pattern: "by the stage's `script.progress`",
};
const TRAINERS = {
  megatron: '`trainer: megatron-lm`, `megatron-deepspeed` or `megatron-bridge`',
  huggingface: '`trainer: huggingface`',
  torchtitan: '`trainer: torchtitan`',
};
const EXAMPLE = String.raw`step (?<step>\d+) loss (?<loss>\S+)`;

const text = (lines: (string | false | null)[]): string =>
  lines.map((line) => (typeof line === 'string' ? `${line}\n` : '')).join('');

export function logReport(replay: Replay): string {
  const { steps, trips, digest } = replay;
  const { suspectSince, signs } = digest;
  return text([
    ...summary(replay),
    steps > 0 && trips.length === 0 && 'No guard trips.',
    suspectSince !== null &&
      `The log ends with the loss in doubt since step ${suspectSince}. Later lines would decide.`,
    ...trips.flatMap(({ guard, step, since, message, lines }) => [
      `The ${guard} guard trips${step === null ? '' : ` at step ${step}`}: ${message}`,
      since !== null && `  Checkpoints from step ${since} on cannot be trusted.`,
      ...lines.map((line) => `  > ${line}`),
    ]),
    ...Object.entries(signs).flatMap(([sign, line]) => {
      const host = sign === 'node_failure' ? blamedHost(line) : null;
      return [`Hint at why the job ended: ${sign}${host ? `, of ${host}` : ''}`, `  > ${line}`];
    }),
  ]);
}

function summary({ steps, losses, fromStep, digest }: Replay): (string | false | null)[] {
  const { first, last, validation, saves } = digest;
  if (!first || !last) return [];
  return [
    `Steps       ${steps} read, from ${first.step} to ${last.step}`,
    fromStep !== null && `Start       taken to be step ${fromStep}`,
    losses && `Loss        from ${formatFigure(losses.first)} to ${formatFigure(losses.last)}`,
    validation && `Validation  ${formatFigure(validation.loss)} at step ${validation.step}`,
    saves > 0 && `Saves       ${saves}`,
    '',
  ];
}

/** How to make a log readable, if its steps or its losses were not. */
export function adviceOn(
  { steps, losses, nearest, digest }: Replay,
  { training }: PlannedStage,
): string {
  if (losses || digest.unreadable || (steps > 0 && digest.divergence)) return '';
  const format = training?.log ?? { kind: 'megatron' };
  const lacksPattern = format.kind === 'pattern' && format.progress === null;
  const how = lacksPattern
    ? ', since the stage has no `script.progress`'
    : ` ${FORMATS[format.kind]}`;
  const fault =
    steps === 0
      ? `No progress line was recognised${how}.`
      : 'No loss was recognised, so a divergence would not be seen.';
  if (steps > 0 && format.kind === 'torchtitan')
    return text([
      fault,
      'Only the last pipeline stage has one. Show its first rank in the log too.',
    ]);
  if (!nearest) {
    return text([
      fault,
      'No line looks like one. A pattern is written like this:',
      ...yaml(EXAMPLE),
    ]);
  }
  return text([
    fault,
    'The nearest line is:',
    ...nearest.lines.map((line) => `  > ${line}`),
    ...remedy(nearest, format.kind),
    'Then check the log again, with --campaign FILE --stage NAME.',
  ]);
}

function remedy({ format, pattern }: Nearest, tried: keyof typeof FORMATS): string[] {
  if (format !== null && format !== tried) {
    const builtIn = `${TRAINERS[format]} reads such lines, with no pattern to write.`;
    return pattern ? [builtIn, 'For a script, this pattern does:', ...yaml(pattern)] : [builtIn];
  }
  const lead = pattern
    ? 'This pattern reads it:'
    : 'Write a pattern for it, with the named groups `step` and `loss`, like this one:';
  return [lead, ...yaml(pattern ?? EXAMPLE)];
}

function yaml(pattern: string): string[] {
  return ['  trainer: script', '  script:', `    progress: '${pattern.replaceAll("'", "''")}'`];
}
