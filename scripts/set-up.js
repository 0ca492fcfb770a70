// Takes a fresh clone to a state in which it runs; with --tests, one in which the tests run too.

import { existsSync } from 'node:fs';
import { fail, readJson } from './checkout.js';
import { ensureBuild } from './compile.js';
import { ensurePackages } from './packages.js';

/** Debian packages that only the tests need, each with a program or file that it provides. */
const TEST_PACKAGES = [
  ['iproute2', 'ip'],
  ['curl', 'curl'],
  ['dpkg-dev', 'dpkg-shlibdeps'],
  ['python3-stem', 'python3-tor-prompt'],
  ['bzip2', 'bzip2'],
  ['xz-utils', 'xz'],
  ['redis-server', 'redis-server'],
  ['openssl', 'openssl'],
  ['nginx', '/usr/sbin/nginx'],
  ['python3-doc', '/usr/share/doc/python3/html/index.html'],
  ['rust-doc', '/usr/share/doc/rust-doc/html/index.html'],
  ['libjs-pdf', '/usr/share/javascript/pdf/web/viewer.html'],
  ['debian-faq', '/usr/share/doc/debian/FAQ/debian-faq.en.pdf.gz'],
  ['vpx-tools', 'vpxenc'],
];

checkNodeVersion();
await ensurePackages();
await ensureBuild();

const { Torperf2Error } = await import('../dist/errors.js');
const { installMissing } = await import('../dist/harness/setup/install.js');
const { assertComplete } = await import('../dist/harness/setup/parts.js');
const { findGeckodriver, onPath } = await import('../dist/harness/setup/programs.js');

try {
  if (process.argv.includes('--tests')) await installForTests();
  // What stays missing is for the command to judge: --tor, --browser or --headless may replace it.
  else await installMissing({ retry: false });
} catch (error) {
  if (error instanceof Torperf2Error) fail(error.message);
  throw error;
}

function checkNodeVersion() {
  const oldest = readJson('package.json').engines.node.replace('>=', '');
  if (process.versions.node.localeCompare(oldest, 'en', { numeric: true }) < 0) {
    fail(`this is Node ${process.versions.node}; install Node ${oldest} or later`);
  }
}

async function installForTests() {
  const inCi = process.env.CI === 'true';
  const has = (part) => (part.startsWith('/') ? existsSync(part) : onPath(part));
  const lacking = () => TEST_PACKAGES.filter(([, part]) => !has(part)).map(([name]) => name);
  assertComplete(await installMissing({ retry: inCi, extraPackages: lacking() }));
  if (lacking().length > 0) fail(`the tests need what Debian has in ${lacking().join(', ')}`);
  await ensurePackages('test/e2e/conformance');
  if (inCi && !findGeckodriver()) {
    fail('CI tests both drivers, so it needs geckodriver on PATH or a current cargo to build it');
  }
}
