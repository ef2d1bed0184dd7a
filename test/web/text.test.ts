import { expect, test } from 'vitest';
import { toCsv } from '../../services/web/lib/csv.ts';
import * as format from '../../services/web/lib/format.ts';
import { links } from '../../services/web/lib/links.ts';
import { sorted } from '../../services/web/lib/sort.ts';
import { spansOf } from '../../services/web/views/campaign/job-spans.ts';
import { decodeFile } from '../../services/web/views/editor/text.ts';
import { attentionItemsOf } from '../../services/web/views/overview/attention.ts';
import { appendPiece, MAX_LOG_LINES } from '../../services/web/views/stage/log-text.ts';

test.each([
  ['formatTokens', 7_064_155_541_716, '7.064T'],
  ['formatTokens', 999_999_999, '1B'],
  ['formatTokens', 0, '0'],
  ['formatBytes', 2_340_000_000_000, '2.34 TB'],
  ['formatRate', 0.0000217, '2.17e-5'],
  ['formatLoss', NaN, '–'],
  ['formatLoss', null, '–'],
  ['formatPercent', 0.9999, '99%'],
  ['formatPercent', 0.29, '29%'],
  ['formatHours', 1536.2, '1,536'],
  ['formatDuration', 273_600_000, '3d 4h'],
  ['formatDuration', 3_605_000, '1h'],
])('%s(%s) is %s', (name, value, text) => {
  expect(format[name](value)).toBe(text);
});

test('no text in a CSV can run as a formula, and numbers stay numbers', () => {
  expect(toCsv([['=1+1', '+a', '-a', '@a', ' =a', '\tb', -2.5, null]])).toBe(
    `'=1+1,'+a,'-a,'@a,' =a,"'\tb",-2.5,\r\n`,
  );
  expect(toCsv([['a,"b"\n=c', 'a;=b']])).toBe('"a,""b""\n=c","a;=b"\r\n');
});

test('a name stays one segment of a link', () => {
  expect(links.stage('a/b', 'c?d#e')).toBe('#/campaigns/a%2Fb/stages/c%3Fd%23e');
});

test('rows with no value sort last both ways, and names by their numbers', () => {
  const same = (value) => value;
  expect(sorted([2, null, 1], same, false)).toEqual([1, 2, null]);
  expect(sorted([1, null, 2], same, true)).toEqual([2, 1, null]);
  expect(sorted(['s1000', 's900'], same, false)).toEqual(['s900', 's1000']);
});

test('a file reads the same in each ordinary encoding, and bytes that are not text are refused', () => {
  const wide = (text: string) => Buffer.from(text, 'utf16le');
  const text = 'name: é\r\nb: 1\r\n';
  const marked = `\uFEFF${text}`;
  for (const bytes of [Buffer.from(marked), wide(marked), wide(marked).swap16(), wide(text)]) {
    expect(decodeFile(bytes)).toBe('name: é\nb: 1\n');
  }
  expect(() => decodeFile(Buffer.from([0x89, 0x50, 0x4e, 0x47]))).toThrow();
});

test('a followed log joins split lines, marks the next job, and stays bounded', () => {
  const joined = appendPiece({ job: 'a', text: 'one\ntw' }, { job: 'a', text: 'o' });
  expect(appendPiece(joined, { job: 'b', text: 'three' }).text).toMatch(
    /^one\ntwo\n\n.*next job.*\n\nthree$/,
  );
  const long = appendPiece(joined, { job: 'a', text: '\nline'.repeat(10_000) });
  expect(long.text.split('\n').length).toBeLessThanOrEqual(MAX_LOG_LINES + 1);
  expect(appendPiece(joined, { job: 'a', text: 'x'.repeat(2e6) }).text.length).toBeLessThan(5e5);
});

test('clocks that differ give no job a negative span', () => {
  const at = (seconds: number) => new Date(seconds * 1000).toISOString();
  const job = { createdAt: at(9), submittedAt: at(10), startedAt: at(8), endedAt: null };
  expect(spansOf(job, 5000)).toEqual({
    queued: { from: 8000, to: 8000 },
    ran: { from: 8000, to: 8000 },
  });
  expect(spansOf({ ...job, startedAt: null }, 15_000)).toEqual({
    queued: { from: 10_000, to: 15_000 },
    ran: null,
  });
});

test('a job that was never submitted has spent no time in the queue', () => {
  const job = { createdAt: new Date(9000).toISOString(), submittedAt: null, startedAt: null };
  expect(spansOf({ ...job, endedAt: null }, 15_000).queued).toEqual({ from: 9000, to: 9000 });
});

test("a cluster's trouble is listed first and once, and an old failure not at all", () => {
  const attention = [
    { kind: 'stage_failed', stage: 'main', message: 'It crashed.' },
    { kind: 'login_required', stage: null, message: 'Log in.' },
  ];
  const campaign = (name, endedAt) => ({ name, cluster: 'aurora', endedAt, attention });
  const campaigns = [
    campaign('a', null),
    campaign('b', '2026-01-30'),
    campaign('old', '2026-01-01'),
  ];
  const clusters = [{ name: 'aurora', state: 'login_required', reason: 'Log in.' }];
  const items = attentionItemsOf(campaigns, clusters, Date.parse('2026-02-01'));
  expect(items.map(({ subject, login }) => [subject, login])).toEqual([
    ['aurora', 'aurora'],
    ['a / main', null],
    ['b / main', null],
  ]);
});

test('a cluster that no worker holds needs a person, once it has campaigns', () => {
  const cluster = { name: 'aurora', state: 'connected', hasWorker: false, pollError: null };
  expect(attentionItemsOf([], [{ ...cluster, openCampaigns: 0 }])).toEqual([]);
  expect(attentionItemsOf([], [{ ...cluster, openCampaigns: 1 }])).toMatchObject([
    { subject: 'aurora', message: expect.stringMatching(/^No worker/) },
  ]);
});
