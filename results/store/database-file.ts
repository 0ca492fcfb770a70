// Tells a folder that has no database yet from one that has lost it, before SQLite sees the file.
// SQLite would take an empty file for a new database, and delete the write-ahead log beside it.

import { existsSync, readdirSync, statSync, type Stats } from 'node:fs';
import { join } from 'node:path';
import { codeOf, EnvironmentError, messageOf } from '../../errors.ts';
import { DamagedStoreError } from './damage.ts';

export const DATABASE_FILE = 'torperf2.sqlite';
/** A backup's database has this name until all else is copied. */
export const UNFINISHED_BACKUP = 'unfinished-backup.sqlite';

const SMALLEST_PAGE_BYTES = 512;

/** Throws if it is lost, emptied or cut short. */
export function hasDatabase(folder: string): boolean {
  const path = join(folder, DATABASE_FILE);
  // In this order, because another process may be making the database and then its first results.
  const trace = existsSync(path) ? undefined : traceOfResults(folder);
  const size = statsOf(path)?.size;
  if (size === undefined) {
    if (existsSync(join(folder, UNFINISHED_BACKUP))) {
      throw new EnvironmentError(`${folder} is a backup that was not finished; do not use it`);
    }
    if (trace) throw new DamagedStoreError(path, `it is missing, though ${trace} is there`);
    return false;
  }
  if (size === 0) throw new DamagedStoreError(path, 'the file is empty');
  // While there is a log, it holds any page that a full disk left half written.
  if (size % SMALLEST_PAGE_BYTES !== 0 && !existsSync(`${path}-wal`)) {
    throw new DamagedStoreError(path, 'the file is cut short, or is no database');
  }
  return true;
}

function statsOf(path: string): Stats | undefined {
  try {
    return statSync(path);
  } catch (cause) {
    if (['ENOENT', 'ENOTDIR'].includes(codeOf(cause) ?? '')) return undefined;
    const why = codeOf(cause) === 'EACCES' ? 'permission denied' : messageOf(cause);
    throw new EnvironmentError(`cannot read ${path}: ${why}`, { cause });
  }
}

/** A file that exists only where there has been a database. */
function traceOfResults(folder: string): string | undefined {
  if (existsSync(join(folder, `${DATABASE_FILE}-wal`))) return `${DATABASE_FILE}-wal`;
  const day = namesIn(join(folder, 'har'))
    .filter((name) => /^\d{4}-\d\d-\d\d$/.test(name))
    .find((name) => namesIn(join(folder, 'har', name)).some((file) => /^\d{6}_/.test(file)));
  return day && `har/${day}`;
}

/** None if the folder cannot be read. */
export function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    return [];
  }
}
