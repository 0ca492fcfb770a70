// Installs what the tests need beyond what torperf2 does.

import { existsSync } from 'node:fs';
import { Torperf2Error } from '../dist/errors.js';
import { ARTI_PACKAGES } from '../dist/harness/setup/arti.js';
import { installMissing } from '../dist/harness/setup/install.js';
import { assertComplete } from '../dist/harness/setup/parts.js';
import { findGeckodriver, onPath } from '../dist/harness/setup/programs.js';
import { ensureArti, hasArtiNeeds, isArtiBuilt } from './arti.js';
import { fail, run } from './checkout.js';
import { ensureEsr } from './firefox-esr.js';
import { ensurePackages } from './packages.js';

/** Each Debian package, a program or file that it provides, and the test files that need it. */
const PACKAGES = [
  ['dpkg-dev', 'dpkg-shlibdeps', /full\/deb/],
  ['python3-stem', 'python3-tor-prompt', /full\/stem/],
  ['bzip2', 'bzip2', /integration/],
  ['xz-utils', 'xz', /integration/],
  ['openssl', 'openssl', /integration/],
  ['redis-server', 'redis-server', /integration|fleet/],
  ['curl', 'curl', /e2e/],
  ['iproute2', 'ip', /browser\/lab|confinement/],
  ['obfs4proxy', 'obfs4proxy', /attribution|browser\/lab|full\/bridges/],
  ['nginx', '/usr/sbin/nginx', /conformance/],
  ['python3-doc', '/usr/share/doc/python3/html/index.html', /conformance/],
  ['rust-doc', '/usr/share/doc/rust-doc/html/index.html', /conformance/],
  ['libjs-pdf', '/usr/share/javascript/pdf/web/viewer.html', /conformance/],
  ['debian-faq', '/usr/share/doc/debian/FAQ/debian-faq.en.pdf.gz', /conformance/],
  ['vpx-tools', 'vpxenc', /conformance/],
  // Later versions of Firefox bring their own copy, so installing one does not install this.
  ['libnss3', '/usr/share/doc/libnss3', /esr-140/],
];

/** Each of `files` is a project's name, a space, and a path. */
export async function installForTests(files, { bothDrivers }) {
  const runs = (pattern) => files.some((file) => pattern.test(file));
  if (bothDrivers && runs(/e2e/)) ensureGeckodriver();
  const usesArti = runs(/full\/(arti|confinement)/);
  try {
    if (usesArti && !isArtiBuilt() && !hasArtiNeeds()) {
      await installMissing({ retry: false, extraPackages: ARTI_PACKAGES });
    }
    await installPackages(PACKAGES.filter(([, , neededBy]) => runs(neededBy)));
  } catch (error) {
    if (error instanceof Torperf2Error) fail(error.message);
    throw error;
  }
  if (runs(/conformance/)) await ensurePackages('test/e2e/full/conformance');
  if (runs(/node-versions/)) await ensurePackages('test/node-versions');
  if (runs(/requests-guide/)) await ensurePackages('test/duckdb');
  if (runs(/esr-140/)) await ensureEsr();
  if (usesArti) await ensureArti();
}

async function installPackages(packages) {
  const has = (part) => (part.startsWith('/') ? existsSync(part) : onPath(part));
  const lacking = () => packages.filter(([, part]) => !has(part)).map(([name]) => name);
  assertComplete(await installMissing({ retry: false, extraPackages: lacking() }));
  if (lacking().length > 0) fail(`the tests need what Debian has in ${lacking().join(', ')}`);
}

function ensureGeckodriver() {
  if (!findGeckodriver()) run(process.execPath, ['dist/cli/main.js', 'setup']);
  if (!findGeckodriver()) {
    fail('the full tests use both drivers, so they need geckodriver on PATH or cargo to build it');
  }
}
