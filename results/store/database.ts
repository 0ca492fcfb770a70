// Opens the data folder's SQLite database, and brings it to the current version.

import { chmodSync, copyFileSync, existsSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { inflateRawSync } from 'node:zlib';
import { codeOf, EnvironmentError, InputError, messageOf, Torperf2Error } from '../../errors.ts';
import { backfill, needsBackfill, refuseUnknownColumns } from './backfill.ts';
import { cannotWrite } from './files.ts';
import { MIGRATIONS } from './migrations.ts';
import { type ConnectOptions, Database } from './sqlite.ts';

export type { Database };

/** `create` makes the folder if need be. `read` changes nothing, unless a migration is due. */
export type Access = 'create' | 'read';

export const DATABASE_FILE = 'torperf2.sqlite';

const BUSY_TIMEOUT_MS = 60_000;

export function connect(path: string, options?: ConnectOptions): Database {
  return new Database(path, options);
}

export function openDatabase(folder: string, access: Access, migrations = MIGRATIONS): Database {
  const path = join(folder, DATABASE_FILE);
  if (access === 'read' && !existsSync(path)) {
    throw new InputError(`there are no results in ${folder}; name the data folder with --out`);
  }
  let database: Database | undefined;
  try {
    if (access === 'create') mkdirSync(folder, { recursive: true });
    database = connect(path, { timeout: BUSY_TIMEOUT_MS });
    database.pragma('foreign_keys = ON');
    // A result that was reported must survive a power cut, not only a crash.
    database.pragma('synchronous = FULL');
    migrate(database, path, migrations);
    return database;
  } catch (cause) {
    database?.close();
    if (cause instanceof Torperf2Error) throw cause;
    if (access === 'read' && isReadOnly(cause)) return openCopy(path, migrations);
    if (!/^SQLITE_(NOTADB|CORRUPT)/.test(codeOf(cause) ?? '')) throw cannotWrite(folder, cause);
    throw new EnvironmentError(`${path} is damaged, or is not ours: ${messageOf(cause)}`, {
      cause,
    });
  }
}

/**
 * For a brief look that leaves the folder as it is, so the database may be of an older version.
 * Undefined if there is none.
 */
export function peekDatabase(folder: string): Database | undefined {
  const path = join(folder, DATABASE_FILE);
  if (!existsSync(path)) return undefined;
  // Without a write-ahead log, no process has it open.
  const immutable = !existsSync(`${path}-wal`);
  return connect(path, { timeout: BUSY_TIMEOUT_MS, readonly: true, immutable });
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
    database = connect(copy);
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
  if (version() === 0) database.pragma('auto_vacuum = INCREMENTAL');
  useWriteAheadLog(database);
  database.function('inflate', inflate);
  const upgrade = database.transaction(() => {
    // Read again under the lock, since another process may have got here first.
    for (const step of migrations.slice(version())) database.exec(step);
    backfill(database);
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
