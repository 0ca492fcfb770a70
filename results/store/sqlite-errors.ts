// Gives SQLite's errors their own names as `code`, such as SQLITE_BUSY.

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

/** The driver's own `code` is the same for all of them. */
interface DriverError extends Error {
  code: string;
  sqliteCodeName: string;
  sqliteExtendedCode: number;
}

export function withCodeName<T>(call: () => T): T {
  try {
    return call();
  } catch (error) {
    return throwWithCodeName(error);
  }
}

export function throwWithCodeName(error: unknown): never {
  if (isDriverError(error)) {
    error.code = EXTENDED_NAMES[error.sqliteExtendedCode] ?? error.sqliteCodeName;
  }
  throw error;
}

function isDriverError(error: unknown): error is DriverError {
  return typeof error === 'object' && error !== null && 'sqliteCodeName' in error;
}
