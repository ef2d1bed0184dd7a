// The manual's fenced blocks, and the rule that some check takes each of them.
import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readText } from '../support/folders.ts';

export const PAGES = [
  'README.md',
  ...readdirSync('docs', { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

/** Backticks or tildes, labelled or not, also inside a list or a quotation. */
const FENCED = /^([ >]*)(`{3,}|~{3,}) *(\S*).*\n([^]*?)^[ >]*\2[`~]* *$/gm;

export function blocksIn(markdown: string) {
  return [...markdown.matchAll(FENCED)].map(({ 1: indent, 3: language, 4: text, index }) => ({
    language,
    line: markdown.slice(0, index).split('\n').length,
    text: text.replace(new RegExp(`^${indent}`, 'gm'), ''),
  }));
}

export const proseOf = (page: string) => readText(page).replace(FENCED, '');

type Block = ReturnType<typeof blocksIn>[number];

/** Gives the first block not yet taken that has this language, and holds this text. */
export type Take = (language: string, holding?: string) => string;

/** Fails if `check` asks for a block that is not there, or leaves one. */
export async function takeAll(blocks: Block[], check: (take: Take) => unknown = () => undefined) {
  const left = [...blocks];
  await check((language, holding = '') => {
    const at = left.findIndex((each) => each.language === language && each.text.includes(holding));
    if (at < 0) throw new Error(`No block labelled "${language}" is left that holds "${holding}".`);
    return left.splice(at, 1)[0].text;
  });
  expect(left, 'No check takes these blocks').toEqual([]);
}

// YAML needs no server. The other blocks are left to test/system/manual.test.ts.
export const isYaml = (block: Block) => block.language === 'yaml';

/** A test for each page that has such blocks, or a check. */
export function testBlocks(
  title: string,
  isOurs: (block: Block) => boolean,
  checks: Record<string, (take: Take) => unknown>,
) {
  for (const page of new Set([...Object.keys(checks), ...PAGES])) {
    const blocks = blocksIn(readText(page)).filter(isOurs);
    if (blocks.length === 0 && !checks[page]) continue;
    test(`${page}: ${title}`, { timeout: 480_000 }, () => takeAll(blocks, checks[page]));
  }
}

/** For a check that needs a block which another check takes. */
export function blockOf(page: string, language: string, holding: string) {
  const found = blocksIn(readText(page)).find(
    (block) => block.language === language && block.text.includes(holding),
  );
  if (!found) throw new Error(`${page} has no block labelled "${language}" with "${holding}".`);
  return found.text;
}
