import { existsSync } from 'node:fs';
import { rename, writeFile } from 'node:fs/promises';
import { openBackup } from '../store/backup/read.ts';
import { restoreBackup } from '../store/backup/restore.ts';
import { writeBackup } from '../store/backup/write.ts';
import { makeDataFolder, readIfPresent } from '../store/data-folder.ts';
import { runningUrl } from '../store/embedded/index.ts';
import { clusterFolder } from '../store/embedded/postmaster.ts';
import { keyFingerprint } from '../store/secrets.ts';
import { reachDatabase } from './database.ts';
import { keyFile, presentKey } from './key.ts';
import type { Settings } from './settings.ts';

const keyBeside = (file: string): string => `${file}.key`;

/** Another key at `path` is kept, since other backups may need it. Returns what to say of that. */
async function placeKey(path: string, key: string): Promise<string[]> {
  const present = await readIfPresent(path);
  if (present === key) return [];
  const aside = `${path}.replaced-${Date.now()}`;
  if (present !== null) await rename(path, aside);
  await writeFile(path, `${key}\n`, { mode: 0o600, flag: 'wx' });
  return present === null ? [] : [`Another key was in ${path}. It is now in ${aside}.`];
}

async function withDatabase<T>(settings: Settings, work: (url: string) => Promise<T>): Promise<T> {
  const database = await reachDatabase(settings);
  return work(database.url).finally(() => database.stop());
}

/** Backs up a service, running or not. Returns what to tell the user. */
export async function backUp(
  settings: Settings,
  file: string,
  { force = false, key: copyKey = true },
): Promise<string[]> {
  const { databaseUrl, dataDir, secretKey } = settings;
  if (!force && existsSync(file)) throw new Error(`${file} exists. Add --force to replace it.`);
  if (!databaseUrl && !existsSync(clusterFolder(dataDir))) {
    throw new Error(`${dataDir} holds no database. Give --data-dir, or set DATABASE_URL.`);
  }
  const live = {
    ...settings,
    databaseUrl: databaseUrl ?? (await runningUrl(dataDir)) ?? undefined,
  };
  const header = await withDatabase(live, (url) => writeBackup(url, file));

  const wrote = `Wrote ${file}. The secrets in it are sealed.`;
  const kept = secretKey ? null : await presentKey(settings);
  if (!copyKey || kept === null || keyFingerprint(kept) !== header.keyFingerprint) {
    return [wrote, `To use it you also need the key: ANNEAL_SECRET_KEY, or ${keyFile(dataDir)}.`];
  }
  return [
    wrote,
    ...(await placeKey(keyBeside(file), kept)),
    `Wrote their key to ${keyBeside(file)}. A restore needs both: store them apart.`,
  ];
}

/** Sees to it that the service will find the backup's key, or says what is left to do. */
async function provideKey(settings: Settings, file: string, wanted: string): Promise<string[]> {
  const fits = (key: string | null): key is string => !!key && keyFingerprint(key) === wanted;
  if (fits(await presentKey(settings))) return [];
  const path = keyFile(settings.dataDir);
  const beside = await readIfPresent(keyBeside(file));
  if (settings.secretKey || !fits(beside)) {
    return [
      `Its secrets were sealed with a key that is not in use here. Before you start Anneal, set ANNEAL_SECRET_KEY to that key or put it in ${path}.`,
    ];
  }
  await makeDataFolder(settings.dataDir);
  return [...(await placeKey(path, beside)), `Copied its key to ${path}.`];
}

/** Restores to a service that is stopped. Returns what to tell the user. */
export async function restore(settings: Settings, file: string, force = false): Promise<string[]> {
  // A file that is no backup should not leave a new data folder behind.
  (await openBackup(file)).close();
  const header = await withDatabase(settings, (url) => restoreBackup(url, file, { force }));
  return [
    `Restored the backup of ${header.createdAt}.`,
    ...(header.keyFingerprint ? await provideKey(settings, file, header.keyFingerprint) : []),
  ];
}
