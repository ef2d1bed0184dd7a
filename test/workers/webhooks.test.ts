import { Webhook } from 'standardwebhooks';
import { describe, expect, test } from 'vitest';
import { claimDelivery, recordAttempt } from '../../services/store/deliveries.ts';
import * as webhooks from '../../services/store/webhooks.ts';
import { parseRanges, refusal } from '../../workers/deliver/address-guard.ts';
import { askedWait, waitAfter } from '../../workers/deliver/back-off.ts';
import { startDeliveries } from '../../workers/deliver/index.ts';
import { bodyOf } from '../../workers/deliver/message.ts';
import { openSender } from '../../workers/deliver/send.ts';
import { startSweep } from '../../workers/sweep.ts';
import { afterTest, testContext } from '../support/database.ts';
import { startReceiver } from '../support/receiver.ts';
import { gate } from '../queue/queue-contract.ts';
import { addEvent } from '../store/rows.ts';

const HOUR = 3_600_000;
const LOOPBACK = parseRanges('127.0.0.1');

async function receiver(respond?) {
  const started = await startReceiver(respond);
  afterTest(started.stop);
  return started;
}

describe('the address guard', () => {
  test('lets only public addresses through', () => {
    const refused = `127.0.0.1 127.9.9.9 0.0.0.0 10.1.2.3 172.16.0.1 172.31.255.255 192.168.1.1
      169.254.1.1 100.64.0.1 224.0.0.1 255.255.255.255 :: ::1 fe80::1 fe80::1%eth0 fc00::1 fd12::1
      fec0::1 ff02::1 ::ffff:127.0.0.1 ::ffff:a00:1 ::a00:1 64:ff9b::a00:1 2002:a00:1:: 2001::1`;
    for (const address of refused.split(/\s+/)) {
      expect(refusal(address, []), address).toMatch(/ANNEAL_WEBHOOK_ALLOW/);
    }
    for (const address of ['1.2.3.4', '172.32.0.1', '::ffff:1.2.3.4', '2600::1']) {
      expect(refusal(address, []), address).toBeNull();
    }
  });

  test('and those that are listed', () => {
    const allowed = parseRanges('10.1.0.0/16, 127.0.0.1 fd00::/8');
    const passes = (address) => refusal(address, allowed) === null;
    expect(['10.1.9.9', '127.0.0.1', '::ffff:10.1.0.1', 'fd00::5'].map(passes)).not.toContain(
      false,
    );
    expect(['10.2.0.1', '127.0.0.2', '::1', 'fc00::1'].filter(passes)).toEqual([]);
    for (const slip of ['localhost', '10', '10.0.0.0/33', '10.0.0.0/']) {
      expect(() => parseRanges(slip)).toThrow(/not an address or a CIDR range/);
    }
  });

  test('acts on connecting, however the URL names the address', async () => {
    const { url, received } = await receiver();
    const [closed, open] = [openSender([], 60_000), openSender(LOOPBACK, 60_000)];
    afterTest(() => Promise.all([closed.close(), open.close()]));
    const urls = ['127.0.0.1', 'localhost', '2130706433', '[::ffff:127.0.0.1]'].map((host) =>
      url.replace('127.0.0.1', host),
    );
    for (const one of urls) {
      expect((await closed.send(one, {}, '{}')).error, one).toMatch(/ANNEAL_WEBHOOK_ALLOW/);
    }
    expect(received).toEqual([]);
    expect(await open.send(urls[1], {}, '{}')).toMatchObject({ status: 200, error: null });
  });
});

test('a sender follows no redirect, waits for no body, and gives up on silence', async () => {
  const { url, received } = await receiver(({ path }, response) => {
    if (path === '/moved') response.writeHead(307, { location: '/there' }).end();
    if (path === '/endless') response.writeHead(200).write('and on');
    if (path === '/silent') return gate().opened;
  });
  const [patient, hasty] = [openSender(LOOPBACK, 600_000), openSender(LOOPBACK, 50)];
  afterTest(() => Promise.all([patient.close(), hasty.close()]));
  expect((await patient.send(`${url}/moved`, {}, '{}')).error).toMatch(/307.*not followed/);
  const withLogin = url.replace('//', '//me:p%40ss@');
  expect((await patient.send(`${withLogin}/endless`, {}, '{}')).error).toBeNull();
  expect(received.map(({ path }) => path)).toEqual(['/moved', '/endless']);
  expect(received[1].headers.authorization).toBe(`Basic ${btoa('me:p@ss')}`);
  expect((await hasty.send(`${url}/silent`, {}, '{}')).error).toBe('No answer in 0.05 s.');
});

