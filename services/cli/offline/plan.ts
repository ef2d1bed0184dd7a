import { MAX_DOCUMENT_BYTES, readDocument } from '../../definition/document/index.ts';
import { readDefinition } from '../../definition/index.ts';
import { plainText } from '../../logs/parse/text.ts';
import {
  didYouMean,
  InvalidInput,
  locatingMistakes,
  validate,
  withLines,
} from '../../model/mistakes.ts';
import type { Plan, PlannedStage } from '../../model/stage.ts';
import { describePlan, describeStage } from '../../plan/describe.ts';
import { plan } from '../../plan/index.ts';
import { clusterSchema, type Target, targetForName, targetOf } from '../../schedulers/cluster.ts';
import { readUpTo } from './files.ts';
import { localRunSettings } from './run-settings.ts';
import { planTree } from './tree.ts';

export interface PlanOptions {
  json?: boolean;
  cluster?: string;
  set?: string[];
  script?: string;
}

async function fromFile<T>(file: string, read: (bytes: Uint8Array) => T | Promise<T>): Promise<T> {
  const bytes = await readUpTo(file, MAX_DOCUMENT_BYTES);
  try {
    return await read(bytes);
  } catch (error) {
    if (!(error instanceof InvalidInput)) throw error;
    const { length } = error.mistakes;
    const list = plainText(error.message).replace(/^/gm, '  ');
    throw new Error(`${file} has ${length} mistake${length > 1 ? 's' : ''}:\n${list}`, {
      cause: error,
    });
  }
}

function readTarget(bytes: Uint8Array): Target {
  const { value, lineOf } = readDocument(bytes);
  return targetOf(locatingMistakes(lineOf, () => validate(clusterSchema, value)));
}

export function stageNamed({ stages }: Plan, name: string): PlannedStage {
  const stage = stages.find((each) => each.name === name);
  const names = stages.map((each) => each.name);
  if (!stage) throw new Error(`The plan has no stage named "${name}".${didYouMean(name, names)}`);
  return stage;
}

function scriptOf(planned: Plan, name: string, target: Target): string {
  const { script } = describeStage(stageNamed(planned, name), target);
  if (script === null) throw new Error(`${name} is an external run, so it has no script.`);
  return script;
}

/** Plans a definition with no server. Without a target, it is for the site that the file names. */
export function planFile(
  file: string,
  given: Target | null = null,
  overrides?: string[],
): Promise<{ planned: Plan; target: Target }> {
  return fromFile(file, async (bytes) => {
    const { definition, lineOf } = readDefinition(bytes, overrides);
    const target = given ?? targetForName(definition.cluster);
    // A server plans without them first, so the definition must hold without them too.
    const written = locatingMistakes(lineOf, () => plan(definition, target));
    const outcomes = await localRunSettings(written);
    const planned = outcomes
      ? locatingMistakes(lineOf, () => plan(definition, target, outcomes))
      : written;
    return { planned: { ...planned, warnings: withLines(planned.warnings, lineOf) }, target };
  });
}

export async function dryRun(file: string, options: PlanOptions): Promise<string> {
  const given = options.cluster === undefined ? null : await fromFile(options.cluster, readTarget);
  const { planned, target } = await planFile(file, given, options.set);
  if (options.script !== undefined) return scriptOf(planned, options.script, target);
  const described = describePlan(planned, target);
  if (options.json) return `${JSON.stringify(described, null, 2)}\n`;
  const basis = target.site === null ? 'plain PBS' : `the ${target.site} preset`;
  const note = given ? '' : `\nWith no --cluster, this uses ${basis} and a placeholder root.\n`;
  return planTree(described) + note;
}
