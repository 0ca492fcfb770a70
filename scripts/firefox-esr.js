// Unpacks Debian's Firefox ESR 140 into the cache folder, beside the system's own Firefox.
//
// Tor Browser 15 is built on it, and torperf2 drives it differently from later versions.

import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { outputOf } from '../dist/harness/setup/commands.js';
import { cacheFolder } from '../dist/harness/setup/programs.js';
import { fail, once, run } from './checkout.js';

const FOLDER = join(cacheFolder(), 'firefox-esr-140');
/** It is written last, so a folder that has it is complete. */
const VERSION_FILE = join(FOLDER, 'version');

/** The folder that holds `firefox-esr`. */
export const ESR_PROGRAMS = join(FOLDER, 'usr/bin');

/** Takes the newest that apt offers, and keeps the cached one once apt offers none. */
export function ensureEsr() {
  const version = newestOffered() ?? unpackedVersion();
  if (!version) {
    fail(
      'the full tests need Firefox ESR 140, and "apt-cache madison firefox-esr" lists none; ' +
        'run "apt-get update", or add a Debian release that has it to the sources of apt',
    );
  }
  return once(
    () => version !== unpackedVersion(),
    () => unpack(version),
  );
}

function newestOffered() {
  const listing = outputOf(['apt-cache', 'madison', 'firefox-esr']) ?? '';
  // Lines that end in "Sources" are for source packages.
  const versions = listing.match(/(?<=\| +)140\.\S+(?= .* Packages$)/gm) ?? [];
  return versions.sort(new Intl.Collator('en', { numeric: true }).compare).at(-1);
}

function unpackedVersion() {
  return existsSync(VERSION_FILE) ? readFileSync(VERSION_FILE, 'utf8') : undefined;
}

function unpack(version) {
  console.error(`Unpacking Firefox ${version} into ${FOLDER}`);
  const step = (program, ...args) => {
    if (run(program, args, { cwd: FOLDER }).status === 0) return;
    fail(`"${program} ${args.join(' ')}" failed; its messages are above`);
  };
  rmSync(FOLDER, { recursive: true, force: true });
  mkdirSync(FOLDER, { recursive: true });
  step('apt-get', '-q', 'download', `firefox-esr=${version}`);
  const [deb] = readdirSync(FOLDER);
  step('dpkg-deb', '--extract', deb, '.');
  rmSync(join(FOLDER, deb));
  writeFileSync(VERSION_FILE, version);
}
