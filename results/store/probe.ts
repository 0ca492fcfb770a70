// The search for damage that `check` makes. It takes a short time however large the store is.
//
// What does not fit into one probe is left to the next, which goes on where this one stopped. It
// never gets past damage, so that damage is reported until it is mended.

import { access, constants, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { writeAtomically } from './files.ts';
import { checkPages, readingSteps } from './integrity.ts';
import type { Store } from './store.ts';

/** It holds the number of the next step, or `BAD_PAGE`. */
const PROBE_FILE = '.check-position';
const BAD_PAGE = 'bad page';

const LIMITS = { pageBytes: 2 ** 30, readingMs: 1000 };

/** Throws a `DamagedStoreError`, or gives the share of the store that it read, from 0 to 1. */
export async function probe({ database, folder }: Store, limits = LIMITS): Promise<number> {
  const path = join(folder, PROBE_FILE);
  const save = (text: string): Promise<void> => writeAtomically(path, text).catch(() => {});
  const saved = await access(folder, constants.W_OK)
    .then(() => readFile(path, 'utf8'))
    .catch(() => '');
  try {
    checkPages(database, saved === BAD_PAGE ? Infinity : limits.pageBytes);
  } catch (error) {
    await save(BAD_PAGE);
    throw error;
  }

  const steps = readingSteps(database);
  // A user who may not write here gets a random part each time.
  const first = /^\d+$/.test(saved) ? Number(saved) : Math.floor(Math.random() * steps.length);
  const end = performance.now() + limits.readingMs;
  let done = 0;
  try {
    do steps[(first + done) % steps.length]?.();
    while (++done < steps.length && performance.now() < end);
  } finally {
    if (done < steps.length || saved === BAD_PAGE) await save(`${(first + done) % steps.length}`);
  }
  return done / steps.length;
}
