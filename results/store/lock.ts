// A lock between processes that the kernel releases when its holder dies.

import { closeSync, fstatSync, mkdirSync, openSync, realpathSync, rmSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { codeOf } from '../../errors.ts';
import { connect, type Database } from './database.ts';
import { cannotWrite } from './files.ts';

export interface Lock {
  close(): void;
}

/** Two processes that try at once block each other, and without a short wait both would fail. */
const WAIT_MS = 20;

/** The locks that we hold. Closing any descriptor of such a file would drop its lock. */
const heldHere = new Set<string>();

/**
 * Undefined if someone else holds it. Node has no file locks, so this uses SQLite's. A file
 * that a killed holder left behind is not locked, and can be taken.
 */
export function tryLock(path: string): Lock | undefined {
  try {
    mkdirSync(dirname(path), { recursive: true });
    const real = join(realpathSync(dirname(path)), basename(path));
    if (heldHere.has(real)) return undefined;
    let lock: Lock | undefined;
    while (!lock) lock = lockFile(real);
    return lock;
  } catch (error) {
    if (codeOf(error) === 'SQLITE_BUSY') return undefined;
    throw cannotWrite(dirname(path), error);
  }
}

/** Undefined if the last holder removed the file meanwhile, since others would lock a new one. */
function lockFile(path: string): Lock | undefined {
  // While this is open, no new file can get the same inode number.
  const pin = openSync(path, 'a');
  let database: Database | undefined;
  const release = (): void => {
    heldHere.delete(path);
    database?.close();
    closeSync(pin);
  };
  const close = (): void => {
    if (!database?.open) return;
    try {
      rmSync(path, { force: true });
    } finally {
      release();
    }
  };
  try {
    database = connect(path, { timeout: WAIT_MS });
    database.exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE');
    if (fstatSync(pin).ino !== statSync(path, { throwIfNoEntry: false })?.ino) return undefined;
    heldHere.add(path);
    return { close };
  } finally {
    if (!heldHere.has(path)) release();
  }
}
