// A result's files on their way into the store.
//
// They are written as drafts, the record is committed, and then they are moved into place. After a
// crash, a draft whose record exists is moved, and any other is removed.
//
// `drafts/OWNER` is a lock, held while `drafts/OWNER+PATH` are being written. A process ID could
// not show whether the writer is still running: IDs are reused, above all in containers.

import { createHash, randomUUID } from 'node:crypto';
import { mkdirSync, renameSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Summary } from '../measurement.ts';
import { namesIn } from './database-file.ts';
import { syncFolder, writeDurably } from './files.ts';
import { hostOf } from './filter.ts';
import { tryLock, type Lock } from './lock.ts';

const DRAFTS = 'drafts';
/** A lock, or a draft. */
const OWN_NAME = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$|^[\w-]+\+har\+/;

/** Where a result's files go, without the extension. It ends in the ID, which makes it unique. */
export function basePathOf({ id, url, startedAt, network, client }: Summary): string {
  const host = hostOf(url)
    .replace(/[^\w.-]/g, '_')
    .slice(0, 80);
  const unique = /^[a-z\d-]{1,64}$/.test(id) ? id : createHash('sha256').update(id).digest('hex');
  const [day = '', time = ''] = new Date(startedAt).toISOString().replaceAll(':', '').split(/[T.]/);
  const marks = [network === 'lab' && 'lab', client === 'none' && 'no-tor'].filter(Boolean);
  return join('har', day, [time, ...marks, host, unique].join('_'));
}

/** The files of one transaction. Paths are relative to the data folder. */
export class Drafts {
  readonly #folder: string;
  readonly #unused = new Set<string>();
  #owner = '';
  #lock: Lock | undefined;

  constructor(folder: string) {
    this.#folder = folder;
  }

  async write(
    path: string,
    data: string | Uint8Array | AsyncIterable<Uint8Array>,
  ): Promise<string> {
    // Another process's recovery may seize a new lock file, taking it for an abandoned one.
    while (!this.#lock) {
      this.#owner = join(this.#folder, DRAFTS, randomUUID());
      this.#lock = tryLock(this.#owner);
    }
    this.#unused.add(path);
    await writeDurably(this.#draftOf(path), data);

    // Made now, because once the record is committed nothing may fail for want of space.
    mkdirSync(dirname(join(this.#folder, path)), { recursive: true });
    return path;
  }

  /** Syncs the folder of drafts. Their names must be on the disk before their records are committed. */
  async sync(): Promise<void> {
    if (this.#lock) await syncFolder(dirname(this.#owner));
  }

  /** Their records are committed, so any that cannot be moved now is left for recovery. */
  publish(paths: string[]): void {
    for (const path of paths) this.#unused.delete(path);
    for (const path of paths) renameSync(this.#draftOf(path), join(this.#folder, path));
  }

  /** Removes those that were not published. */
  close(): void {
    try {
      for (const path of this.#unused) rmSync(this.#draftOf(path), { force: true });
    } finally {
      this.#lock?.close();
    }
  }

  #draftOf(path: string): string {
    return `${this.#owner}+${path.replaceAll('/', '+')}`;
  }
}

export function recoverDrafts(folder: string, isRecorded: (path: string) => boolean): void {
  const drafts = join(folder, DRAFTS);
  for (const name of draftNames(drafts)) {
    const [owner = '', ...parts] = name.split('+');
    let lock: Lock | undefined;
    try {
      lock = tryLock(join(drafts, owner));
      if (!lock || parts.length === 0) continue;
      const path = parts.join('/');
      if (!isRecorded(path)) rmSync(join(drafts, name));
      else {
        mkdirSync(dirname(join(folder, path)), { recursive: true });
        renameSync(join(drafts, name), join(folder, path));
      }
    } catch {
      // Another process recovered it first, or this one may only read.
    } finally {
      lock?.close();
    }
  }
}

/** The place of each draft, by the path that it is meant for. */
export function waitingDrafts(folder: string): Map<string, string> {
  const drafts = join(folder, DRAFTS);
  return new Map(
    draftNames(drafts).map((name) => [name.split('+').slice(1).join('/'), join(drafts, name)]),
  );
}

/** With `--out .`, the user may have a folder of that name, whose files are not ours to remove. */
function draftNames(drafts: string): string[] {
  return namesIn(drafts).filter((name) => OWN_NAME.test(name));
}
