// The one error for a damaged database, however the damage came to light.

import { codeOf, EnvironmentError, messageOf } from '../../errors.ts';

const ADVICE =
  'Stop what writes to it, keep the folder as it is, and use a backup or another folder; ' +
  'see "A damaged database" in the manual\'s troubleshooting.md';

export class DamagedStoreError extends EnvironmentError {
  /** SQLite's, if it found the damage. */
  readonly code: string | undefined;

  constructor(path: string, why: string, cause?: unknown) {
    super(`the database ${path} is damaged, or is not ours: ${why}. ${ADVICE}`, { cause });
    this.code = codeOf(cause)?.startsWith('SQLITE_') ? codeOf(cause) : undefined;
  }
}

/** SQLite has no checksums, so damage inside a value shows only when the value is decoded. */
export function decodeStored<T>(path: string, what: string, decode: () => T): T {
  try {
    return decode();
  } catch (cause) {
    throw new DamagedStoreError(path, `${what} cannot be read (${messageOf(cause)})`, cause);
  }
}

export function parseStored(path: string, what: string, text: unknown): unknown {
  return decodeStored(path, what, () => JSON.parse(text as string) as unknown);
}
