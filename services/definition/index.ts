import { stringify } from 'yaml';
import { z } from 'zod';
import { InvalidInput, type LineOf, locatingMistakes, validate } from '../model/mistakes.ts';
import { documentText, readDocument } from './document/index.ts';
import { isMapping } from './document/values.ts';
import { MAX_STAGES } from './fields.ts';
import { applyOverrides } from './overrides.ts';
import { checkReferences } from './references.ts';
import { type Definition, definitionSchema } from './schema.ts';
import { isText } from './spelling.ts';

function validateDefinition(value: unknown): Definition {
  try {
    return validate(definitionSchema, value);
  } catch (error) {
    if (!(error instanceof InvalidInput)) throw error;
    // `plan` would find these next. Listing them now saves a round of mending.
    const known = new Set(error.mistakes.map((mistake) => mistake.path));
    const others = checkReferences(value).filter((mistake) => !known.has(mistake.path));
    throw new InvalidInput([...error.mistakes, ...others]);
  }
}

/** A count that costs far less than parsing YAML, or 0 where the layout does not show it. */
function stagesAtAGlance(text: string): number {
  try {
    const { stages } = JSON.parse(text) as { stages?: unknown };
    return Array.isArray(stages) ? stages.length : 0;
  } catch {
    const [list = ''] = text.split(/^stages: *$/m)[1]?.split(/^[^\s#-]/m, 1) ?? [];
    const dash = /^ *-/m.exec(list)?.[0];
    return dash === undefined ? 0 : list.split(`\n${dash}`).length - 1;
  }
}

/** Reads YAML or JSON, applies every override, and only then validates. */
export function readDefinition(
  bytes: Uint8Array | string,
  overrides: readonly string[] = [],
): { definition: Definition; lineOf: LineOf } {
  const text = documentText(bytes);
  if (text.length > MAX_STAGES && stagesAtAGlance(text) > MAX_STAGES) {
    const message = `The campaign has more than ${MAX_STAGES} stages, the limit.`;
    throw new InvalidInput([{ path: 'stages', message }]);
  }
  const { value, lineOf: lineInFile } = readDocument(text, { isText });
  if (!isMapping(value)) {
    const message = 'A definition is a mapping, with `name`, `cluster` and `stages`.';
    throw new InvalidInput([{ path: '', message }]);
  }
  const lineOf = overrides.length > 0 ? applyOverrides(value, overrides, lineInFile) : lineInFile;
  return { definition: locatingMistakes(lineOf, () => validateDefinition(value)), lineOf };
}

/** YAML that reads back as the same definition. */
export function exportDefinition(definition: Definition): string {
  // Parsing again puts the fields back in the schema's order.
  return stringify(definitionSchema.parse(definition), {
    aliasDuplicateObjects: false,
    lineWidth: 0,
  });
}

/** For editors. It checks names and types; only `plan` checks what the values mean. */
export function definitionJsonSchema(): Record<string, unknown> {
  const schema = z.toJSONSchema(definitionSchema, {
    io: 'input',
    override: ({ jsonSchema, path }) => {
      // A file may hold `007` or `true` where Anneal reads text.
      const fields = path.flatMap((key, index) => {
        if (path[index - 1] === 'properties') return [key];
        return key === 'items' || key === 'additionalProperties' ? ['*'] : [];
      });
      if (jsonSchema.type === 'string' && isText(fields)) {
        Object.assign(jsonSchema, { type: ['string', 'number', 'boolean'] });
      }
    },
  });
  return { title: 'Anneal campaign', ...schema };
}
