// What the scripts share: the checkout's files, child processes, and the lock around changing it.

import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, readlinkSync, rmSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

export const root = dirname(dirname(fileURLToPath(import.meta.url)));

export function readJson(file) {
  return JSON.parse(readFileSync(join(root, file), 'utf8'));
}

export function fail(message) {
  console.error(`torperf2: ${message}`);
  process.exit(3);
}

/** Runs in the checkout, with all output on stderr unless `options` says otherwise. */
export function run(program, args, options) {
  return spawnSync(program, args, { cwd: root, stdio: ['ignore', 2, 2], ...options });
}

/** Does `work` if it `isNeeded`, taking turns with other runs that were started at the same time. */
export async function once(isNeeded, work, lockName = 'torperf2') {
  if (!isNeeded()) return;
  const lock = join(root, 'node_modules', `.${lockName}-lock`);
  const release = () => rmSync(lock, { force: true });
  if (!tryLock(lock)) {
    console.error(`Waiting for another set-up, which holds ${lock}`);
    while (!tryLock(lock)) await sleep(200);
  }
  process.once('exit', release);
  if (isNeeded()) work();
  process.off('exit', release);
  release();
}

// The lock is a symbolic link to its owner's process ID, since one call makes and fills that.
function tryLock(lock) {
  try {
    mkdirSync(dirname(lock), { recursive: true });
    symlinkSync(String(process.pid), lock);
    return true;
  } catch (error) {
    if (error.code !== 'EEXIST') fail(`cannot write to ${root} (${error.code}) to set it up`);
  }
  try {
    process.kill(Number(readlinkSync(lock)), 0);
    return false;
  } catch (error) {
    if (error.code !== 'ESRCH') return false;
    rmSync(lock, { force: true });
    return tryLock(lock);
  }
}
