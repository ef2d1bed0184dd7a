// What scripts/screenshots.ts takes pictures of. Each shot opens `at`, and then does its `act`.
import { replaceText } from './browser.ts';

const press = (name: string) => (page) =>
  page.getByRole('button', { name, exact: true }).first().click();
const shows = (page, text) => page.getByText(text).first().waitFor();
const editor = (page) => page.getByRole('textbox', { name: /^Definition/ });

export const emptyShots = {
  'sign-in': { at: '/', act: press('Sign out') },
  'sign-in-wrong': {
    at: '/',
    async act(page) {
      await press('Sign out')(page);
      await page.getByLabel('Token').fill('not a token');
      await press('Sign in')(page);
    },
  },
  'empty-overview': { at: '/' },
  'empty-clusters': { at: '/clusters' },
  'empty-webhooks': { at: '/webhooks' },
  'empty-editor': { at: '/new' },
  missing: { at: '/campaigns/nothing' },
};

export const seededShots = {
  auroragpt: { at: '/campaigns/agpt-2b' },
  'auroragpt-branch': { at: '/campaigns/agpt-2b?zoom=1900000000000-2200000000000' },
  large: { at: '/campaigns/large' },
  'large-zoomed': { at: '/campaigns/large?zoom=5000000000000-5180000000000' },
};

export const liveShots = (definition: string) => ({
  overview: { at: '/' },
  campaign: { at: '/campaigns/tiny-wsd' },
  hover: {
    at: '/campaigns/tiny-wsd',
    act: (page) => page.getByRole('img', { name: /^Loss/ }).hover(),
    partial: true,
  },
  trouble: { at: '/campaigns/code-mix' },
  unstarted: { at: '/campaigns/long-context' },
  stage: { at: '/campaigns/tiny-wsd/stages/midtrain' },
  'stage-failed': { at: '/campaigns/code-mix/stages/crash-s100-r60' },
  task: { at: '/campaigns/tiny-wsd/stages/eval-s400-r200' },
  rollback: {
    at: '/campaigns/tiny-wsd/stages/midtrain',
    async act(page) {
      await press('Roll back')(page);
      await page.getByRole('dialog').getByRole('combobox').selectOption('2300');
    },
    partial: true,
  },
  editor: {
    at: '/new',
    async act(page) {
      await page.getByLabel('Start from an example').selectOption('auroragpt');
      await shows(page, 'Exact script');
    },
  },
  'editor-mistakes': {
    at: '/new',
    async act(page) {
      await replaceText(
        editor(page),
        definition.replace('saveEvery', 'saveEvry').replace('until: 1800', 'until: 2K'),
      );
      await shows(page, /^Line \d/);
    },
  },
  revise: {
    at: '/campaigns/tiny-wsd/revise',
    async act(page) {
      // The editor draws a line only once it is near the view.
      await editor(page).press('PageDown');
      await editor(page).getByText('until: 3400').click();
      for (const key of ['End', 'Control+Backspace']) await page.keyboard.press(key);
      await page.keyboard.type('4000');
      await shows(page, 'Added');
    },
  },
  clusters: { at: '/clusters' },
  passcode: {
    at: '/clusters/alcf',
    async act(page) {
      await press('Log in')(page);
      await page.getByRole('button', { name: 'Send' }).waitFor();
    },
    partial: true,
  },
  webhooks: { at: '/webhooks' },
  loading: { at: '/campaigns/tiny-wsd', stages: () => undefined, partial: true },
  error: {
    at: '/campaigns/tiny-wsd',
    stages: (route) =>
      route.fulfill({ status: 503, json: { detail: 'The database cannot be reached.' } }),
    partial: true,
  },
  disconnected: {
    at: '/campaigns/tiny-wsd',
    async act(page) {
      await page.route('**/v1/**', (route) => route.abort());
      await page.evaluate("dispatchEvent(new Event('online'))");
      await shows(page, 'cannot be reached');
    },
    partial: true,
  },
});

/** `stages` answers in the place of the list of stages. `partial` takes only the first screen. */
export async function takeShot(browser, site, { at, act, stages, partial }, display, path: string) {
  const page = await browser.newPage(display);
  page.setDefaultTimeout(120_000);
  if (stages) await page.route('**/stages?*', stages);
  await page.goto(site.signInLink());
  await page.getByRole('heading', { name: 'Campaigns', level: 1 }).waitFor();
  await page.goto(`${site.url}/#${at}`);
  await page.waitForTimeout(300);
  if (!stages)
    await page.waitForFunction(
      () => !document.querySelector('.skeleton, .zoom-area:not(:has(.chart))'),
    );
  await act?.(page);
  // Long enough for the detail of a zoomed chart to arrive.
  await page.waitForTimeout(700);
  await page.screenshot({ path, fullPage: !partial });
  await page.close();
}
