// What the UI reads, and when. The tests stand between it and the server, to delay or fail a read.
import { expect, test } from 'vitest';
import { recordEvents } from '../../services/store/events.ts';
import { browserSuite } from './support/browser-visit.ts';

const ACTIVITY = /\/events\?.*order=newest/;
const FAILURE = { status: 503, json: { detail: 'The database cannot be reached.' } };

let site;
const visit = browserSuite({ ANNEAL_ROLE: 'api' }, async (opened) => (site = opened));

function announce(count: number, word: string) {
  const events = Array.from({ length: count }, (_, index) => ({
    type: 'stage.queued' as const,
    data: { message: `${word} ${index + 1}.` },
  }));
  return site.db().$transaction((tx) => recordEvents(tx, events));
}

async function openOverview() {
  const visitor = await visit();
  await visitor.signIn();
  await visitor.page.getByText('Live', { exact: true }).waitFor();
  return { ...visitor, activity: visitor.panel('Activity') };
}

test('a flood of events during a slow read costs few reads, and the last event is shown', async () => {
  const { page, activity } = await openOverview();
  await announce(1, 'Calm');
  await activity.getByText('Calm 1.').waitFor();
  let reads = 0;
  await page.route(ACTIVITY, async (route) => {
    reads += 1;
    const response = await route.fetch();
    if (reads === 1) {
      // The list of campaigns is read again for these too, which shows that they have come.
      await announce(200, 'Flood');
      await page.waitForRequest(/\/campaigns\?/);
    }
    await route.fulfill({ response });
  });
  await announce(1, 'Trigger');
  await activity.getByText('Flood 200.').waitFor();
  expect(reads).toBeLessThanOrEqual(3);
});

test('a longer list that fails leaves the shorter one, and its error while it is tried again', async () => {
  await announce(9, 'Event');
  const { page, button, activity, expectFailedRequests } = await openOverview();
  const rows = () => activity.getByRole('listitem').count();
  expectFailedRequests(/status of 503/);
  await activity.getByText('Event 9.').waitFor();
  await page.route(/limit=40/, (route) => route.fulfill(FAILURE));
  await button('Show earlier').click();
  await activity.getByRole('alert').waitFor();
  expect(await rows()).toBe(8);

  const retries = [];
  await page.route(/limit=40/, (route) => retries.push(route));
  await button('Try again').click();
  await expect.poll(() => retries.length).toBe(1);
  expect(await activity.getByRole('alert').count()).toBe(1);
  await retries[0].continue();
  await expect.poll(rows).toBeGreaterThan(8);
  expect(await activity.getByRole('alert').count()).toBe(0);
});

test('nothing that was read with one token is shown to the next', async () => {
  await announce(1, 'Private');
  const { token } = await site.post('/v1/tokens', { name: 'next', role: 'viewer' });
  const { page, activity, signIn } = await openOverview();
  await activity.getByText('Private 1.').waitFor();
  await page.route(ACTIVITY, () => undefined);
  await signIn(token);
  await page.getByText('next · viewer').waitFor();
  await activity.getByText('Loading').waitFor();
  expect(await page.getByText('Private 1.').count()).toBe(0);
});

test('two clicks in one moment act once', async () => {
  const { page, button, open, expectFailedRequests } = await visit();
  expectFailedRequests(/status of 503/);
  let checks = 0;
  await page.route('**/v1/me', (route) => {
    checks += 1;
    return route.fulfill(FAILURE);
  });
  await open('/');
  await page.getByLabel('Token').fill('any');
  await button('Sign in').evaluate((element) => [element.click(), element.click()]);
  await page.getByRole('alert').waitFor();
  expect(checks).toBe(1);
});
