// Text to a YAML tree, within limits, with a cause for each thing that cannot be parsed.
import { Composer, isScalar, Lexer, Parser } from 'yaml';
import type { CST, LineCounter, ParsedNode } from 'yaml';
import { InvalidInput } from '../../model/mistakes.ts';
import { lineAt } from '../../model/text.ts';

export const MAX_DEPTH = 64;
const MAX_LIST_ITEMS = 10_000;
/** More than a megabyte of anything but one-character values, which are slow to parse. */
const MAX_LEXEMES = 700_000;

export function refuse(message: string, line?: number): never {
  throw new InvalidInput([{ path: '', message, ...(line === undefined ? {} : { line }) }]);
}

export const TOO_DEEP = `This is nested more than ${MAX_DEPTH} deep, the limit.`;

/** Checks the limits while parsing, so that a runaway document is dropped part-way. */
function* tokensOf(text: string, lines: LineCounter): Generator<CST.Token> {
  const parser = new Parser(lines.addNewLine);
  lines.addNewLine(0);
  let lexemes = 0;
  for (const lexeme of new Lexer().lex(text)) {
    if (++lexemes > MAX_LEXEMES) refuse('The document holds too many values.');
    for (const token of parser.next(lexeme)) {
      yield token;
      if (token.type === 'error') return;
    }
    // The stack also holds the document and a scalar.
    if (parser.stack.length > MAX_DEPTH + 2) refuse(TOO_DEEP, lines.lineStarts.length);
    const top = parser.stack.at(-1);
    if (top && 'items' in top && top.items.length > MAX_LIST_ITEMS + 1) {
      const message = `A list or mapping has more than ${MAX_LIST_ITEMS} entries, the limit.`;
      refuse(message, lines.linePos(top.offset).line);
    }
  }
  yield* parser.end();
}

/** What pasting leaves on a line, which the parser's own message does not name. */
const HINTS: [RegExp, string][] = [
  [/^ *\t/, ' Indent with spaces, not tabs.'],
  [/[\u00a0\u202f\u3000]/, ' The line has a no-break or wide space. Use a plain one.'],
  [/[\u2018\u2019\u201c\u201d]/, ' The line has curly quotes. Use straight ones.'],
];

/** The parser stumbles over these only later, so its own line would mislead. */
function refuseForeignLine(text: string): void {
  const found = /^(?:(```)| *\/[/*] )/m.exec(text);
  if (!found) return;
  const message = found[1] ? 'Remove this Markdown fence.' : 'A comment starts with #, not with /.';
  refuse(message, lineAt(text, found.index));
}

export function parse(text: string, lines: LineCounter): ParsedNode | null {
  // The library's own check for repeated keys takes quadratic time.
  const composer = new Composer({ uniqueKeys: false, schema: 'core', resolveKnownTags: false });
  const documents = [];
  for (const document of composer.compose(tokensOf(text, lines), true, text.length)) {
    const faults = [...document.errors, ...document.warnings].slice(0, 20);
    if (faults.length > 0) {
      refuseForeignLine(text);
      throw new InvalidInput(
        faults.map(({ message, pos }) => {
          const { line } = lines.linePos(pos[0]);
          const written = text.slice(lines.lineStarts[line - 1], lines.lineStarts[line]);
          const hint = HINTS.find(([sign]) => sign.test(written))?.[1] ?? '';
          // The library may repeat the offending text after a colon, and that may be a secret.
          const cause = message.replace(/: .*/s, '');
          return { path: '', message: `This is not valid YAML or JSON: ${cause}.${hint}`, line };
        }),
      );
    }
    const { contents } = document;
    if (contents === null || (isScalar(contents) && contents.value === null)) continue;
    if (documents.push(contents) > 1) {
      refuse('A second document starts here. Send one.', lines.linePos(contents.range[0]).line);
    }
  }
  return documents[0] ?? null;
}
