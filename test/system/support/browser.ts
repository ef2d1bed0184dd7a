// Chromium, and the built UI. The tests, the benchmark and the screenshot script share this.
import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { chromium } from 'playwright-core';
import { packageRoot } from '../../../services/store/package-root.ts';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome'];

export const DESKTOP = { viewport: { width: 1360, height: 900 } };
export const PHONE = { viewport: { width: 390, height: 844 }, hasTouch: true, isMobile: true };

function findChromium() {
  const { ANNEAL_TEST_CHROMIUM: chosen, PATH = '' } = process.env;
  const onPath = NAMES.flatMap((name) => PATH.split(delimiter).map((dir) => join(dir, name)));
  const found = (chosen ? [chosen] : onPath).find((file) => existsSync(file));
  if (found) return found;
  throw new Error('Chromium was not found. Install it, or set ANNEAL_TEST_CHROMIUM to its path.');
}

export function launchChromium() {
  return chromium.launch({
    executablePath: findChromium(),
    args: [
      '--disable-gpu',
      '--disable-quic',
      '--no-first-run',
      '--disable-background-networking',
      '--disable-component-update',
      '--disable-sync',
    ],
  });
}

/** As a person does it. Playwright's `fill` selects only the lines that the editor has drawn. */
export async function replaceText(editor, text: string) {
  await editor.press('ControlOrMeta+a');
  await editor.page().keyboard.insertText(text);
}

const BUILD_WAIT_MS = 180_000;

/**
 * In a process of its own, because the tests' NODE_ENV would give React's development build.
 * Vite allows one build of a project at a time, so this waits for its turn.
 */
export async function buildUi(folder: string) {
  const vite = join(packageRoot, 'node_modules/vite/bin/vite.js');
  const args = [vite, 'build', 'services/web', '--outDir', folder];
  const options = { cwd: packageRoot, env: { ...process.env, NODE_ENV: 'production' } };
  for (const deadline = Date.now() + BUILD_WAIT_MS; ; await sleep(2000)) {
    try {
      return await promisify(execFile)(process.execPath, args, options);
    } catch (error) {
      if (!error.stderr?.includes('another Vite build') || Date.now() > deadline) throw error;
    }
  }
}
