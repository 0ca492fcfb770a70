// Installs the npm packages when they are missing or differ from the lock file.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { fail, once, readJson, root, run } from './checkout.js';

// npm writes this last, once every package is unpacked and built.
const INSTALLED = 'node_modules/.package-lock.json';
const FLAGS = [
  '--no-save',
  '--include=dev',
  '--no-audit',
  '--no-fund',
  // The SQLite package asks for Node 22 and npm would warn, but the tests show that it runs on 20.
  '--loglevel=error',
  // These undo settings inherited from an outer `npm install --global` or `npm pack --dry-run`.
  '--no-global',
  '--no-dry-run',
];

/** `folder` has the package.json, and is given from the top of the checkout. */
export function ensurePackages(folder = '.') {
  return once(
    () => differFromLock(folder),
    () => install(folder),
  );
}

function differFromLock(folder) {
  if (!existsSync(join(root, folder, INSTALLED))) return true;
  const installed = readJson(join(folder, INSTALLED)).packages;
  const { packages } = readJson(join(folder, 'package-lock.json'));
  return Object.entries(packages).some(([path, locked]) => {
    if (path === '' || (locked.optional && !installed[path])) return false;
    return installed[path]?.version !== locked.version || !existsSync(join(root, folder, path));
  });
}

function install(folder) {
  console.error(`Installing npm packages${folder === '.' ? '' : ` in ${folder}`}`);
  // Unlike `npm ci`, this keeps the packages that are already right.
  const { status } = run('npm', ['install', ...FLAGS], {
    cwd: join(root, folder),
    env: { ...process.env, TORPERF2_BUILD_FOLLOWS: '1' },
  });
  if (status !== 0) fail('npm could not install the packages; its messages are above');
}
