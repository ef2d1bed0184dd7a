// What a real service does not do on request: misbehave, or be something else.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { openApi } from '../../services/cli/client/api.ts';
import { clientOf, CONTROL, HOSTILE, jsonLines } from './support.ts';

async function serverThat(respond) {
  const requests = [];
  const server = createServer((request, response) => respond(response, requests.push(request)));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const stop = () => new Promise((resolve) => server.close(resolve).closeAllConnections());
  onTestFinished(stop);
  const url = `http://127.0.0.1:${server.address().port}`;
  return { url, requests, stop, ...clientOf(() => ({ url, token: 'a-token' })) };
}

const message = (event, id, data) =>
  `id: ${id}\nevent: ${event}\ndata: ${JSON.stringify(data)}\n\n`;

test.each(['status', 'watch c', 'wait c', 'events -f', 'logs c s -f', 'cluster login a'])(
  '%s says in one line that the server is down',
  async (command) => {
    const server = await serverThat(() => {});
    await server.stop();
    expect(await server.run(command, { columns: 80 })).toEqual({
      code: 7,
      stdout: '',
      stderr: expect.stringMatching(/^anneal: Cannot reach http:.*nothing is listening.*\n$/),
    });
  },
);

test.each([
  [200, { 'content-type': 'text/html' }, 'does not answer as Anneal does'],
  [200, { 'content-type': 'text/plain' }, 'does not answer as Anneal does'],
  [502, { 'content-type': 'text/html' }, 'status 502'],
  [301, { location: '/elsewhere' }, 'redirects to /elsewhere'],
])('an answer of %i %o is not taken for success', async (status, headers, words) => {
  const server = await serverThat((response) => response.writeHead(status, headers).end('<p>'));
  expect(await server.run('pause c')).toMatchObject({
    code: 7,
    stderr: expect.stringContaining(words),
  });
  expect(server.requests).toHaveLength(1);
});

test('a change whose answer is lost is not sent again, and the doubt is told', async () => {
  const server = await serverThat((response) => response.destroy());
  expect((await server.run('retry c s')).stderr).toContain('may have taken effect');
  expect(server.requests).toHaveLength(1);
});

test('a server that falls silent counts as lost', async () => {
  const { url } = await serverThat((response) => response.write('{'));
  const api = openApi({ ANNEAL_URL: url, ANNEAL_TOKEN: 'a-token' }, 50);
  await expect(api.get(['me'])).rejects.toThrow('no answer for 0.05 s');
});

test('bad settings and names are refused before any request, and no secret is repeated', async () => {
  const server = await serverThat((response) => response.end('{}'));
  const cases = [
    ['status', { ANNEAL_TOKEN: '' }, 6],
    ['status', { ANNEAL_TOKEN: 'hidden\nvalue' }, 6],
    ['status', { ANNEAL_URL: server.url.replace('http://', '') }, 2],
    ['status', { ANNEAL_URL: server.url.replace('//', '//me:hidden@') }, 2],
    ['cancel c ..', {}, 2],
    [['cancel', 'c', ''], {}, 2],
    ['cluster login aurora hidden', {}, 1],
  ];
  for (const [command, env, code] of cases) {
    expect(await server.run(command, { env })).toEqual({
      code,
      stdout: '',
      stderr: expect.not.stringContaining('hidden'),
    });
  }
  expect(server.requests).toEqual([]);
});

test('a name stays one segment, under a prefix, and a list is read to its last page', async () => {
  const server = await serverThat((response, count) =>
    response.end(JSON.stringify({ items: [count], next: count < 2 ? 'more' : null })),
  );
  const env = { ANNEAL_URL: `${server.url}/anneal/` };
  expect(JSON.parse(await server.ok('pins a/b?c#d --json', { env }))).toEqual([1, 2]);
  expect(server.requests[1].url).toBe(
    '/anneal/v1/campaigns/a%2Fb%3Fc%23d/pins?cursor=more&limit=1000',
  );
});

test('escape codes from a server reach neither output', async () => {
  const server = await serverThat((response, count) => {
    const body = { text: HOSTILE, detail: HOSTILE, name: HOSTILE, state: 'x', reason: HOSTILE };
    response.writeHead(count === 1 ? 409 : 200).end(JSON.stringify(body));
  });
  for (const command of ['pause c', 'pause c', 'pause c --json', 'logs c s']) {
    const { stdout, stderr } = await server.run(command, { columns: 80, env: { NO_COLOR: '1' } });
    expect(stdout + stderr).toMatch(/abcdef|\\u009b/);
    expect(stdout + stderr).not.toMatch(CONTROL);
  }
});

test('a log cut in mid-message goes on from the last whole one', async () => {
  const piece = (id, text) => message('log', id, { job: 'j', text });
  const server = await serverThat((response, count) => {
    if (count === 1) response.end(piece('0:0', ''));
    else if (count === 2) response.end(piece('1:4', 'one\n') + piece('1:8', 'two\n').slice(0, -5));
    else if (count === 3) response.writeHead(503).end();
    else response.end(piece('1:8', 'two\n') + message('end', '1:8', {}));
  });
  expect(await server.ok('logs c s -f -n 1')).toBe('one\ntwo\n');
  expect(server.requests[1].headers['last-event-id']).toBe('0:0');
  expect(server.requests.at(-1).headers['last-event-id']).toBe('1:4');
});

test('events that begin now go on from there, even if none came before the break', async () => {
  const server = await serverThat((response, count) => {
    if (count === 1) response.writeHead(200, { 'last-event-id': '41' }).end();
    else if (count === 2) response.end(message('job.ended', 42, { id: '42' }));
    else response.writeHead(401).end();
  });
  const { code, stdout } = await server.run('events -f -n 0 --json');
  expect([code, jsonLines(stdout)]).toEqual([6, [{ id: '42' }]]);
  expect(server.requests.map(({ headers }) => headers['last-event-id'])).toEqual([
    undefined,
    '41',
    '42',
  ]);
});

test('a script deletes the last copy of a checkpoint only with --yes', async () => {
  const pin = { stage: 's', parent: 'main', step: 10, path: '/p', bytes: 1, lastCopy: true };
  const server = await serverThat((response) =>
    response.end(JSON.stringify({ items: [pin], next: null })),
  );
  const posts = () => server.requests.filter(({ method }) => method === 'POST');
  expect(await server.run('release c s')).toMatchObject({
    code: 5,
    stderr: expect.stringContaining('last copy of step 10 of main'),
  });
  expect(posts()).toHaveLength(0);
  await server.ok('release c s --yes');
  expect(posts()).toHaveLength(1);
});

test('wait says again what needs a person when it comes back', async () => {
  const login = { kind: 'login_required', stage: null, message: 'Log in.' };
  const looks = [[login, login], [], [login]];
  const server = await serverThat((response, count) => {
    const state = count > looks.length ? 'succeeded' : 'active';
    response.end(JSON.stringify({ name: 'c', state, reason: '', attention: looks[count - 1] }));
  });
  expect(await server.run('wait c')).toMatchObject({ code: 0, stderr: '! Log in.\n! Log in.\n' });
});

test('logs -f does not take a log that cannot be read for an empty one', async () => {
  const piece = { job: 'j', text: '' };
  const server = await serverThat((response, count) => {
    if (count === 1) response.end(message('log', '1:0', piece) + message('end', '1:0', {}));
    else response.end(JSON.stringify({ ...piece, error: 'Permission denied' }));
  });
  expect(await server.run('logs c s -f')).toMatchObject({
    code: 1,
    stderr: 'anneal: The log cannot be read: Permission denied\n',
  });
});
