// The search for damage that `check` makes. It takes a short time however large the store is.
//
// What does not fit into one probe is left to the next, which goes on where this one stopped. It
// never gets past damage, so that damage is reported until it is mended.

import { access, constants, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { writeAtomically } from './files.ts';
import { checkPages, readingSteps } from './integrity.ts';
import type { Store } from './store.ts';

const PROBE_FILE = '.check-position';

const LIMITS = { pageBytes: 512 * 2 ** 20, readingMs: 1000 };

/** Throws a `DamagedStoreError`, or gives the share of the store that it read, from 0 to 1. */
export async function probe({ database, folder }: Store, limits = LIMITS): Promise<number> {
  checkPages(database, limits.pageBytes);
  const steps = readingSteps(database);
  const path = join(folder, PROBE_FILE);
  // A user who may not write here gets a random part each time.
  const saved = await access(folder, constants.W_OK)
    .then(() => readFile(path, 'utf8'))
    .then(parseInt, () => NaN);
  const first = saved >= 0 ? saved : Math.floor(Math.random() * steps.length);
  const end = performance.now() + limits.readingMs;
  let done = 0;
  try {
    do steps[(first + done) % steps.length]?.();
    while (++done < steps.length && performance.now() < end);
  } finally {
    if (done < steps.length) {
      await writeAtomically(path, `${(first + done) % steps.length}\n`).catch(() => {});
    }
  }
  return done / steps.length;
}
