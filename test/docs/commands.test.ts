// The commands, routes and events that the manual's sentences and tables name exist.
import { readdirSync } from 'node:fs';
import { resolve } from 'node:path';
import { Command } from 'commander';
import { expect, test } from 'vitest';
import { EVENT_TYPES } from '../../services/model/events.ts';
import { readText } from '../support/folders.ts';
import { PAGES, proseOf } from './blocks.ts';

const program = new Command('anneal');
for (const file of readdirSync('services/cli/commands')) {
  (await import(resolve('services/cli/commands', file))).register?.(program);
}

const spansIn = (text: string) =>
  [...text.matchAll(/`([^`]+)`/g)].map(([, span]) => span.replace(/\s+/g, ' '));
const spans = PAGES.flatMap((page) => spansIn(proseOf(page)));

/** The words after `anneal` name a command, and only flags that it declares. */
function isDeclared(line: string) {
  const words = line.split(' ');
  let command = program;
  while (command?.commands.length) {
    const word = words.shift();
    command = command.commands.find((each) => each.name() === word);
  }
  if (!command) return false;
  const declared = ['--help', ...command.options.flatMap(({ short, long }) => [short, long])];
  const flags = words.flatMap((word) => word.match(/(?<=^\[?)--?[a-z][\w-]*/i) ?? []);
  return flags.every((flag) => declared.includes(flag));
}

test('every inline `anneal` command and flag is declared', () => {
  const lines = spans.flatMap((span) => span.match(/(?<=^(\w+=\S+ )*anneal ).*/)?.[0] ?? []);
  expect(lines.length).toBeGreaterThan(10);
  expect(lines.filter((line) => !isDeclared(line))).toEqual([]);
  expect(['cluster nope', 'serve --nope', 'logs a -x'].filter(isDeclared)).toEqual([]);
});

test('each flag in the table of commands belongs to a command of its row', () => {
  const table = proseOf('docs/cli.md').split('## Commands')[1].split('\n## ')[0];
  const rows = [...table.matchAll(/^\| (`.*?) \| (.*)/gm)];
  expect(rows.length).toBeGreaterThan(20);
  for (const [, first, second] of rows) {
    const commands = spansIn(first);
    expect(commands.filter((command) => !isDeclared(command))).toEqual([]);
    for (const flag of spansIn(second).flatMap((span) => span.match(/(?<!\S)-\S+/g) ?? [])) {
      expect(
        commands.some((command) => isDeclared(`${command} ${flag}`)),
        flag,
      ).toBe(true);
    }
  }
});

test('every inline npm script exists', () => {
  const { scripts } = JSON.parse(readText('package.json'));
  const named = spans.flatMap((span) => span.match(/(?<=^npm run )\S+/) ?? []);
  expect(named.length).toBeGreaterThan(3);
  expect(named.filter((name) => !scripts[name])).toEqual([]);
});

test('every inline route is in the OpenAPI document', () => {
  const blank = (path: string) => path.replace(/:\w+|\{\w+\}/g, ':');
  const served = Object.entries(JSON.parse(readText('docs/openapi.json')).paths).flatMap(
    ([path, methods]) => Object.keys(methods).map((verb) => `${verb.toUpperCase()} ${blank(path)}`),
  );
  const named = spans.flatMap((span) => {
    const [, verbs, written] = span.match(/^((?:[A-Z]{3,},? )+)((?:\/v1|[CS]\b)\S*)$/) ?? [];
    if (!verbs) return [];
    // The short forms of docs/api.md: C, S, {either,or} and [an optional end].
    const path = written.replace(/^S/, 'C/stages/:stage').replace(/^C/, '/v1/campaigns/:name');
    const [choice, words] = path.match(/\{(.*)\}/) ?? ['', ''];
    return words
      .split(',')
      .map((word) => path.replace(choice, word))
      .flatMap((each) => [each.replace(/\[.*\]/, ''), each.replace(/[[\]]/g, '')])
      .flatMap((each) => verbs.match(/\w+/g).map((verb) => `${verb} ${blank(each)}`));
  });
  expect(named.length).toBeGreaterThan(30);
  expect(named.filter((route) => !served.includes(route))).toEqual([]);
});

test('the table of event types has every type, and no other', () => {
  const rows = [...proseOf('docs/webhooks.md').matchAll(/^\| `(\w+\.)\*`(.*)/gm)];
  const listed = rows.flatMap(([, family, types]) => spansIn(types).map((type) => family + type));
  expect(listed.sort()).toEqual([...EVENT_TYPES].sort());
});
