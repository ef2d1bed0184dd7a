// How the web UI opens and zooms a campaign of 500 stages and a million logged steps.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { TEST_TOKEN } from '../test/support/service-api.ts';
import { LARGE, seedCampaign } from '../test/system/support/browser-seed.ts';
import { openSite } from '../test/system/support/browser-service.ts';
import { DESKTOP, launchChromium } from '../test/system/support/browser.ts';
import { median, quantile } from './support.ts';

const ROUNDS = 5;
/** The main run is still going there, so the page keeps reading while it is measured. */
const HEAD_STEP = 501_000;

// These run in the page, and are text because tsx adds helpers to the functions that it compiles.

/** Resolves with the time since the navigation began, once `selector` has been painted. */
const painted = (selector: string) => `new Promise((resolve) => {
  const check = () => document.querySelector('${selector}')
    ? requestAnimationFrame(() => setTimeout(() => resolve(performance.now())))
    : setTimeout(check, 5);
  check();
})`;

/** One notch of the wheel a frame, in to a 400th of the run and out again. Gives each frame's time. */
const ZOOM_IN_AND_OUT = `(async () => {
  const area = document.querySelector('.zoom-area');
  const range = document.querySelector('.zoom-range');
  const nextFrame = () => new Promise((resolve) => requestAnimationFrame(() => resolve(performance.now())));
  const times = [];
  let last = await nextFrame();
  for (let notch = 0; notch < 120; notch += 1) {
    const before = range.textContent;
    const wheel = { deltaY: notch < 60 ? -10 : 10, ctrlKey: true, clientX: 700, cancelable: true };
    area.dispatchEvent(new WheelEvent('wheel', wheel));
    let now;
    do now = await nextFrame();
    while (range.textContent === before);
    times.push(now - last);
    last = now;
  }
  return times;
})()`;

/** Counts the processor time of the page's main thread, which other load hardly changes. */
async function busyTimer(page) {
  const session = await page.context().newCDPSession(page);
  await session.send('Performance.enable', { timeDomain: 'threadTicks' });
  const read = async () => {
    const { metrics } = await session.send('Performance.getMetrics');
    return metrics.find(({ name }) => name === 'TaskDuration').value * 1000;
  };
  const before = await read();
  return async () => (await read()) - before;
}

/** A new browser profile each time, so that nothing is cached. */
async function measureRound(browser, site) {
  const context = await browser.newContext(DESKTOP);
  context.setDefaultTimeout(300_000);
  await context.addInitScript(`localStorage.setItem('anneal.token', '${TEST_TOKEN}')`);
  const page = await context.newPage();
  await page.goto(`${site.url}/#/campaigns/${LARGE.name}`, { waitUntil: 'commit' });
  const [tree, charts] = await page.evaluate(
    `Promise.all([${painted('.tree svg')}, ${painted('[aria-label^="Loss, from"] canvas')}])`,
  );
  const busy = await busyTimer(page);
  const frames = await page.evaluate(ZOOM_IN_AND_OUT);
  const frameWork = (await busy()) / frames.length;

  await page.locator('.zoom-area').focus();
  const answered = page.waitForResponse(/\/metrics\?.*fromTokens/);
  const pressed = performance.now();
  await page.keyboard.press(']');
  await (await answered).finished();
  await page.evaluate(painted('.zoom-area'));
  const detail = performance.now() - pressed;
  await context.close();
  return { tree, charts, frames, frameWork, detail };
}

const isEditor = (name: string) => name.startsWith('YamlEditor');

/** Of the UI's files with such a name, without the licences. */
function gzippedBytes(ui: string, counts: (name: string) => boolean) {
  const files = readdirSync(ui, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile() && counts(entry.name) && !entry.name.endsWith('licenses.txt'))
    .map((entry) => readFileSync(join(entry.parentPath, entry.name)));
  return files.reduce((sum, file) => sum + gzipSync(file).length, 0);
}

/** Times are in milliseconds, and are medians unless their name says otherwise. */
export async function measureWeb() {
  const site = await openSite({ ANNEAL_ROLE: 'api' });
  let browser;
  try {
    browser = await launchChromium();
    const { stages, steps } = await seedCampaign(site, LARGE, HEAD_STEP);
    const measured = [];
    for (let round = 0; round < ROUNDS; round += 1)
      measured.push(await measureRound(browser, site));
    const all = (name: string) => measured.flatMap((round) => round[name]);
    return {
      stages,
      loggedSteps: steps,
      firstLoadGzippedBytes: gzippedBytes(site.ui, (name) => !isEditor(name)),
      editorGzippedBytes: gzippedBytes(site.ui, isEditor),
      openToTreeMs: median(all('tree')),
      openToChartsMs: median(all('charts')),
      zoomFrameMs: median(all('frames')),
      zoomFrameP95Ms: quantile(all('frames'), 0.95),
      zoomFrameMainThreadMs: median(all('frameWork')),
      branchDetailMs: median(all('detail')),
      browser: `Chromium ${browser.version()}, headless, no GPU`,
    };
  } finally {
    await browser?.close();
    await site.close();
  }
}
