// Gives SQLite's errors their own names as `code`, such as SQLITE_BUSY, and names damage.

import { DamagedStoreError } from './damage.ts';

/** The extended codes that callers tell apart: https://sqlite.org/rescode.html */
const EXTENDED_NAMES: Record<number, string> = {
  275: 'SQLITE_CONSTRAINT_CHECK',
  787: 'SQLITE_CONSTRAINT_FOREIGNKEY',
  1299: 'SQLITE_CONSTRAINT_NOTNULL',
  1544: 'SQLITE_READONLY_DIRECTORY',
  1555: 'SQLITE_CONSTRAINT_PRIMARYKEY',
  2067: 'SQLITE_CONSTRAINT_UNIQUE',
  4874: 'SQLITE_IOERR_SHMSIZE',
};

/** The numbers are SQLITE_IOERR_READ and SQLITE_IOERR_CORRUPTFS: the disk cannot give a page back. */
const DAMAGE = { names: /^SQLITE_(CORRUPT|NOTADB)/, extendedCodes: [266, 8458] };

/** The driver's own `code` is the same for all of them. */
interface DriverError extends Error {
  code: string;
  sqliteCodeName: string;
  sqliteExtendedCode: number;
}

export function withCodeName<T>(path: string, call: () => T): T {
  try {
    return call();
  } catch (error) {
    return throwWithCodeName(path, error);
  }
}

export function throwWithCodeName(path: string, error: unknown): never {
  if (!isDriverError(error)) throw error;
  error.code = EXTENDED_NAMES[error.sqliteExtendedCode] ?? error.sqliteCodeName;
  const isDamage =
    DAMAGE.names.test(error.code) || DAMAGE.extendedCodes.includes(error.sqliteExtendedCode);
  throw isDamage ? new DamagedStoreError(path, error.message, error) : error;
}

function isDriverError(error: unknown): error is DriverError {
  return typeof error === 'object' && error !== null && 'sqliteCodeName' in error;
}
