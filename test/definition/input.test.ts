// Definitions and data lists as people write them.
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { exportDefinition, readDefinition } from '../../services/definition/index.ts';
import { mapSecrets } from '../../services/definition/secrets.ts';
import { MAX_LIST_BYTES, mixLists } from '../../services/trainers/data-list.ts';
import { formatDuration, formatTokens } from '../../services/model/format.ts';
import { parseAmount, parseDuration } from '../../services/model/quantities.ts';
import { campaign, fixture, main, mistakesOf, planText } from '../plan/support.ts';

const example = fixture('design-example.yaml');
const SAVED_AS: Record<string, (text: string) => Uint8Array> = {
  'UTF-8 with a BOM': (text) => Buffer.from(`\ufeff${text}`),
  'UTF-16LE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'UTF-16BE with no BOM': (text) => Buffer.from(text, 'utf16le').swap16(),
  CRLF: (text) => Buffer.from(text.replaceAll('\n', '\r\n')),
  'blank lines and comments': (text) =>
    Buffer.from(`\n# a\n${text.replaceAll('\n', '\n\n # b\n')}`),
};
const withStage = (fields: string) =>
  `name: t\ncluster: c\nstages:\n  - name: a\n    kind: task\n    command: ls\n    ${fields}\n`;

describe('quantities', () => {
  test.each([
    ['72_500', 'steps', 72500],
    ['72,500', 'steps', 72500],
    ['2K steps', 'steps', 2000],
    ['4t', 'tokens', 4e12],
    ['1.5 T', 'tokens', 1.5e12],
    ['4.1T', 'tokens', 4_100_000_000_000],
    ['500M tokens', 'tokens', 5e8],
    ['7 %', 'share', 0.07],
  ])('%s', (text, unit, value) => expect(parseAmount(text)).toEqual({ unit, value }));

  test.each([
    ['2K', /ambiguous/],
    ['500M', /ambiguous/],
    ['1,5T', /not an amount/],
    ['72.5', /whole number/],
    ['-5', /not an amount/],
    [4e12, /For tokens, write/],
  ])('refuses %s', (text, cause) => expect(() => parseAmount(text)).toThrow(cause));

  test('durations', () => {
    const hours = ['06:00:00', '6h', '360m', '5h 60m', '0-06:00:00', '0.25d'].map(parseDuration);
    expect(new Set(hours)).toEqual(new Set([21_600_000]));
    for (const text of [3600, '06:00']) expect(() => parseDuration(text)).toThrow(/ambiguous/);
    for (const text of ['', 'h', '6x', '6h!'])
      expect(() => parseDuration(text)).toThrow(/not a duration/);
    expect([5_400_000, 100, 86_400_000].map(formatDuration)).toEqual(['1h 30m', '100ms', '1d']);
    expect([7.064e12, 999.97e9, 12].map(formatTokens)).toEqual(['7.064T', '1T', '12']);
  });
});

