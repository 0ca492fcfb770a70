// The warning of a command that got what it needed from a damaged database.

import { DamagedStoreError } from '../../results/store/damage.ts';
import { checkPages } from '../../results/store/integrity.ts';
import type { Store } from '../../results/store/store.ts';
import { warn } from './terminal.ts';

/** It is no error, so that what can still be read can be rescued. */
export function warnOfDamage({ database }: Store): void {
  try {
    checkPages(database);
  } catch (error) {
    if (!(error instanceof DamagedStoreError)) throw error;
    warn(error.message);
  }
}
