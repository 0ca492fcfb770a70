// Takes a fresh clone to a state in which it runs.

import { fail, readJson } from './checkout.js';
import { ensureBuild } from './compile.js';
import { ensurePackages } from './packages.js';

checkNodeVersion();
await ensurePackages();
await ensureBuild();

const { Torperf2Error } = await import('../dist/errors.js');
const { installMissing } = await import('../dist/harness/setup/install.js');

try {
  // A part that is still missing is no error yet, since --tor, --browser or --headless may replace it.
  await installMissing({ retry: false });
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
