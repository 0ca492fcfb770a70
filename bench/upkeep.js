// `node bench/upkeep.js`: what `check` and `backup` cost on a large data folder.

import { randomUUID } from 'node:crypto';
import { cpSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { Store } from '../dist/results/store/store.js';
import { inScratch, MAIN, report, timeLines } from './figures.js';

const SIZES = [10_000, 200_000];
const BATCH = 10_000;
const FIXTURE = new URL('../test/fixtures/version-2/data', import.meta.url);

await inScratch(async (folder) => {
  const out = join(folder, 'data');
  cpSync(FIXTURE, out, { recursive: true });
  for (const [i, size] of SIZES.entries()) {
    const bytes = grow(out, size - (SIZES[i - 1] ?? 0));
    const name = `${size.toLocaleString('en-US')} measurements`;
    report(`${name}: database`, bytes / 2 ** 20, 'MiB');
    const commands = {
      check: ['check'],
      'check --full': ['check', '--full'],
      backup: ['backup', '--to', join(folder, `backup-${size}`)],
    };
    for (const [label, args] of Object.entries(commands)) {
      const { totalMs } = await timeLines([MAIN, ...args, '--out', out]);
      report(`${name}: ${label}`, totalMs / 1000, 's');
    }
  }
});

/** Repeats the fixture's measurements, one a minute until now, and gives the database's size. */
function grow(out, count) {
  const store = new Store(out);
  const samples = [];
  for (const { har: _har, screenshot: _screenshot, ...record } of store.measurements()) {
    if (record.outcome === 'ok' && samples.push(record) === 10) break;
  }
  for (let made = 0; made < count; made += BATCH) {
    store.addRecords(
      Array.from({ length: BATCH }, (_, i) => ({
        ...samples[i % samples.length],
        id: randomUUID(),
        startedAt: new Date(Date.now() - (made + i) * 60_000).toISOString(),
      })),
    );
  }
  store.close();
  return statSync(store.database.name).size;
}
