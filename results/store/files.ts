// Files that appear whole or not at all.

import { randomUUID } from 'node:crypto';
import { mkdir, open, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { codeOf, EnvironmentError, messageOf, Torperf2Error } from '../../errors.ts';
import { DamagedStoreError } from './damage.ts';

/** The paths of a measurement's files, where it has them. */
export interface Files {
  har: string | null;
  screenshot: string | null;
}

type Data =
  string | Uint8Array | Iterable<string | Uint8Array> | AsyncIterable<string | Uint8Array>;

const CAUSES: Record<string, string> = {
  EACCES: 'permission denied',
  EPERM: 'permission denied',
  EROFS: 'the file system is read-only',
  ENOSPC: 'the disk is full',
  EDQUOT: 'the disk quota is used up',
  ENOTDIR: 'part of that path is a file',
  EEXIST: 'part of that path is a file',
  SQLITE_FULL: 'the disk is full',
  SQLITE_IOERR_SHMSIZE: 'the disk is full',
  SQLITE_READONLY: 'permission denied',
  SQLITE_READONLY_DIRECTORY: 'permission denied',
  SQLITE_CANTOPEN: 'a file cannot be opened there; check its permissions and free space',
};

export async function writeAtomically(path: string, data: Data): Promise<void> {
  const draft = join(dirname(path), `.draft-${randomUUID()}`);
  try {
    await writeDurably(draft, data);
    await rename(draft, path);
  } catch (cause) {
    await rm(draft, { force: true }).catch(() => {});
    throw cause instanceof Torperf2Error ? cause : cannotWrite(dirname(path), cause);
  }
}

/** Resolves once the file is on the disk. */
export async function writeDurably(path: string, data: Data): Promise<void> {
  await mkdir(dirname(path), { recursive: true });
  const file = await open(path, 'w');
  try {
    await writeFile(file, data);
    await file.sync();
  } finally {
    await file.close();
  }
}

/**
 * Syncs a folder, so that the names of its new files survive a power cut. Not every file system
 * can.
 */
export async function syncFolder(path: string): Promise<void> {
  const folder = await open(path, 'r');
  await folder.sync().catch(() => {});
  await folder.close();
}

export function cannotWrite(place: string, cause: unknown): EnvironmentError {
  if (cause instanceof DamagedStoreError) return cause;
  const why = CAUSES[codeOf(cause) ?? ''] ?? messageOf(cause);
  return new EnvironmentError(`cannot write to ${place}: ${why}`, { cause });
}
