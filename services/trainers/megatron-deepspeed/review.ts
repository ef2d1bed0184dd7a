// What train_alcf.sh and DeepSpeed would do to a run that its plan does not show.
import type { Invocation, FieldMistake, PlannedRun } from '../trainer.ts';

/** What the wrapper sets for a MODEL_ARCH, whatever the environment says. */
const FIXED_BY_ARCH: [RegExp, Record<string, number>][] = [
  [/^(2B|Aurora[-_]?GPT[-_]?2B|aurora[-_]gpt[-_]2b|70B)$/, { SEQ: 8192 }],
  [/^(smollm3[-_]3B|phi4[-_]mini|llama3?-3B)$/, { SEQ: 8192 }],
  [/^(33B|llama-3\.2-33[Bb])$/, { SEQ: 4096, TP: 6, MICRO_BATCH: 1, GRAD_ACC_STEPS: 1 }],
];

export const SURVIVES_BASH = /^[\w@%+=:,./\-\P{ASCII}]*$/u;

/** The names that give the 7B model by design. Any other unknown name gives it too. */
const NAMES_OF_7B = /^(7B|AuroraGPT-7B|aurora-gpt-7b|llama-3\.[12]-7[Bb])?$/;

export function fixedByArch(arch: string): Record<string, number> | undefined {
  return FIXED_BY_ARCH.find(([names]) => names.test(arch))?.[1];
}

export function reviewArch(
  run: PlannedRun,
  variables: (run: PlannedRun) => Invocation['env'],
): FieldMistake[] {
  const arch = run.own.env.MODEL_ARCH ?? '';
  const fixed = fixedByArch(arch);
  if (!fixed) {
    if (NAMES_OF_7B.test(arch) || run.own.env.HIDDEN !== undefined) return [];
    const message = `train_alcf.sh does not know MODEL_ARCH=${arch}, and trains its 7B model for any such name.`;
    return [{ field: 'env.MODEL_ARCH', code: 'unknown_model', message }];
  }
  const env = variables(run);
  return Object.entries(fixed)
    .filter(([name, value]) => name in env && env[name] !== value)
    .map(([name, value]) => ({
      field: 'env.MODEL_ARCH',
      message: `MODEL_ARCH=${arch} makes the wrapper set ${name}=${value}, but the plan needs ${name}=${env[name]}.`,
    }));
}

export function reviewWrapper(run: PlannedRun): FieldMistake[] {
  const remarks: FieldMistake[] = [];
  const again = 'train_alcf.sh hands its arguments to `bash -c` again, so';
  // "--flag value" in one argument is the wrapper's own style, and is meant to be split.
  const words = run.own.args.map((arg) => arg.replace(/^(--[\w-]+) /, '$1='));
  const odd = words.findIndex((word) => word === '' || !SURVIVES_BASH.test(word));
  if (odd !== -1) {
    const message = `${again} the spaces or shell characters in this one will be interpreted.`;
    remarks.push({ field: `args[${odd}]`, code: 'wrapper_quoting', message });
  }
  if (!SURVIVES_BASH.test(run.saveDir)) {
    const message = `${again} the spaces or shell characters in \`outputDir\` will be interpreted.`;
    remarks.push({ field: '', code: 'wrapper_quoting', message });
  }
  if (run.own.hasSecrets) {
    const message = 'train_alcf.sh copies its environment, with secrets, to checkpoints/.env.';
    remarks.push({ field: 'env', code: 'secret_saved', message });
  }
  if (run.batch && run.accumulation === null && run.own.env.GRAD_ACC_STEPS === undefined) {
    const message =
      'The GPUs on a node are not known, so GRAD_ACC_STEPS is left to the wrapper and may not ' +
      'match the batch. Set `resources.gpusPerNode`.';
    remarks.push({ field: 'resources', code: 'unknown_gpus', message });
  }
  return remarks;
}

/** The wrapper makes a batch of all the GPUs that it finds. A parent's own launch is compared elsewhere. */
export function reviewBatch({ batch, source, resources, own, origin }: PlannedRun): FieldMistake[] {
  if (!origin?.external) return [];
  const nodes = source?.resources?.nodes ?? resources.nodes;
  if (batch || own.env.GLOBAL_BATCH !== undefined || nodes === resources.nodes) return [];
  const message = `There is no \`batch\`, so on ${resources.nodes} node(s) in place of ${nodes} the wrapper may take another, and with it another sample order.`;
  return [{ field: 'resources.nodes', code: 'unplanned_batch', message }];
}

export function reviewZero({ source, resources, own }: PlannedRun): FieldMistake[] {
  const before = source?.resources;
  if (!before || own.env.ZERO_STAGE === '0' || own.args.includes('--universal-checkpoint'))
    return [];
  const [was, is] = [before, resources].map(({ nodes, gpusPerNode }) => nodes * (gpusPerNode ?? 1));
  if (was === is) return [];
  const [then, now] = [before, resources].map(
    ({ nodes, gpusPerNode }) => `${nodes} node(s)${gpusPerNode ? ` of ${gpusPerNode} GPUs` : ''}`,
  );
  const message =
    `The source is saved on ${then} and this stage runs on ${now}. Under ZeRO, that needs a ` +
    'universal checkpoint.';
  return [{ field: 'resources.nodes', code: 'zero_nodes', message }];
}
