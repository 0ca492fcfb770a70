// From a fresh clone to the first HAR: `npm start` with no compiler, no geckodriver and empty caches.
//
// It clones the last commit, and gets the packages from npm's registry. geckodriver's mirror is a
// local one that never answers, which is the slowest case.

import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { createServer } from 'node:http';
import { delimiter, join } from 'node:path';
import { createInterface } from 'node:readline';
import { root } from '../scripts/checkout.js';
import { inScratch, report } from './figures.js';

const HIDDEN = /(^|-)(cc|c\+\+|gcc|g\+\+|clang(\+\+)?|make|cargo|rustc|rustup|geckodriver)(-\d+)?$/;
/** Each step, and the line that says that it has begun. */
const STEPS = [
  ['installing the packages', /^Installing npm packages/],
  ['building', /^Building torperf2/],
  ['waiting for geckodriver', /^Downloading Mozilla's geckodriver/],
  ['starting the lab', /^Could not get geckodriver/],
  ['starting tor and Firefox, and loading the page', /^Starting tor/],
];

export default async function firstRun() {
  const mirror = createServer().listen(0, '127.0.0.1');
  await once(mirror, 'listening');
  try {
    const { lines, harAt } = await inScratch((folder) => cloneAndStart(folder, mirror.address()));
    const begins = STEPS.map(([, line]) => lines.find(({ text }) => line.test(text))?.at);
    STEPS.forEach(([name], i) => report(name, (begins[i + 1] ?? harAt) - begins[i], 's'));
    report('from cloning to the first HAR', harAt, 's', { atMost: 60 });
  } finally {
    mirror.close().closeAllConnections();
  }
}

async function cloneAndStart(folder, mirror) {
  // An outer `npm run` passes its settings on in lower case; a user's own are left alone.
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^npm_(?!config_(registry|userconfig|cafile)$)/.test(name),
  );
  const env = {
    ...Object.fromEntries(inherited),
    PATH: pathWithoutCompilers(join(folder, 'bin')),
    npm_config_cache: join(folder, 'npm'),
    XDG_CACHE_HOME: join(folder, 'cache'),
    TORPERF2_CACHE: join(folder, 'cache/torperf2'),
    GECKODRIVER_CDNURL: `http://127.0.0.1:${mirror.port}`,
    GECKODRIVER_VERSION: '0.0.0',
  };
  const startedAt = performance.now();
  const seconds = () => (performance.now() - startedAt) / 1000;
  const cwd = join(folder, 'clone');
  execFileSync('git', ['-c', 'advice.detachedHead=false', 'clone', '--quiet', root, cwd]);

  const child = spawn('npm', ['start', '--silent', '--', '--json'], { cwd, env });
  const lines = [];
  let result, harAt;
  createInterface(child.stderr).on('line', (text) => lines.push({ text, at: seconds() }));
  createInterface(child.stdout).once('line', (text) => ([result, harAt] = [text, seconds()]));
  const [code] = await once(child, 'close');
  if (code !== 0 || !fs.existsSync(JSON.parse(result).har)) {
    throw new Error(`npm start exited with ${code}:\n${lines.map(({ text }) => text).join('\n')}`);
  }
  return { lines, harAt };
}

/** Fills `bin` with links to all other programs on PATH. */
function pathWithoutCompilers(bin) {
  fs.mkdirSync(bin);
  const folders = process.env.PATH.split(delimiter).filter(
    (folder) => !folder.includes('node_modules') && fs.existsSync(folder),
  );
  const linked = new Set();
  for (const folder of folders) {
    for (const name of fs.readdirSync(folder)) {
      if (HIDDEN.test(name) || linked.has(name)) continue;
      fs.symlinkSync(join(folder, name), join(bin, name));
      linked.add(name);
    }
  }
  return bin;
}
