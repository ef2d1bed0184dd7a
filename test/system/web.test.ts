// What a researcher does in the web UI: Chromium, the whole service, and practice clusters.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { definitionOf } from '../support/campaigns.ts';
import { bash } from '../support/practice.ts';
import { startReceiver } from '../support/receiver.ts';
import { TEST_TOKEN } from '../support/service-api.ts';
import { browserSuite } from './support/browser-visit.ts';
import { replaceText } from './support/browser.ts';

let site, practice;
const visit = browserSuite({}, async (opened) => {
  site = opened;
  practice = await site.addPractice('practice');
});

const MAIN = { name: 'main', kind: 'train', until: 40 };
const COOL = { name: 'cool', kind: 'cooldown', from: 'main', at: [20, 30], length: 10 };

const launch = (name: string, stages, cluster = practice) =>
  site.post('/v1/campaigns', definitionOf(cluster, name, stages));
const get = async (path: string) => (await site.api.get(`/v1/${path}`)).body;

/** A main run that waits after step 25 until `open` is called. */
function gated(name: string) {
  const file = join(practice.dir, `gate-${name}`);
  const env = { PRACTICE_GATE_STEP: '25', PRACTICE_GATE_FILE: file, PRACTICE_ONLY_STAGE: 'main' };
  return { stage: { ...MAIN, env }, open: () => writeFileSync(file, '') };
}

async function download(page, button) {
  const [file] = await Promise.all([page.waitForEvent('download'), button.click()]);
  return readFileSync(await file.path(), 'utf8');
}

test('a wrong token gets one line, and the right one signs in until it is signed out', async () => {
  const { page, button, open, expectAccessible, expectFailedRequests } = await visit();
  await open('/clusters');
  await page.getByLabel('Token').fill('not-the-token');
  expectFailedRequests(/status of 401/);
  await button('Sign in').click();
  expect(await page.getByRole('alert').innerText()).toMatch(/^[^\n]*token[^\n]*$/i);
  await expectAccessible();

  await page.getByLabel('Token').fill(` ${TEST_TOKEN} `);
  await page.keyboard.press('Enter');
  await page.getByRole('heading', { name: 'Clusters', level: 1 }).waitFor();
  await page.reload();
  await button('Sign out').click();
  await page.getByLabel('Token').waitFor();
  expect(await page.evaluate('JSON.stringify(localStorage)')).not.toContain(TEST_TOKEN);
});

test('the sign-in link leaves no token in the address or the history', async () => {
  const { page, signIn, expectAccessible } = await visit();
  await signIn();
  expect(page.url()).toBe(`${site.url}/#/`);
  expect(await page.evaluate('navigation.entries().map(({ url }) => url)')).toEqual([page.url()]);
  await page.getByText('No campaigns yet').waitFor();
  await expectAccessible();
});

