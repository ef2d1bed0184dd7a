// The tree and its charts in Chromium, on the AuroraGPT example with made-up progress.
import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { seedCampaign } from './support/browser-seed.ts';
import { browserSuite } from './support/browser-visit.ts';
import { PHONE } from './support/browser.ts';

const WHOLE = '0 to 8.27T tokens';

const visit = browserSuite({ ANNEAL_ROLE: 'api' }, (site) => {
  const example = new URL('../../examples/auroragpt.yaml', import.meta.url);
  return seedCampaign(site, readFileSync(example, 'utf8'), 41_000);
});

async function showRun(visitor) {
  const { page } = visitor;
  await visitor.signIn();
  await page.getByRole('heading').getByRole('link', { name: 'agpt-2b' }).click();
  const loss = page.getByRole('img', { name: /^Loss, from/ });
  await loss.scrollIntoViewIfNeeded();
  const range = () => page.getByLabel('Range in view').innerText();
  return { ...visitor, loss, range, box: await loss.boundingBox() };
}

/** In trillions. */
function endsOf(range: string) {
  return range.match(/[\d.]+[BT]?/g).map((end) => parseFloat(end) / (end.endsWith('B') ? 1000 : 1));
}

test('the first load, fonts included, is under 250 kB gzipped', async () => {
  const visitor = await visit();
  const files = [];
  visitor.page.on('response', (response) => {
    if (!response.url().includes('/v1/')) files.push(response);
  });
  await showRun(visitor);
  await visitor.page.evaluate('document.fonts.ready');

  const bodies = await Promise.all(files.map((file) => file.body()));
  const types = new Set(files.map((file) => file.request().resourceType()));
  expect([...types]).toEqual(expect.arrayContaining(['document', 'script', 'stylesheet', 'font']));
  expect(bodies.reduce((sum, body) => sum + gzipSync(body).length, 0)).toBeLessThan(250_000);
});

test('all 14 cooldowns are named and none of the names overlap', async () => {
  const { page } = await showRun(await visit());
  await page.evaluate('document.fonts.ready');
  const names = await page
    .getByLabel('The run as a tree')
    .getByRole('link', { name: /^cool-/ })
    .all();
  const boxes = await Promise.all(names.map((name) => name.boundingBox()));
  expect(boxes).toHaveLength(14);
  const apart = (a, b) => a.x + a.width <= b.x || b.x + b.width <= a.x || Math.abs(a.y - b.y) >= 14;
  expect(boxes.filter((a) => boxes.some((b) => a !== b && !apart(a, b)))).toEqual([]);
});

test('the keyboard zooms, pans and visits branches, and the address keeps the range', async () => {
  const { page, loss, range } = await showRun(await visit());
  const before = await loss.getAttribute('aria-label');
  await page.getByRole('group', { name: 'Run by tokens' }).focus();
  await page.keyboard.press('+');
  await expect.poll(range).toBe('2.068T to 6.203T tokens');
  await page.keyboard.press('ArrowLeft');
  await expect.poll(range).toBe('1.241T to 5.376T tokens');
  await page.keyboard.press('0');
  await expect.poll(range).toBe(WHOLE);

  const detail = page.waitForResponse(/\/metrics\?.*fromTokens=5\d{11}&/);
  await page.keyboard.press(']');
  await expect.poll(range).toBe('573.8B to 800.3B tokens');
  await detail;
  expect(await loss.getAttribute('aria-label')).not.toBe(before);
  const named = page.getByLabel('The run as a tree').getByRole('link');
  expect(await named.count()).toBe(2);

  await page.waitForURL(/zoom=573\d{9}-800\d{9}$/);
  await page.reload();
  await expect.poll(range).toBe('573.8B to 800.3B tokens');
  await named.last().press('Enter');
  await page.getByRole('heading', { name: 'cool-s12900-r2000' }).waitFor();
});

test('the mouse reads values, and zooms by a drag or the wheel', async () => {
  const { page, box, range } = await showRun(await visit());
  const y = box.y + box.height / 2;
  // The plot has a margin of 68 pixels on its left and 60 on its right.
  const at = (trillions: number) => box.x + 68 + ((box.width - 128) * trillions) / 8.2708;
  await page.mouse.move(at(1.4), y);
  expect(await page.getByRole('tooltip').innerText()).toMatch(
    /pretrain.*Step\s+2\d,\d{3}.*Logged\s+2\.\d{4}/s,
  );

  await page.mouse.move(at(1), y);
  await page.mouse.down();
  await page.mouse.move(at(2), y, { steps: 3 });
  await page.mouse.up();
  const near = (...ends: number[]) => ends.map((end) => expect.closeTo(end, 1));
  await expect.poll(async () => endsOf(await range())).toEqual(near(1, 2));

  await page.mouse.move(at(0), y);
  await page.keyboard.down('Control');
  await page.mouse.wheel(0, -30);
  await page.keyboard.up('Control');
  await expect.poll(async () => endsOf(await range())).toEqual(near(1, 1.74));
  await page.mouse.dblclick(at(4), y);
  await expect.poll(range).toBe(WHOLE);
});

test('two fingers zoom and one pans', async () => {
  const { page, box, range } = await showRun(await visit(PHONE));
  const session = await page.context().newCDPSession(page);
  async function swipe(...fingers: [from: number, to: number][]) {
    const touch = (type: string, share: number, down = fingers) =>
      session.send('Input.dispatchTouchEvent', {
        type,
        touchPoints: down.map(([from, to], id) => ({
          id,
          x: from + (to - from) * share,
          y: box.y + 80,
        })),
      });
    await touch('touchStart', 0);
    for (const share of [0.25, 0.5, 0.75, 1]) await touch('touchMove', share);
    await touch('touchEnd', 1, []);
  }
  const ends = async () => endsOf(await range());

  await swipe([170, 110], [230, 290]);
  await expect
    .poll(async () => (await ends()).reduce((from, to) => to - from))
    .toBeCloseTo(8.27 / 3, 0);
  const [from] = await ends();
  await swipe([280, 140]);
  await expect.poll(async () => (await ends())[0]).toBeGreaterThan(from + 1);
  expect(await page.evaluate('visualViewport.scale')).toBe(1);
});

test.each(['light', 'dark'])(
  'every view fits a phone and is accessible: %s',
  async (colorScheme) => {
    const { page, open, signIn, expectAccessible } = await visit({ ...PHONE, colorScheme });
    await signIn();
    const views = {
      '/': 'Estimated finish',
      '/campaigns/agpt-2b': 'Smoothed',
      '/campaigns/agpt-2b/stages/pretrain': 'Smoothed',
      '/campaigns/agpt-2b/revise': 'Exact script',
      '/clusters': 'Scheduler polled',
      '/webhooks': 'No webhooks yet',
      '/nowhere': 'There is no view at this address',
    };
    for (const [view, text] of Object.entries(views)) {
      await open(view);
      await page.getByText(text).waitFor();
      await expectAccessible();
      expect(await page.evaluate('document.documentElement.scrollWidth'), view).toBe(
        PHONE.viewport.width,
      );
    }
  },
);