describe('a definition', () => {
  test.each(Object.keys(SAVED_AS))('plans the same in %s', (form) => {
    expect(planText(SAVED_AS[form](example))).toEqual(planText(example));
  });

  test('plans the same however its numbers are spelled', () => {
    const respelled = example
      .replace('2.17e-5', '"0.0000217"')
      .replace('6144', '"6,144"')
      .replace('warmup: 4000', 'warmup: 4_000')
      .replace('6h', '06:00:00')
      .replace('7.064T', '7064 b')
      .replace('0.05', '5%');
    expect(planText(respelled)).toEqual(planText(example));
  });

  test('keeps the spelling of variables and arguments, through aliases and in JSON', () => {
    const spellings = { A: '007', B: '1e-5', C: '1.10', D: 'no', E: 'true', F: '0x10' };
    const yaml = withStage(
      'env: &e { A: 007, B: 1e-5, C: 1.10, D: no, E: true, F: 0x10 }\n    args: [1.0]',
    );
    const { definition } = readDefinition(`${yaml}defaults: { env: { <<: *e, G: .inf } }`);
    expect(definition.stages[0]).toMatchObject({ env: spellings, args: ['1.0'] });
    expect(definition.defaults.env).toEqual({ ...spellings, G: '.inf' });
    const json =
      '{"name":"t","cluster":"c","stages":[{"name":"a","at":[100,200],"env":{"C":1.10}}]}';
    expect(readDefinition(json).definition.stages[0]).toMatchObject({
      at: [100, 200],
      env: { C: '1.10' },
    });
  });

  test.each([
    ['at: [1T, 72,500]', /72,500 is ambiguous/],
    ['resources: { nodes: 1,024 }', /1,024 is ambiguous/],
    ['kind: train', /given twice/],
    ['setup:\u00a0x', /no-break/],
    ['env: { __proto__: x }', /cannot be a key/],
    ['args: ["a\\0b"]', /NUL/],
    ['args: [*all]', /no anchor/],
    ['args: !!python/tuple [1]', /not valid YAML/],
    ['workdir: ~/run', /does not expand/],
    ['env: { "A B": x }', /letters, digits/],
    ['resources: { queue: "a\\nb" }', /line break/],
    ['until: 2147483648', /more than 2147483647 steps/],
    ['retires: 1', /Did you mean "retries"/],
    ['lr: { decay: cosin }', /Did you mean "cosine"/],
    ['from: { bset: a }', /Did you mean "best"/],
  ])('%s is refused at its line', (fields, cause) => {
    expect(mistakesOf(() => readDefinition(withStage(fields)))).toContainEqual(
      expect.objectContaining({ line: 7, message: expect.stringMatching(cause) }),
    );
  });

  test('has every mistake listed at once, names included', () => {
    const text = example
      .replace('nodes: 256', 'nodse: 256')
      .replace('until: 4T', 'until: 500M')
      .replace('from: cool', 'from: coll')
      .replace('name: agpt-2b', 'name: ../x');
    expect(mistakesOf(() => readDefinition(text)).map(({ path, line }) => [path, line])).toEqual([
      ['name', 2],
      ['defaults.resources.nodse', 14],
      ['stages[0].until', 19],
      ['stages[3].from', 22],
    ]);
  });

  const bomb = Array.from({ length: 30 }, (_, i) => `a${i + 1}: &a${i + 1} [*a${i}, *a${i}]`);
  test.each([
    ['size', `# ${'x'.repeat(2 ** 20)}`, /1 MiB/],
    ['nesting', '['.repeat(2 ** 19), /nested more than 64/],
    ['aliases', ['a0: &a0 x', ...bomb].join('\n'), /Aliases expand/],
    ['an alias in itself', 'a: &a [*a]', /nested more than 64/],
    ['stages', `stages: [${'a,'.repeat(10_002)}]`, /more than 10000/],
    ['stages in a block', `stages:\n${'- name: a\n  at:\n  - 1\n'.repeat(10_001)}`, /10000 stages/],
    ['a fence', `\`\`\`yaml\n${example}\`\`\`\n`, /Line 1: Remove this Markdown fence/],
    ['a // comment', '// note\n{\n"name": "a"\n}', /Line 1: A comment starts with #/],
    ['nothing', '\n# only this\n', /empty/],
    ['two documents', `${example}---\n${example}`, /second document/],
    ['Latin-1', Buffer.from('name: caf\xe9', 'latin1'), /not valid UTF-8/],
  ])('is refused for %s', (_, text, cause) => expect(() => readDefinition(text)).toThrow(cause));

  test('exports as YAML that gives the same plan, whatever its text and key order', () => {
    const text = fc
      .oneof(
        fc.string({ unit: 'binary' }),
        fc.constantFrom('007', 'null', '~', 'a\r\nb', ' x\n', '\ufeff', '\n\n'),
      )
      .filter((each) => !each.includes('\0'));
    const reversed = (_: string, value: unknown) =>
      value?.constructor === Object ? Object.fromEntries(Object.entries(value).reverse()) : value;
    fc.assert(
      fc.property(text, text, (one, two) => {
        const variants = { x: { env: { A: one, B: { secret: two } } }, y: { args: [two] } };
        const written = campaign([{ ...main, setup: one, data: { a: 0.3, b: 0.7 }, variants }]);
        const { definition } = readDefinition(JSON.stringify(written));
        const stored = JSON.parse(JSON.stringify(definition, reversed));
        expect(planText(exportDefinition(stored))).toEqual(planText(JSON.stringify(written)));
      }),
      { seed: 3, numRuns: 40 },
    );
  });

  test('has its secrets visited wherever they are', () => {
    const env = { T: { secret: 's' } };
    const stage = { ...main, env, variants: { v: { env } }, fallbacks: [{ env }] };
    const { definition } = readDefinition(stringify(campaign([stage], { env })));
    const keys: string[] = [];
    const mapped = mapSecrets(definition, (_value, _path, key) => `sealed${keys.push(key)}`);
    expect(keys).toEqual([
      'defaults.env.T',
      'stages.main.env.T',
      'stages.main.variants.v.env.T',
      'stages.main.fallbacks[0].env.T',
    ]);
    expect(JSON.stringify(mapped)).not.toContain('"s"');
    expect(definition.stages[0].env).toEqual(env);
  });
});

describe('overrides', () => {
  test('change, add and delete, and are validated only at the end', () => {
    const { definition } = readDefinition(example, [
      'stages.pretrain.until=nonsense',
      'stages[0].until=3T',
      'stages.cool.at=[1T,2T]',
      '+stages.cool.lr.min=10%',
      '++defaults.env.OPT=007',
      '+defaults.env.NOTE=a: b # c',
      '~stages.cool.rollback',
      '~stages.eval',
      '+stages.more={}',
    ]);
    expect(definition.defaults.env).toMatchObject({ OPT: '007', NOTE: 'a: b # c' });
    expect(definition.stages[0].until).toBe('3T');
    expect(definition.stages.slice(2)).toEqual([
      {
        name: 'cool',
        kind: 'cooldown',
        from: 'midtrain',
        at: ['1T', '2T'],
        length: 2000,
        lr: { min: '10%' },
      },
      { name: 'more' },
    ]);
  });

  test('that cannot apply are all listed', () => {
    const wrong = [
      'stages.col.length=1',
      'budget=1',
      '+name=x',
      '~nope',
      'name',
      '+__proto__.x=1',
      'name.a=1',
    ];
    const messages = mistakesOf(() => readDefinition(example, wrong)).map((each) => each.message);
    const causes = [
      /mean "cool"/,
      /start with "\+"/,
      /already set/,
      /no "nope"/,
      /Write a.b=1/,
      /not a path/,
      /one value/,
    ];
    expect(messages).toEqual(causes.map((cause) => expect.stringMatching(cause)));
  });

  test('leave lines right, and give none to what they set', () => {
    const { lineOf } = readDefinition(example, ['~stages.midtrain', 'stages.cool.length=5']);
    expect([lineOf('stages[1].at'), lineOf('stages[1].length')]).toEqual([21, undefined]);
  });
});

describe('data lists', () => {
  const clean = '3 /d/x wiki\n1 /d/y wiki\n';
  const part = (text: string | Uint8Array, share = 1, name = 'wiki') => ({
    name,
    share,
    bytes: Buffer.from(text),
  });
  const expected = '0.75 /d/x wiki\n0.25 /d/y wiki\n';

  test.each(Object.keys(SAVED_AS))('read the same in %s', (form) => {
    expect(mixLists([part(SAVED_AS[form](clean))])).toBe(expected);
  });

  test('may have tabs, two columns, end comments and weights of 0', () => {
    expect(mixLists([part('3\t/d/x\n0 /d/z\n  1e0  /d/y # why')])).toBe(expected);
    expect(mixLists([part(clean)], 2)).toBe('0.75 /d/x\n0.25 /d/y\n');
  });

  test('keep tiny weights, and drop a list with no share', () => {
    const mixed = mixLists([part('1e-12 /t\n1 /u', 0.01), part(clean, 0.99), part('junk', 0)]);
    expect(Number(mixed.split(' ')[0]) / 1e-14).toBeCloseTo(1, 9);
  });

  test.each([
    [[part('1 /a\n0,5 /b')], /wiki, line 2: the weight "0,5"/],
    [[part('-1 /a')], /line 1: the weight/],
    [[part('/a')], /line 1: expected/],
    [[part('1 /my data/a c')], /cannot hold a space/],
    [[part('1e-999 /a')], /too small/],
    [[part('# none')], /no shard/],
    [[part(clean, 0.5), part(clean, 0.49)], /sum to 0.99/],
    [[{ name: 'big', share: 1, bytes: new Uint8Array(MAX_LIST_BYTES + 1) }], /64 MiB/],
  ])('are refused with the cause (%#)', (parts, cause) =>
    expect(() => mixLists(parts)).toThrow(cause),
  );
});
