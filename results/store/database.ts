// Opens the data folder's SQLite database, and brings it to the current version.

import { randomUUID } from 'node:crypto';
import { chmodSync, copyFileSync, existsSync, linkSync, mkdirSync, mkdtempSync } from 'node:fs';
import { renameSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { inflateRawSync } from 'node:zlib';
import { codeOf, EnvironmentError, InputError, messageOf, Torperf2Error } from '../../errors.ts';
import { backfill, needsBackfill, refuseUnknownColumns } from './backfill.ts';
import { DamagedStoreError } from './damage.ts';
import { DATABASE_FILE, hasDatabase } from './database-file.ts';
import { cannotWrite } from './files.ts';
import { checkPages } from './integrity.ts';
import { MIGRATIONS } from './migrations.ts';
import { clockOfFile, seedClock } from './retention-clock.ts';
import { type ConnectOptions, Database } from './sqlite.ts';

export { DATABASE_FILE, type Database };

/** `create` makes the folder if need be. `read` changes nothing, unless a migration is due. */
export type Access = 'create' | 'read';

const BUSY_TIMEOUT_MS = 60_000;
/** Every version has these. */
const TABLES = [
  'measurements',
  'details',
  'series',
  'runs',
  'jobs',
  'history',
  'schedules',
  'marks',
];

export function connect(path: string, options?: ConnectOptions): Database {
  return new Database(path, options);
}

export function openDatabase(folder: string, access: Access, migrations = MIGRATIONS): Database {
  const path = join(folder, DATABASE_FILE);
  const exists = hasDatabase(folder);
  if (access === 'read' && !exists) throw noResults(folder);
  let database: Database | undefined;
  try {
    if (!exists) create(folder, migrations);
    database = connectToOurs(path);
    // Writing would add to the damage, and put new results where they may not be read again.
    if (access === 'create') checkPages(database);
    database.pragma('foreign_keys = ON');
    // A result that was reported must survive a power cut, not only a crash.
    database.pragma('synchronous = FULL');
    migrate(database, path, migrations);
    return database;
  } catch (cause) {
    database?.close();
    if (cause instanceof Torperf2Error) throw cause;
    if (access === 'read' && isReadOnly(cause)) return openCopy(path, migrations);
    throw cannotWrite(folder, cause);
  }
}

/** Opens it without bringing it to the current version, which an older service could not use. */
export function openAsItIs(folder: string): Database {
  try {
    if (hasDatabase(folder)) return connectToOurs(join(folder, DATABASE_FILE));
  } catch (error) {
    const readable = isReadOnly(error) && peekDatabase(folder);
    if (readable) return readable;
    throw error;
  }
  throw noResults(folder);
}

/**
 * For a brief look that leaves the folder as it is, so the database may be of an older version.
 * Undefined if there is none.
 */
export function peekDatabase(folder: string): Database | undefined {
  const path = join(folder, DATABASE_FILE);
  if (!hasDatabase(folder)) return undefined;
  // Without a write-ahead log, no process has it open.
  const immutable = !existsSync(`${path}-wal`);
  try {
    return connectToOurs(path, { readonly: true, immutable });
  } catch (cause) {
    if (cause instanceof Torperf2Error) throw cause;
    throw new EnvironmentError(`cannot read ${path}: ${messageOf(cause)}`, { cause });
  }
}

function noResults(folder: string): InputError {
  return new InputError(`there are no results in ${folder}; name the data folder with --out`);
}

/** It appears whole, so that an empty file is always damage and never another process's first step. */
function create(folder: string, migrations: string[]): void {
  const [path, draft] = [join(folder, DATABASE_FILE), join(folder, `.draft-${randomUUID()}`)];
  mkdirSync(folder, { recursive: true });
  try {
    const database = connect(draft);
    try {
      migrate(database, path, migrations);
      // Closing would do this too, but would keep quiet if the disk were full.
      database.pragma('wal_checkpoint(TRUNCATE)');
    } finally {
      database.close();
    }
    try {
      // Unlike a rename, a link never replaces the database of a process that was first.
      linkSync(draft, path);
    } catch {
      // FAT has no links.
      if (!existsSync(path)) renameSync(draft, path);
    }
  } finally {
    for (const suffix of ['', '-wal', '-shm']) rmSync(draft + suffix, { force: true });
  }
}

function connectToOurs(path: string, options?: ConnectOptions): Database {
  const database = connect(path, { timeout: BUSY_TIMEOUT_MS, ...options });
  try {
    const version = database.pragma('user_version', { simple: true }) as number;
    const names = database.prepare('SELECT name FROM sqlite_schema').pluck().all();
    // A newer version may have other tables, and is refused for what it is.
    const lacking = version <= MIGRATIONS.length && TABLES.find((name) => !names.includes(name));
    if (!lacking && version > 0) return database;
    const why = lacking ? `it has no table "${lacking}"` : 'it has no format version';
    throw new DamagedStoreError(database.knownAs, why);
  } catch (error) {
    database.close();
    throw error;
  }
}

function isReadOnly(error: unknown): boolean {
  return /^SQLITE_(READONLY|CANTOPEN)/.test(codeOf(error) ?? '');
}

/**
 * Even to read a database, SQLite must make files beside it unless another process has it open.
 * In a read-only folder it cannot, so we read a temporary copy, which is unlinked once it is open.
 */
function openCopy(path: string, migrations: string[]): Database {
  let folder: string | undefined;
  let database: Database | undefined;
  try {
    folder = mkdtempSync(join(tmpdir(), 'torperf2-read-'));
    const copy = join(folder, DATABASE_FILE);
    for (const suffix of existsSync(`${path}-wal`) ? ['', '-wal'] : ['']) {
      copyFileSync(path + suffix, copy + suffix);
      chmodSync(copy + suffix, 0o600);
    }
    database = connectToOurs(copy, { knownAs: path });
    migrate(database, path, migrations);
    database.pragma('query_only = ON');
    return database;
  } catch (cause) {
    database?.close();
    if (cause instanceof Torperf2Error) throw cause;
    throw new EnvironmentError(`cannot read ${path}: ${messageOf(cause)}`, { cause });
  } finally {
    if (folder) rmSync(folder, { recursive: true, force: true });
  }
}

function migrate(database: Database, path: string, migrations: string[]): void {
  const version = (): number => {
    const found = database.pragma('user_version', { simple: true }) as number;
    if (found <= migrations.length) return found;
    throw new EnvironmentError(
      `${path} has format version ${found}, and this torperf2 reads up to ${migrations.length}; upgrade torperf2`,
    );
  };
  if (version() === migrations.length) {
    refuseUnknownColumns(database);
    if (!needsBackfill(database)) return;
  }
  const clock = version() === 0 ? undefined : clockOfFile(path);
  if (version() === 0) database.pragma('auto_vacuum = INCREMENTAL');
  useWriteAheadLog(database);
  database.function('inflate', inflate);
  const upgrade = database.transaction(() => {
    // Read again under the lock, since another process may have got here first.
    for (const step of migrations.slice(version())) database.exec(step);
    backfill(database);
    if (clock) seedClock(database, clock);
    database.pragma(`user_version = ${migrations.length}`);
  });
  try {
    upgrade.immediate();
  } catch (cause) {
    if (!/^SQLITE_(ERROR|CONSTRAINT)/.test(codeOf(cause) ?? '')) throw cause;
    throw new EnvironmentError(
      `cannot bring ${path} to format version ${migrations.length}, so it is left as it was: ${messageOf(cause)}`,
      { cause },
    );
  }
}

/** One damaged record must not keep the rest from being upgraded. */
function inflate(packed: Uint8Array): string | null {
  try {
    return String(inflateRawSync(packed));
  } catch {
    return null;
  }
}

/** SQLite ignores the busy timeout for this change, so two first runs at once need a retry. */
function useWriteAheadLog(database: Database): void {
  for (const end = Date.now() + BUSY_TIMEOUT_MS; ;) {
    try {
      database.pragma('journal_mode = WAL');
      return;
    } catch (error) {
      if (codeOf(error) !== 'SQLITE_BUSY' || Date.now() > end) throw error;
    }
  }
}