test('a campaign is mended, submitted and seen to succeed without a reload', async () => {
  const { page, button, panel, confirm, reaches, signIn, ...visitor } = await visit();
  await signIn();
  let loads = 0;
  page.on('load', () => (loads += 1));
  await page.getByRole('link', { name: 'New campaign' }).click();
  await page.getByLabel('Start from an example').selectOption('auroragpt');
  await panel('Plan').getByText('cool-s139100-r2000').waitFor();

  const { stage, open } = gated('first');
  const yaml = stringify(definitionOf(practice, 'first', [stage, COOL]));
  const editor = page.getByRole('textbox', { name: /^Definition/ });
  visitor.expectFailedRequests(/status of 422/);
  await replaceText(editor, yaml.replace('saveEvery', 'saveEvry'));
  const line = yaml.split('\n').findIndex((text) => text.includes('saveEvery')) + 1;
  await page.getByText('Did you mean "saveEvery"?').waitFor();
  await button(`Line ${line}`).click();
  expect(await page.evaluate('getSelection().toString()')).toBe('  saveEvry: 10');
  expect(await button('Submit').isDisabled()).toBe(true);
  await visitor.expectAccessible();

  await replaceText(editor, yaml);
  await panel('Plan').getByText('cool-s30-r10').waitFor();
  await confirm('Submit', 'Start the campaign');
  await page.getByRole('link', { name: /^main\b.*: Running$/ }).waitFor();
  await panel('Stages')
    .getByText(/Waiting for step 30 of main/)
    .waitFor();
  open();
  await reaches('Succeeded');
  await page.getByRole('link', { name: /^cool-s30-r10\b.*: Succeeded$/ }).waitFor();
  await expect.poll(() => panel('Jobs').getByText('Finished').count()).toBe(3);
  await page.getByRole('img', { name: /^Loss, from/ }).waitFor();
  await visitor.expectAccessible();

  const byLoss = (await get('campaigns/first/stages')).items.toSorted((a, b) => a.loss - b.loss);
  const names = () => panel('Final losses').getByRole('link').allInnerTexts();
  await button('Final loss').click();
  await expect.poll(names).toEqual(byLoss.map(({ name }) => name));
  await button('Final loss').click();
  expect(await names()).toEqual(byLoss.map(({ name }) => name).reverse());
  expect(await download(page, button('CSV'))).toContain('\r\ncool-s20-r10,succeeded,main,20,');

  await page.getByRole('link', { name: /^main\b.*: Succeeded$/ }).click();
  await page
    .getByRole('log')
    .getByText(/iteration= +40\//)
    .waitFor();
  const [job] = (await get('campaigns/first/jobs?stage=main')).items;
  const { script } = await get(`campaigns/first/jobs/${job.id}`);
  expect(await page.getByLabel('Job script').textContent()).toBe(script);
  expect((await download(page, button('CSV'))).trim().split('\n')).toHaveLength(41);
  await visitor.expectAccessible();
  expect(loads).toBe(0);
});

test('a stage is cancelled, retried and rolled back, each only once confirmed', async () => {
  const { stage, open: openGate } = gated('steered');
  await launch('steered', [stage]);
  const { page, button, panel, open, confirm, reaches, signIn, expectAccessible } = await visit();
  const asked = async () =>
    (await get('events?campaign=steered&type=control.requested')).items.map(
      ({ data }) => data.action,
    );
  await signIn();
  await open('/campaigns/steered/stages/main');
  await page
    .getByRole('log')
    .getByText(/iteration= +25\//)
    .waitFor();

  await button('Cancel').click();
  await expectAccessible();
  await page.keyboard.press('Escape');
  await page.getByRole('dialog').waitFor({ state: 'hidden' });
  expect(await page.evaluate('document.activeElement.textContent')).toBe('Cancel');
  expect(await asked()).toEqual([]);

  await confirm('Cancel', 'Cancel the stage');
  await reaches('Cancelled');
  await panel('Log').getByText('Ended').waitFor();
  openGate();
  await confirm('Retry', 'Retry the stage');
  await reaches('Succeeded');
  await page
    .getByRole('log')
    .getByText(/iteration= +40\//)
    .waitFor();

  await button('Roll back').click();
  await page.getByRole('dialog').getByRole('combobox').selectOption('20');
  await page.getByText('This abandons 2 checkpoints.').waitFor();
  await button('Roll back to step 20').click();
  await expect.poll(() => panel('Checkpoints').getByText('Abandoned').count()).toBe(2);
  expect(await asked()).toEqual(['cancel', 'retry', 'rollback']);

  await page.getByRole('link', { name: 'Job #1' }).click();
  await panel('Log of job #1')
    .getByText(/iteration= +25\//)
    .waitFor();
  expect(await page.getByRole('log').textContent()).not.toMatch(/iteration= +26\//);
});

test('a campaign is paused, resumed and cancelled, and its pins are released', async () => {
  const { stage, open: openGate } = gated('paused');
  const long = { name: 'long', kind: 'task', from: 'main', command: 'sleep 600' };
  await launch('paused', [stage, COOL, long]);
  const { page, button, panel, open, confirm, reaches, signIn } = await visit();
  const stageIs = (name: string, state: string) =>
    panel('Stages')
      .getByRole('row', { name: new RegExp(`^${name} ${state}`) })
      .waitFor();
  await signIn();
  await open('/campaigns/paused');
  await stageIs('cool-s20-r10', 'Succeeded');

  await confirm('Pause', 'Pause the campaign');
  await reaches('Paused');
  openGate();
  await stageIs('main', 'Succeeded');
  expect((await get('campaigns/paused/jobs')).items).toHaveLength(2);

  await confirm('Resume', 'Resume the campaign');
  await stageIs('cool-s30-r10', 'Succeeded');
  await stageIs('long', 'Running');
  await confirm('Cancel', 'Cancel the campaign');
  await reaches('Cancelled');
  expect((await get('campaigns/paused/jobs?stage=long')).items).toMatchObject([
    { endReason: 'cancelled' },
  ]);
  expect(await page.getByRole('button', { name: /^(Pause|Resume|Cancel)$/ }).count()).toBe(0);

  const source = join(practice.root, 'paused', 'cool-s20-r10', 'source');
  expect(existsSync(source)).toBe(true);
  await open('/campaigns/paused/stages/cool-s20-r10');
  await confirm('Release source', 'Delete source/');
  await button('Release source').waitFor({ state: 'hidden' });
  expect(existsSync(source)).toBe(false);

  await open('/campaigns/paused/stages/main');
  const pinnedBy = () => panel('Checkpoints').getByRole('link').allInnerTexts();
  await expect.poll(pinnedBy).toEqual(['long', 'cool-s30-r10']);
  await site.post('/v1/campaigns/paused/stages/cool-s30-r10/release');
  await expect.poll(pinnedBy).toEqual(['long']);
});

test('a successor that somebody holds is not shown as queued', async () => {
  await launch('held', [{ ...gated('held').stage, queueAhead: 1 }]);
  const { panel, open, reaches, signIn } = await visit();
  await signIn();
  await open('/campaigns/held/stages/main');
  const successor = panel('Jobs').getByRole('row', { name: /^Job #2/ });
  await successor.getByText('Queued').waitFor();
  const [, { schedulerId }] = (await get('campaigns/held/jobs')).items;
  await bash(`./qhold ${schedulerId}`, practice.bin);
  await successor.getByText('Held').waitFor();
  await site.post('/v1/campaigns/held/cancel');
  await reaches('Cancelled');
});

test('a log that had ended shows a retry that came and went behind a hidden tab', async () => {
  const command = 'cd "$ANNEAL_STAGE_DIR"; test -e once && echo second || { touch once; exit 9; }';
  await launch('unseen', [{ name: 'task', kind: 'task', command, retries: 0 }]);
  const { page, panel, open, reaches, signIn } = await visit();
  const setHidden = (value: boolean) =>
    page.evaluate((value) => {
      Object.defineProperty(document, 'hidden', { value, configurable: true });
      const state = value ? 'hidden' : 'visible';
      Object.defineProperty(document, 'visibilityState', { value: state, configurable: true });
      document.dispatchEvent(new Event('visibilitychange'));
    }, value);
  await signIn();
  await open('/campaigns/unseen/stages/task');
  await reaches('Failed');
  await panel('Log')
    .getByText(/^(Ended|There is no log)$/)
    .waitFor();

  await setHidden(true);
  await site.post('/v1/campaigns/unseen/stages/task/retry');
  await expect.poll(async () => (await get('campaigns/unseen')).state).toBe('succeeded');
  await setHidden(false);
  await page.getByRole('log').getByText('second').waitFor();
});

test("a server's failure is not shown as a mistake in the definition, or as no log", async () => {
  await launch('faulty', [{ name: 'run', kind: 'external', checkpointDir: 'nowhere' }]);
  const { page, button, panel, open, signIn, expectFailedRequests } = await visit();
  const detail = 'The database cannot be reached.';
  expectFailedRequests(/status of 503/);
  await page.route(/\/(plans|logs)\b/, (route) => route.fulfill({ status: 503, json: { detail } }));
  await signIn();
  await open('/campaigns/faulty/stages/run');
  await panel('Log').getByText(detail).waitFor();
  expect(await panel('Log').getByText('No log yet').count()).toBe(0);

  await open('/new');
  const editor = page.getByRole('textbox', { name: /^Definition/ });
  await replaceText(editor, stringify(definitionOf(practice, 'unchecked', [MAIN])));
  await page.getByText(detail).waitFor();
  expect(await page.getByText(/1 mistake|Mend the mistakes/).count()).toBe(0);
  expect(await button('Submit').isDisabled()).toBe(true);
  await page.unrouteAll();
  await panel('Plan').waitFor();
  expect(await button('Submit').isEnabled()).toBe(true);
});

test('signing out leaves no unsaved text for the next person, and asks before it drops any', async () => {
  const { page, button, open, confirm, signIn } = await visit();
  const editor = page.getByRole('textbox', { name: /^Definition/ });
  await signIn();
  await open('/new');
  await replaceText(editor, stringify(definitionOf(practice, 'private', [MAIN])));
  await confirm('Sign out', 'Discard and sign out');
  await page.getByLabel('Token').fill(TEST_TOKEN);
  await button('Sign in').click();
  await editor.getByText('Paste YAML or JSON here.').waitFor();
});

test('a revision of the budget alone shows as a difference', async () => {
  const stages = [{ name: 'run', kind: 'external', checkpointDir: 'nowhere' }];
  await launch('budgeted', stages);
  const { page, panel, open, signIn } = await visit();
  await signIn();
  await open('/campaigns/budgeted/revise');
  const revised = definitionOf(practice, 'budgeted', stages, { budget: { nodeHours: 9 } });
  await replaceText(page.getByRole('textbox', { name: /^Definition/ }), stringify(revised));
  await panel('Difference').getByText('budget.nodeHours: nothing to 9').waitFor();
});

test('a revision shows its difference first, and never overwrites a newer one', async () => {
  await launch('revised', [MAIN]);
  const { page, button, panel, open, confirm, signIn, expectAccessible } = await visit();
  await signIn();
  await open('/campaigns/revised/revise');
  const editor = page.getByRole('textbox', { name: /^Definition/ });
  const withCooldown = (at: number) => definitionOf(practice, 'revised', [MAIN, { ...COOL, at }]);
  await replaceText(editor, stringify(withCooldown(20)));
  await panel('Difference').getByRole('row', { name: 'Added cool-s20-r10' }).waitFor();
  await expectAccessible();

  const other = definitionOf(practice, 'revised', [MAIN], { budget: { nodeHours: 50 } });
  await site.api.put('/v1/campaigns/revised', other, { 'if-match': '*' });
  await page.getByText(/made revision 2 while you were editing/).waitFor();
  expect(await button('Apply').isDisabled()).toBe(true);

  await button('Discard my changes').click();
  await replaceText(editor, stringify(withCooldown(30)));
  await confirm('Apply', 'Apply the revision');
  await page.getByRole('link', { name: /^cool-s30-r10\b.*: Succeeded$/ }).waitFor();
  expect((await get('campaigns/revised')).revision).toBe(3);
});

test('a passcode is asked for, refused when wrong, and lets the campaign run', async () => {
  const guarded = await site.addPractice('guarded', { passcode: true });
  await launch('locked', [MAIN], guarded);
  const { page, button, panel, open, reaches, signIn, ...visitor } = await visit({
    colorScheme: 'dark',
  });
  const dialog = page.getByRole('dialog');
  await signIn();
  await panel('Needs you').getByText('Needs a login').waitFor();
  expect(await page.title()).toMatch(/^\(1\) /);
  await visitor.expectAccessible();

  await button('Log in').click();
  await dialog.locator('input[type=password]').fill('00000000');
  await visitor.expectAccessible();
  await button('Send').click();
  await dialog.getByRole('alert').waitFor();
  await button('Try again').click();
  await dialog.locator('input[type=password]').fill(guarded.passcode());
  await page.keyboard.press('Enter');
  await dialog.getByText(/Logged in/).waitFor();
  await button('Close').click();
  await panel('Needs you').waitFor({ state: 'hidden' });
  expect(guarded.ledger().filter(({ kind }) => kind === 'login')).toHaveLength(2);

  await open('/clusters/guarded');
  await button('Run the checks').click();
  await dialog.locator('.notice.tone-good').waitFor();
  await button('Close').click();
  await page.getByLabel('Check results').getByText('scheduler', { exact: true }).waitFor();
  await visitor.expectAccessible();
  await open('/campaigns/locked');
  await reaches('Succeeded');
});

test('the page says when the server is down, and catches up when it is back', async () => {
  const { stage, open: openGate } = gated('restarted');
  await launch('restarted', [stage]);
  const { page, open, reaches, signIn, ...visitor } = await visit();
  const log = page.getByRole('log');
  await signIn();
  await open('/campaigns/restarted/stages/main');
  await log.getByText(/iteration= +25\//).waitFor();

  visitor.expectFailedRequests(/net::ERR_(CONNECTION|EMPTY|INCOMPLETE)|status of 503/);
  await site.stop();
  try {
    await page.getByText('Anneal cannot be reached.').first().waitFor();
    await reaches('Running');
    await visitor.expectAccessible();
    openGate();
  } finally {
    await site.startAgain();
  }

  await reaches('Succeeded');
  await log.getByText(/iteration= +40\//).waitFor();
  const steps = [...(await log.textContent()).matchAll(/iteration= +(\d+)\//g)].map(
    ([, step]) => +step,
  );
  expect(steps).toEqual(Array.from({ length: 40 }, (_, index) => index + 1));
  expect(await page.getByText('cannot be reached').count()).toBe(0);
});

test('markup and escape codes in a log, a reason or a name stay text', async () => {
  const markup = '<img src=x onerror=console.error(1)><b>bold</b>';
  const command = `printf '\\033[31m%s\\033[0m\\n' '${markup}'; false`;
  const { token } = await site.post('/v1/tokens', { name: markup, role: 'operator' });
  await launch('markup', [{ ...MAIN, command, retries: 0 }]);
  const { page, panel, open, reaches, signIn, expectAccessible } = await visit();
  await signIn(token);
  await page.getByRole('banner').getByText(markup).waitFor();
  await panel('Needs you').getByText(markup).waitFor();
  expect(await page.locator('img[src=x], b').count()).toBe(0);

  await open('/campaigns/markup/stages/main');
  await reaches('Failed');
  await page.getByRole('log').getByText(markup).waitFor();
  expect((await page.getByRole('log').textContent()).split('\n')).toContain(markup);
  expect(await page.locator('img[src=x], b:text("bold")').count()).toBe(0);
  await expectAccessible();
});

test('a failed delivery is shown with its answer, and can be sent again', async () => {
  let status = 500;
  const receiver = await startReceiver(() => status);
  await site.post('/v1/webhooks', { url: receiver.url, events: ['budget.warning'] });
  const { page, button, open, signIn, expectAccessible } = await visit();
  await signIn();
  await open('/webhooks');
  await button('Send a ping').click();
  await page.getByText(/attempts? · .*500/).waitFor();
  await expectAccessible();

  status = 200;
  const redelivered = page.waitForResponse(/redeliver$/);
  await button('Redeliver webhook.ping').click();
  expect((await redelivered).status()).toBe(202);
  await page.getByLabel('Deliveries', { exact: true }).getByText('Delivered').waitFor();
  await receiver.stop();
});

test('a viewer is offered no control, and a revoked token is signed out at once', async () => {
  await launch('watched', [gated('watched').stage]);
  const { token, id } = await site.post('/v1/tokens', { name: 'reader', role: 'viewer' });
  const { page, open, reaches, signIn, expectFailedRequests } = await visit();
  const controls = page.getByRole('button', { name: /^(Pause|Cancel|Retry|Roll back)$/ });
  await signIn(token);
  await open('/campaigns/watched/stages/main');
  await reaches('Running');
  expect(await controls.count()).toBe(0);
  await open('/campaigns/watched');
  await reaches('Active');
  expect(await controls.count()).toBe(0);
  expect(await page.getByRole('link', { name: 'Webhooks' }).count()).toBe(0);

  expectFailedRequests(/status of 401/);
  await site.api.delete(`/v1/tokens/${id}`);
  await page.getByLabel('Token').waitFor();
  expect(await page.getByRole('alert').innerText()).toMatch(/token/i);
});

test('before any step, the charts show the planned rate and say that there is no loss', async () => {
  const never = { name: 'main', kind: 'external', checkpointDir: 'nowhere', until: 100 };
  await launch('unstarted', [never, COOL]);
  const { page, open, signIn } = await visit();
  await signIn();
  await open('/campaigns/unstarted');
  await page.getByText('No step has been logged yet.').waitFor();
  await page.getByRole('img', { name: /^Learning rate, from 0 to/ }).waitFor();

  // A moment with no width must not start the charts afresh.
  await page.getByLabel('Smooth').uncheck();
  await page.locator('.zoom-area').evaluate(async (area) => {
    const frames = () =>
      new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
    area.style.width = '0';
    await frames();
    area.style.width = '';
    await frames();
  });
  expect(await page.getByLabel('Smooth').isChecked()).toBe(false);
});