test('tries go on for over a day, and Retry-After is read in both its forms', () => {
  const waits = Array.from({ length: 12 }, (_, n) => waitAfter(n + 1, 0));
  expect(waits).toEqual(waits.toSorted((a, b) => a - b));
  expect(waits.reduce((a, b) => a + b)).toBeGreaterThan(24 * HOUR);
  expect(waitAfter(13, 0)).toBeNull();
  const headers = ['120', new Date(HOUR).toUTCString(), '9'.repeat(30), 'soon', '', undefined];
  expect(headers.map((header) => askedWait(header, 0))).toEqual([
    120_000,
    HOUR,
    24 * HOUR,
    0,
    0,
    0,
  ]);
});

test('a Slack message holds text as text, and is of bounded length', () => {
  const slack = (message) =>
    JSON.parse(
      bodyOf({ type: 'stage.failed', data: { campaign: 'c', stage: 's', message } }, 'slack'),
    );
  expect(slack('<!channel> & *b*')).toMatchObject({
    text: '[c/s] stage.failed: &lt;!channel&gt; &amp; *b*',
    mrkdwn: false,
  });
  const { text } = slack('<'.repeat(5000));
  expect(text.length).toBeLessThan(4000);
  expect(text).toMatch(/&lt;…$/);
});

describe('deliveries', () => {
  async function setUp() {
    const context = await testContext();
    function startWorker() {
      const worker = startDeliveries(context, { allowed: LOOPBACK, timeoutMs: 600_000 });
      afterTest(worker.stop);
      return worker;
    }
    afterTest(startSweep(context, { events: HOUR, deliveries: HOUR }, 30).stop);
    return {
      context,
      db: context.db,
      startWorker,
      create: (fields) => webhooks.createWebhook(context, { events: ['stage.*'], ...fields }, 'me'),
      log: ({ id }) => webhooks.listDeliveries(context.db, id, { limit: 100 }),
    };
  }
  const verify = (secret, { raw, headers }) => new Webhook(secret).verify(raw, headers);

  test('follow the filters, and a ping goes to its webhook alone', async () => {
    const { context, db, create, startWorker } = await setUp();
    const { url, received } = await receiver();
    await create({ url: `${url}/family` });
    await create({ url: `${url}/campaign`, events: [], campaign: 'a' });
    await create({ url: `${url}/cluster`, events: [], clusters: ['polaris'] });
    const { webhook } = await create({
      url: `${url}/type`,
      events: ['job.ended'],
      format: 'slack',
    });
    await addEvent(db, 'stage.failed', { campaign: 'a', cluster: 'aurora' });
    await addEvent(db, 'job.ended', { campaign: 'b', cluster: 'polaris' });
    await addEvent(db, 'token.created');
    await webhooks.pingWebhook(context, webhook.id, 'me');
    startWorker();

    await expect.poll(() => db.delivery.count({ where: { state: 'pending' } })).toBe(0);
    expect(received.map(({ path, body }) => `${path} ${body.type ?? body.text}`).sort()).toEqual([
      '/campaign stage.failed',
      '/cluster job.ended',
      '/family stage.failed',
      '/type [b] job.ended: It happened.',
      `/type webhook.ping: Webhook ${webhook.id} was sent this test.`,
    ]);
  });

  test('are signed, tried again by the next worker, logged, and sent again on request', async () => {
    const { context, db, create, log, startWorker } = await setUp();
    let status = 500;
    const { url, received } = await receiver(() => status);
    const { webhook, secret } = await create({ url });
    const stored = JSON.stringify([webhook, (await db.event.findFirst()).data]);
    expect([secret, url].filter((text) => stored.includes(text))).toEqual([]);
    const first = startWorker();
    await addEvent(db, 'stage.succeeded', { campaign: 'a', stage: 's' });
    await expect.poll(() => received).not.toEqual([]);
    await first.stop();
    expect(verify(secret, received[0])).toEqual({
      type: 'stage.succeeded',
      timestamp: expect.stringMatching(/^\d{4}-.*Z$/),
      data: { message: 'It happened.', campaign: 'a', stage: 's' },
    });

    status = 204;
    startWorker();
    await expect.poll(() => log(webhook)).toMatchObject([{ state: 'delivered', dueAt: null }]);
    const [{ id, history, messageId }] = await log(webhook);
    expect([history[0].status, history.at(-1).status]).toEqual([500, 204]);

    const rotated = await webhooks.rotateSecret(context, webhook.id, 'me');
    await webhooks.redeliver(context, webhook.id, id, 'me');
    await expect.poll(() => received.length).toBe(history.length + 1);
    for (const one of [secret, rotated.secret]) expect(verify(one, received.at(-1))).toBeTruthy();
    expect(new Set(received.map(({ headers }) => headers['webhook-id']))).toEqual(
      new Set([messageId]),
    );
    const dayAfter = new Date(Date.now() + 25 * HOUR);
    expect(webhooks.signingSecrets(context.sealer, rotated.webhook, dayAfter)).toEqual([
      rotated.secret,
    ]);
    expect(await webhooks.redeliver(context, 'another', id, 'me')).toBeNull();
  });

  test('pause for Retry-After, end at 410, and fail after the last try', async () => {
    const { context, db, create, log, startWorker } = await setUp();
    const { url, received } = await receiver(({ path }, response) => {
      if (path === '/429') response.setHeader('retry-after', '7200');
      return Number(path.slice(1));
    });
    const made = await Promise.all(
      [429, 410, 503].map((code) => create({ url: `${url}/${code}` })),
    );
    const [busy, gone, broken] = made.map(({ webhook }) => webhook);
    await addEvent(db);
    await addEvent(db);
    await db.delivery.updateMany({ where: { webhookId: broken.id }, data: { attempts: 12 } });
    startWorker();

    const failed = [{ state: 'failed' }, { state: 'failed' }];
    await expect.poll(() => log(gone)).toMatchObject(failed);
    await expect.poll(() => log(broken)).toMatchObject(failed);
    const isPutOff = ({ dueAt }) => dueAt > Date.now() + HOUR;
    await expect.poll(async () => (await log(busy)).map(isPutOff)).toEqual([true, true]);
    expect(received.map(({ path }) => path).sort()).toEqual(['/410', '/429', '/503', '/503']);
    expect(await db.event.count({ where: { type: 'webhook.disabled' } })).toBe(1);
    expect(await addEvent(db)).not.toContain(gone.id);
    await webhooks.updateWebhook(context, gone.id, { enabled: true, url: `${url}/200` }, 'me');
    expect(await addEvent(db)).toContain(gone.id);
    await expect.poll(async () => (await log(gone))[0].state).toBe('delivered');
  });

  test('go once each from several workers, and wait for no slow receiver', async () => {
    const { db, create, startWorker } = await setUp();
    const { open, opened } = gate();
    const [slow, quick] = [await receiver(() => opened), await receiver()];
    for (let n = 0; n < 12; n++) await create({ url: slow.url });
    await create({ url: quick.url });
    startWorker();
    startWorker();
    for (let n = 0; n < 3; n++) await addEvent(db);
    await expect.poll(() => quick.received.length).toBe(3);
    open();
    await expect.poll(() => db.delivery.count({ where: { state: 'pending' } })).toBe(0);
    expect([slow.received.length, quick.received.length]).toEqual([36, 3]);
  });

  test('pass from a worker that froze to another, whose result stands', async () => {
    const { db, create, log, startWorker } = await setUp();
    const { webhook } = await create({ url: (await receiver()).url });
    await addEvent(db);
    const frozen = await claimDelivery(db, webhook.id, new Date(Date.now() + 100));
    startWorker();
    await expect.poll(() => log(webhook)).toMatchObject([{ state: 'delivered' }]);
    await recordAttempt(
      db,
      frozen,
      { at: '', status: 500, error: 'late', durationMs: 0 },
      new Date(),
    );
    expect(await log(webhook)).toMatchObject([{ state: 'delivered', history: [{ status: 200 }] }]);
  });
});
