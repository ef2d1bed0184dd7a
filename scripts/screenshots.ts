// Takes a picture of every view and state of the web UI, in both themes and at phone width.
//   node --import tsx scripts/screenshots.ts FOLDER [PATTERN]
// PATTERN picks some by their names, such as `stage-.*dark`. docs/images/campaign.png is
// FOLDER/readme.png, cut to 256 colours with pngquant.
import { mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { playShowcase, playTrouble, showcase } from '../test/system/support/browser-scenes.ts';
import { LARGE, seedCampaign } from '../test/system/support/browser-seed.ts';
import { openSite } from '../test/system/support/browser-service.ts';
import {
  emptyShots,
  liveShots,
  seededShots,
  takeShot,
} from '../test/system/support/browser-shots.ts';
import { DESKTOP, launchChromium, PHONE } from '../test/system/support/browser.ts';

const [folder, pattern = ''] = process.argv.slice(2);
if (!folder) throw new Error('Name the folder for the pictures.');
mkdirSync(folder, { recursive: true });

const DISPLAYS = {
  light: { ...DESKTOP, colorScheme: 'light' },
  dark: { ...DESKTOP, colorScheme: 'dark' },
  'phone-light': { ...PHONE, colorScheme: 'light' },
  'phone-dark': { ...PHONE, colorScheme: 'dark' },
};

/** Each shot on each display, as far as the pattern asks for it. */
function wanted(shots) {
  return Object.entries(shots)
    .flatMap(([name, shot]) =>
      Object.entries(DISPLAYS).map(([displayName, display]) => ({
        file: `${name}-${displayName}`,
        shot,
        display,
      })),
    )
    .filter(({ file }) => new RegExp(pattern).test(file));
}

async function take(site, shots) {
  for (const { file, shot, display } of wanted(shots)) {
    await takeShot(browser, site, shot, display, join(folder, `${file}.png`));
  }
}

async function takeLive(site) {
  await take(site, emptyShots);
  const practice = await site.addPractice('practice');
  await playShowcase(site, practice);
  const readme = { at: '/campaigns/tiny-wsd', partial: true };
  const display = { viewport: { width: 1200, height: 930 } };
  await takeShot(browser, site, readme, display, join(folder, 'readme.png'));
  await playTrouble(site, practice);
  await take(site, liveShots(showcase(practice, 'next-run')));
}

async function takeSeeded(site) {
  const example = new URL('../examples/auroragpt.yaml', import.meta.url);
  await seedCampaign(site, readFileSync(example, 'utf8'), 113_000);
  await seedCampaign(site, LARGE, 420_300);
  await take(site, seededShots);
}

async function withSite(env, work: (site) => Promise<void>) {
  const site = await openSite(env);
  await work(site).finally(() => site.close());
}

const browser = await launchChromium();
try {
  await withSite({}, takeLive);
  if (wanted(seededShots).length > 0) await withSite({ ANNEAL_ROLE: 'api' }, takeSeeded);
} finally {
  await browser.close();
}
