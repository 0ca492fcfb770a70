// The names in a data folder, and a guard that keeps an export from replacing what they hold.

import { realpath } from 'node:fs/promises';
import { basename, join, sep } from 'node:path';
import { InputError } from '../../errors.ts';
import { DATABASE_FILE } from './database-file.ts';

export const KEY_FOLDERS = ['private', 'record-ca'];
/** The others that a backup copies whole. */
export const PLAIN_FOLDERS = ['directory', 'htdocs', 'reports', 'comparisons'];

/** What they hold cannot be made again. */
const IRREPLACEABLE = ['har', 'directory', ...KEY_FOLDERS];

/** It refuses the database of any other data folder too. */
export async function refuseOwnFile(folder: string, path: string): Promise<void> {
  const real = await realpath(path).catch(() => undefined);
  const names = ['', '-wal', '-shm'].map((suffix) => DATABASE_FILE + suffix);
  if ([path, real ?? path].some((one) => names.includes(basename(one)))) {
    throw new InputError(`${path} is the database itself; export to another file`);
  }
  for (const name of IRREPLACEABLE) {
    const place = await realpath(join(folder, name)).catch(() => undefined);
    if (place && real?.startsWith(place + sep)) {
      throw new InputError(`${path} is one of the data folder's own files; export to another file`);
    }
  }
}
