// Puts geckodriver into the cache: built by cargo, or downloaded by its npm package.

import { execFile } from 'node:child_process';
import { mkdir, mkdtemp, rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { messageOf } from '../../errors.ts';
import { succeeds } from './commands.ts';
import { cachedGeckodriverPath, cacheFolder, onPath } from './programs.ts';

/** Fetches geckodriver into `folder` and returns the file's path. */
export type Download = (folder: string, limitMs: number) => Promise<string>;

const DOWNLOAD_LIMIT_MS = { hurried: 6000, patient: 300_000 };

/** Unless `patient`, it gives up after a few seconds, and so does not build. */
export async function installGeckodriver(
  say: (line: string) => void,
  patient: boolean,
  download: Download = downloadRelease,
): Promise<void> {
  const cache = cacheFolder();
  if (patient && onPath('cargo')) {
    say(`Building geckodriver with cargo into ${cache}; this takes a few minutes, once.`);
    if (succeeds(['cargo', 'install', 'geckodriver', '--locked', '--root', cache])) return;
    say('cargo could not build geckodriver.');
  }
  say(`Downloading Mozilla's geckodriver release into ${cache}.`);
  const target = cachedGeckodriverPath();
  let folder: string | undefined;
  try {
    await mkdir(dirname(target), { recursive: true });
    folder = await mkdtemp(join(cache, 'download-'));
    const limitMs = DOWNLOAD_LIMIT_MS[patient ? 'patient' : 'hurried'];
    await rename(await download(folder, limitMs), target);
  } catch (error) {
    const later = patient ? '' : '; "torperf2 setup" tries for longer';
    say(`Could not get geckodriver (${messageOf(error)}). The direct driver is used${later}.`);
  } finally {
    if (folder) await rm(folder, { recursive: true, force: true });
  }
}

const DOWNLOADER = `
  import { download } from 'geckodriver';
  await download(undefined, process.argv[1]).then(console.log, (error) => {
    console.error(error.cause?.message || error.message);
    process.exit(1);
  });`;

/** The package's download cannot be cancelled, so it runs in a process that can be killed. */
export async function downloadRelease(folder: string, limitMs: number): Promise<string> {
  const args = ['--input-type=module', '--eval', DOWNLOADER, folder];
  const { stdout } = await promisify(execFile)(process.execPath, args, {
    cwd: dirname(fileURLToPath(import.meta.url)),
    env: { ...process.env, WDIO_LOG_LEVEL: 'silent' },
    timeout: limitMs,
  }).catch((cause: Error & { killed?: boolean; stderr?: string }) => {
    const why = cause.killed ? `it took more than ${limitMs / 1000} s` : cause.stderr?.trim();
    throw new Error(why?.slice(0, 200) || cause.message, { cause });
  });
  return stdout.trim();
}
