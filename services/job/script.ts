// The job script: what is particular to a stage, followed by the shell that all jobs share.
// It names no job, so the dry run can show it byte for byte.
import { posix } from 'node:path';
import { python } from '../../generated/python.ts';
import { shell } from '../../generated/shell.ts';
import { quote } from '../model/quote.ts';
import type { Launch, PlannedStage } from '../model/stage.ts';
import { schedulers } from '../schedulers/index.ts';
import { type TrainerName, trainers } from '../trainers/index.ts';
import { CHECKPOINT_FUNCTIONS, layoutShell } from './layout.ts';

/** A login shell's start-up files may have set any of these. */
export const PLAIN_SHELL = 'set +efuC; shopt -u nullglob failglob nocasematch; unset IFS';

/** The functions that a job and Anneal's scripts on the login node both use. */
export const COMMON_FUNCTIONS = `${shell['services/job/create-once.sh']}\n${CHECKPOINT_FUNCTIONS}`;

/** How every script of this version ends. */
export const SHARED_SCRIPT = [COMMON_FUNCTIONS, shell['services/job/job.sh']]
  .map(withoutLintNotes)
  .join('\n');

const SHARED_MODULES = [
  'python/anneal/__init__.py',
  'python/anneal/plan.py',
  'python/anneal/report.py',
] as const;

export function renderScript(
  stage: PlannedStage,
  scheduler: keyof typeof schedulers,
): string | null {
  const { launch } = stage;
  if (!launch) return null;
  const adapter = schedulers[scheduler];
  const modules = pythonModules(stage);
  const provide = modules.length > 0 ? ['anneal_provide_python'] : [];
  const own = [
    '#!/bin/bash -l',
    ...adapter.directives(launch.resources),
    '',
    PLAIN_SHELL,
    `anneal_setup=${asWritten(launch.setup)}`,
    `anneal_command=${asWritten(launch.command.trimEnd())}`,
    ...shellFunction('anneal_export_user', userVariables(launch)),
    ...shellFunction('anneal_export_plan', [...plannedSettings(launch), ...provide]),
    '',
    ...whereabouts(stage, launch),
    withoutLintNotes(adapter.prelude),
    ...trainerPrelude(stage),
    ...modules,
    '',
  ];
  return own.join('\n') + SHARED_SCRIPT;
}

function withoutLintNotes(code: string): string {
  return code.replace(/^ *# shellcheck .*\n/gm, '');
}

function trainerPrelude({ training }: PlannedStage): string[] {
  const file = training && trainers[training.trainer as TrainerName].prelude;
  return file ? [withoutLintNotes(shell[file])] : [];
}

/** The Python that the stage's trainer needs, and the shell that writes it out. */
function pythonModules({ training }: PlannedStage): string[] {
  const own = training && trainers[training.trainer as TrainerName].python;
  if (!own) return [];
  const files = [...SHARED_MODULES, ...own].map(
    (path) => `${quote(posix.basename(path))} ${asWritten(python[path])}`,
  );
  const provide = withoutLintNotes(shell['services/job/python.sh']);
  return [provide, 'anneal_modules=(', ...files, ')'];
}

/** Shell from a Windows editor has CRLF line ends, which neither bash nor qsub accepts. */
function asWritten(code: string): string {
  return quote(code.replaceAll('\r\n', '\n'));
}

function shellFunction(name: string, body: string[]): string[] {
  return [`${name}() {`, ...indent(body.length > 0 ? body : [':']), '}'];
}

const indent = (lines: string[]): string[] => lines.map((line) => `  ${line}`);

export function exportLines(variables: [string, string][]): string[] {
  return variables.map(([name, value]) => `export ${quote(name)}=${quote(value)}`);
}

function userVariables({ env, plannedEnv }: Launch): string[] {
  return exportLines(Object.entries(env).filter(([name]) => !plannedEnv.includes(name)));
}

function plannedSettings({ env, plannedEnv, unsetEnv, args, resume }: Launch): string[] {
  const lines = [
    ...exportLines(Object.entries(env).filter(([name]) => plannedEnv.includes(name))),
    ...unsetEnv.map((name) => `unset ${quote(name)}`),
    ...argumentList(args),
  ];
  if (!resume) return lines;
  const sameArgs = JSON.stringify(resume.args) === JSON.stringify(args);
  const changes = [
    ...exportLines(Object.entries(resume.env)),
    ...(sameArgs ? [] : argumentList(resume.args)),
  ];
  if (changes.length === 0) return lines;
  return [...lines, 'if ((anneal_own_step >= 0)); then', ...indent(changes), 'fi'];
}

function argumentList(args: string[]): string[] {
  if (args.length === 0) return ['anneal_args=()'];
  // A value stays on the line of its flag.
  const words = args.map((arg, index) => {
    const isValue = !arg.startsWith('-') && args[index - 1]?.startsWith('-');
    return `${isValue ? ' ' : '\n'}${quote(arg)}`;
  });
  return ['anneal_args=(', ...indent(words.join('').slice(1).split('\n')), ')'];
}

function whereabouts(stage: PlannedStage, launch: Launch): string[] {
  const { nodes, gpusPerNode } = launch.resources;
  const gpus =
    gpusPerNode === null
      ? ''
      : ` ANNEAL_GPUS_PER_NODE=${gpusPerNode} ANNEAL_GPUS=${nodes * gpusPerNode}`;
  return [
    `anneal_stage_dir=${quote(stage.dir)}`,
    `anneal_checkpoints=${quote(stage.checkpoints?.dir ?? '')}`,
    `anneal_save_dir=${quote(launch.env.ANNEAL_SAVE_DIR ?? '')}`,
    `anneal_source_step=${stage.source?.step ?? ''} anneal_start_step=${stage.startStep} anneal_end_step=${stage.endStep}`,
    ...(stage.checkpoints ? [layoutShell(stage.checkpoints.layout)] : []),
    ...(stage.source
      ? shellFunction('anneal_source_layout', [layoutShell(stage.source.layout)])
      : []),
    'export ANNEAL_JOB_DIR=$anneal_stage_dir/jobs/${ANNEAL_JOB:?only Anneal can submit this script}',
    `export ANNEAL_WORKDIR=${quote(launch.workdir)} ANNEAL_NODES=${nodes}${gpus}`,
  ];
}
