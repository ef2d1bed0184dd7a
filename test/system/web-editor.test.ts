// The definition editor in Chromium, under the server's own Content-Security-Policy.
import { expect, test } from 'vitest';
import { browserSuite } from './support/browser-visit.ts';
import { replaceText } from './support/browser.ts';

const DEFINITION = `version: 1
name: edited
cluster: aurora
stages:
  - name: run
    kind: external
    checkpointDir: /flare/run
`;

let site;
const visit = browserSuite({ ANNEAL_ROLE: 'api' }, async (opened) => {
  site = opened;
  const cluster = { name: 'aurora', site: 'aurora', root: '/flare/anneal' };
  await site.post('/v1/clusters', { ...cluster, connection: { type: 'local' } });
  await site.post('/v1/campaigns', DEFINITION);
});

async function openEditor({ view = '/new', token = undefined, ...options } = {}) {
  const visitor = await visit(options);
  const { page } = visitor;
  await visitor.signIn(token);
  await visitor.open(view);
  const editor = page.getByRole('textbox', { name: 'Definition, in YAML or JSON' });
  await editor.waitFor();
  visitor.expectFailedRequests(/status of 4(00|22)/);
  return {
    ...visitor,
    editor,
    lines: () => editor.locator('.cm-line').allTextContents(),
    openFile: (buffer: Buffer) =>
      page
        .getByLabel('Open a file')
        .setInputFiles({ name: 'a.yaml', mimeType: 'text/yaml', buffer }),
  };
}

test('CodeMirror is loaded by the editor alone, and its licence is served', async () => {
  const { page, open, signIn } = await visit();
  const scripts = [];
  page.on('response', (response) => {
    if (response.request().resourceType() === 'script') scripts.push(response.text());
  });
  const hasCodeMirror = async () => (await Promise.all(scripts)).join().includes('cm-scroller');
  await signIn();
  const views = {
    '/campaigns/edited': 'Estimated finish',
    '/campaigns/edited/stages/run': 'Data mix',
    '/clusters': 'Scheduler polled',
    '/webhooks': 'No webhooks yet',
  };
  for (const [view, text] of Object.entries(views)) {
    await open(view);
    await page.getByText(text).waitFor();
  }
  expect(await hasCodeMirror()).toBe(false);

  await open('/new');
  await page.getByRole('textbox').waitFor();
  expect(await hasCodeMirror()).toBe(true);
  const licences = await (await page.request.get(`${site.url}/licenses.txt`)).text();
  expect(licences).toContain('@codemirror/view');
});

test.each(['light', 'dark'])(
  'a mistake is marked at its line until mended: %s',
  async (colorScheme) => {
    const { page, editor, expectAccessible } = await openEditor({ colorScheme });
    const marked = editor.locator('.cm-line:has(.cm-lintRange-error)');
    await expectAccessible();
    await replaceText(editor, `# A note\n${DEFINITION}    untl: "9"`);
    await expect.poll(() => marked.allTextContents()).toEqual(['    untl: "9"']);
    // Only the editor's own styles can tint it, so the policy has let them through.
    const tint = await marked.evaluate((line) => getComputedStyle(line).backgroundColor);
    expect(tint).not.toBe('rgba(0, 0, 0, 0)');
    expect(await editor.getAttribute('aria-invalid')).toBe('true');
    await expectAccessible();

    await replaceText(editor, DEFINITION);
    await page.getByText('No mistakes').waitFor();
    expect(await marked.count()).toBe(0);
    expect(await editor.getAttribute('aria-invalid')).toBe('false');
  },
);

test('the keyboard types, undoes and tabs out, and the text outlasts another view', async () => {
  const { page, editor, lines, open } = await openEditor();
  const focused = () => editor.evaluate((element) => element.matches(':focus'));
  await page.getByLabel('Open a file').focus();
  await page.keyboard.press('Tab');
  await page.keyboard.type('name: typed');
  await page.keyboard.press('ControlOrMeta+a');
  await page.keyboard.press('Delete');
  await page.keyboard.press('ControlOrMeta+z');
  expect(await focused()).toBe(true);
  await page.keyboard.press('Tab');
  expect(await focused()).toBe(false);

  await open('/clusters');
  await page.getByText('Scheduler polled').waitFor();
  await open('/new');
  await expect.poll(lines).toEqual(['name: typed']);
});

test.each(['light', 'dark'])('a search finds a line that is not drawn: %s', async (colorScheme) => {
  const { page, editor, openFile, expectAccessible } = await openEditor({ colorScheme });
  await openFile(Buffer.from(`${'# note\n'.repeat(2000)}${DEFINITION}`));
  await editor.getByText('# note').first().click();
  expect(await editor.getByText('/flare/run').count()).toBe(0);
  await page.keyboard.press('ControlOrMeta+f');
  await page.keyboard.type('flare');
  await page.keyboard.press('Enter');
  await editor.locator('.cm-searchMatch-selected').waitFor();
  await expectAccessible();
});

test('a file of nearly 1 MiB opens, and its last line is reached from its mistake', async () => {
  const { page, editor, button, openFile } = await openEditor();
  const notes = `# ${'note '.repeat(10)}\n`.repeat(19_000);
  await openFile(Buffer.from(`${notes}${DEFINITION}    untl: 9`.replaceAll('\n', '\r\n')));
  await button('Line 19008').click();
  await expect.poll(() => page.evaluate('getSelection().toString()')).toBe('    untl: 9');
  await page.keyboard.type('    until: 9');
  await page.getByText('No mistakes').waitFor();

  await openFile(Buffer.from(notes + notes));
  await page.getByText('a.yaml is larger than 1 MiB.').waitFor();
  await editor.getByText('until: 9').waitFor();
});

test('a mistake leads to the last line once the text has lost its own', async () => {
  const { page, editor, button } = await openEditor();
  await replaceText(editor, `${DEFINITION}    untl: 9`);
  await button('Line 8').waitFor();
  await page.route('**/plans', () => undefined);
  await replaceText(editor, 'first\nlast');
  await button('Line 8').click();
  expect(await page.evaluate('getSelection().toString()')).toBe('last');
});

test('discarded changes are gone, and a viewer can make none', async () => {
  const view = '/campaigns/edited/revise';
  const operator = await openEditor({ view });
  const saved = await operator.lines();
  await operator.editor.press('x');
  await operator.button('Discard my changes').click();
  await operator.editor.press('ControlOrMeta+z');
  expect(await operator.lines()).toEqual(saved);

  const { token } = await site.post('/v1/tokens', { name: 'reader', role: 'viewer' });
  const viewer = await openEditor({ view, token });
  await viewer.editor.press('x');
  expect(await viewer.lines()).toEqual(saved);
  expect(await viewer.editor.getAttribute('aria-readonly')).toBe('true');
});
