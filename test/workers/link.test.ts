import { expect, test, vi } from 'vitest';
import { clusterSchema } from '../../services/schedulers/cluster.ts';
import { answerRequest, readRequest, startRequest } from '../../services/store/cluster-requests.ts';
import { openLink } from '../../workers/cluster/link/index.ts';
import { afterTest, testContext } from '../support/database.ts';
import { testPractice } from '../support/practice.ts';
import { said } from '../remote/connection-contract.ts';

async function arrange(options = {}, connection = {}) {
  const [context, practice] = await Promise.all([testContext(), testPractice(options)]);
  const { db } = context;
  const config = clusterSchema.parse({
    ...practice.cluster,
    connection: { ...practice.cluster.connection, ...connection },
  });
  const { id, name } = await db.cluster.create({ data: { name: 'c', config, createdBy: 'test' } });

  function open(epoch = 0) {
    const link = openLink(context, { id, name, config, epoch }, () => {});
    afterTest(() => link.close());
    return link;
  }

  async function request(link, kind) {
    const started = await startRequest(db, id, kind, 'test');
    await link.serveRequests();
    async function reaches(state) {
      await expect.poll(() => readRequest(db, started.id)).toMatchObject({ state });
      return readRequest(db, started.id);
    }
    async function answer(code) {
      return answerRequest(db, started.id, (await reaches('prompting')).round, [code]);
    }
    return { id: started.id, reaches, answer };
  }

  return {
    db,
    practice,
    config,
    open,
    request,
    row: () => db.cluster.findUnique({ where: { id } }),
    events: async () =>
      (await db.event.findMany({ orderBy: { id: 'asc' } })).map(({ type }) => type.slice(8)),
  };
}

let hoursOn = 0;

/** Whatever back-off there is has long passed. */
async function muchLater(link) {
  vi.setSystemTime(Date.now() + (hoursOn += 1) * 3_600_000);
  return link.connection().finally(() => vi.useRealTimers());
}

test('a key logs in once, and again by itself after an outage', async () => {
  const { practice, config, open, request, row, events } = await arrange();
  const link = open();
  const [first, second] = await Promise.all([link.connection(), link.connection()]);
  expect(second).toBe(first);
  expect(link.reconfigure({ ...config, pollInterval: '2s' })).toBe(true);
  expect(link.reconfigure({ ...config, setup: 'module load pbs' })).toBe(false);

  const { result } = await (await request(link, 'check')).reaches('succeeded');
  expect(result.checks.map(({ status }) => status)).toEqual(Array(7).fill('ok'));
  expect((await row()).lastCheck).toEqual(result);
  expect(practice.ledger().filter(({ kind }) => kind === 'login')).toHaveLength(1);

  await practice.sshDown();
  await expect.poll(row).toMatchObject({ state: 'idle' });
  for (let tries = 0; tries < 3; tries++) expect(await muchLater(link)).toBeNull();
  expect(await row()).toMatchObject({ state: 'unreachable', needsPerson: false });
  await practice.sshUp();
  expect(await said(await muchLater(link), 'echo back')).toBe('back\n');
  expect(await events()).toEqual(['connected', 'unreachable', 'connected']);
});

test('a passcode takes a person, each time', async () => {
  const { db, practice, open, request, row, events } = await arrange({ passcode: true });
  const link = open();
  expect(await link.connection()).toBeNull();

  const wrong = await request(link, 'login');
  const { round } = await wrong.reaches('prompting');
  await expect(answerRequest(db, wrong.id, round + 1, ['a'])).rejects.toThrow('not waiting');
  await expect(answerRequest(db, wrong.id, round, [])).rejects.toThrow('Expected 1');
  expect(JSON.stringify(await wrong.answer('not-the-code'))).not.toContain('not-the-code');
  expect(await wrong.reaches('failed')).toMatchObject({
    message: expect.stringContaining('did not accept the answer'),
    answers: null,
  });

  const abandoned = await request(link, 'login');
  await abandoned.reaches('prompting');
  const right = await request(link, 'login');
  expect((await abandoned.reaches('failed')).message).toBe('A newer login took over.');
  await right.answer(practice.passcode());
  await right.reaches('succeeded');
  expect((await link.connection()).interactive).toBe(true);

  practice.dropConnections();
  await expect.poll(row).toMatchObject({ state: 'login_required', needsPerson: true });
  // With the server away, any try would show as "unreachable".
  await practice.sshDown();
  const { reason } = await row();
  expect([await muchLater(link), await open().connection()]).toEqual([null, null]);
  expect((await row()).reason).toBe(reason);
  expect(await events()).toEqual(['login_required', 'connected', 'login_required']);
});

test('a worker that takes over a passcode login asks for a person, and the old one writes no more', async () => {
  const { db, practice, open, request, row, events } = await arrange({ passcode: true });
  const old = open();
  const login = await request(old, 'login');
  await login.answer(practice.passcode());
  await login.reaches('succeeded');

  await db.cluster.updateMany({ data: { leaseEpoch: 1 } });
  const link = open(1);
  expect(await link.connection()).toBeNull();
  await old.close();
  expect((await row()).state).toBe('login_required');

  const unanswered = await request(link, 'login');
  await unanswered.reaches('prompting');
  await db.clusterRequest.update({
    where: { id: unanswered.id },
    data: { expiresAt: new Date(0) },
  });
  expect((await unanswered.reaches('failed')).message).toBe('Nobody answered in time.');
  expect(await events()).toEqual(['connected', 'login_required']);
});

test('a changed host key is refused loudly, and not tried again', async () => {
  const { practice, open, row, events } = await arrange(
    {},
    { hostKey: `SHA256:${'A'.repeat(43)}` },
  );
  const link = open();
  expect(await link.connection()).toBeNull();
  await practice.sshDown();
  expect(await muchLater(link)).toBeNull();
  expect((await row()).reason).toMatch(/HAS CHANGED/);
  expect(await events()).toEqual(['unreachable']);
});
