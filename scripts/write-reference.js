// Writes the reference from the declarations in the source. With --check, it fails instead if a
// file is out of date. Each module in reference/ gives the text of its files by their paths.

import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { format, resolveConfig } from 'prettier';
import { fail, root } from './checkout.js';

const stale = [];
for (const module of readdirSync(join(root, 'scripts/reference'))) {
  const { default: generate } = await import(`./reference/${module}`);
  for (const [name, raw] of Object.entries(await generate())) {
    const filepath = join(root, name);
    const text = await format(raw, { ...(await resolveConfig(filepath)), filepath });
    if (existsSync(filepath) && readFileSync(filepath, 'utf8') === text) continue;
    stale.push({ name, filepath, text });
  }
}

if (process.argv.includes('--check') && stale.length > 0) {
  fail(`out of date: ${stale.map(({ name }) => name).join(', ')}; run "npm run reference"`);
}
for (const { filepath, text } of stale) {
  mkdirSync(dirname(filepath), { recursive: true });
  writeFileSync(filepath, text);
}
