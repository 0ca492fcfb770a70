// Builds the Arti that the full tests use. Run by itself, it does so if it can without apt.
//
// It is the quickest build that works, and far too slow to time. So it has a folder of its own,
// where torperf2 does not look.

import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ARTI_VERSION, cargoInstallArti } from '../dist/harness/setup/arti.js';
import { outputOf } from '../dist/harness/setup/commands.js';
import { cacheFolder, onPath } from '../dist/harness/setup/programs.js';
import { fail, once, run } from './checkout.js';

const FOLDER = join(cacheFolder(), 'arti-for-tests');
/** It is written last, so a folder that has it is complete. */
const VERSION_FILE = join(FOLDER, 'version');
/** Its usual features, less the DNS proxy, the hardening and the compression of documents. */
const FEATURES = 'default-runtime,pt-client,onion-service-client,vanguards,flowctl-cc';

export const TEST_ARTI = join(FOLDER, 'bin', 'arti');

/** Whether the compiler and the libraries that it is built with are installed. */
export function hasArtiNeeds() {
  return onPath('cc') && outputOf(['pkg-config', 'openssl', 'sqlite3']) !== undefined;
}

export function isArtiBuilt() {
  try {
    return readFileSync(VERSION_FILE, 'utf8') === ARTI_VERSION;
  } catch {
    return false;
  }
}

export function ensureArti() {
  return once(() => !isArtiBuilt(), build, 'arti');
}

function build() {
  if (!onPath('cargo')) fail('the full tests use Arti, so they need cargo to build it');
  console.error(`Building Arti ${ARTI_VERSION} for the tests into ${dirname(TEST_ARTI)}`);
  rmSync(FOLDER, { recursive: true, force: true });
  const flags = ['--debug', '--quiet', '--no-default-features', '--features', FEATURES];
  const [program, ...args] = cargoInstallArti(FOLDER, ...flags);
  const env = { ...process.env, CARGO_PROFILE_DEV_DEBUG: 'false', CARGO_INCREMENTAL: '0' };
  if (run(program, args, { env }).status !== 0) fail('cargo could not build Arti for the tests');
  writeFileSync(VERSION_FILE, ARTI_VERSION);
}

const isRunByItself = process.argv[1] === fileURLToPath(import.meta.url);
if (isRunByItself && onPath('cargo') && hasArtiNeeds()) await ensureArti();
