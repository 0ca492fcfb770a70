// Copies files from one folder to the same places in another, with their permissions and times.
// Any of them may vanish meanwhile.

import { constants } from 'node:fs';
import { access, copyFile, mkdir, open, readdir, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { codeOf, EnvironmentError, messageOf } from '../../errors.ts';
import { allOrFirstError } from '../../promises.ts';
import { syncFolder } from './files.ts';

const FILES_AT_ONCE = 32;
/** Files that are still being written, and locks. */
const TRANSIENT = /^\.draft-|^\.torperf2-publishing$|\.lock$/;

/** Paths are relative to the two folders. */
export class Copier {
  readonly from: string;
  readonly to: string;
  files = 0;
  bytes = 0;
  readonly #signal: AbortSignal | undefined;
  readonly #folders = new Set<string>();

  constructor(from: string, to: string, signal?: AbortSignal) {
    this.from = from;
    this.to = to;
    this.#signal = signal;
  }

  /** Gives its size, or undefined if there is no such file. */
  async file(path: string, source = join(this.from, path)): Promise<number | undefined> {
    this.#signal?.throwIfAborted();
    const stats = await reading(
      source,
      access(source, constants.R_OK).then(() => stat(source)),
    );
    if (!stats?.isFile()) return undefined;
    const target = join(this.to, path);
    await mkdir(dirname(target), { recursive: true });
    for (let folder = path; folder !== '.';) this.#folders.add((folder = dirname(folder)));
    try {
      await copyFile(source, target, constants.COPYFILE_FICLONE);
    } catch (error) {
      if (codeOf(error) === 'ENOENT' && !(await reading(source, stat(source)))) return undefined;
      throw error;
    }
    const file = await open(target, 'r');
    try {
      await file.utimes(stats.atime, stats.mtime);
      await file.sync();
    } finally {
      await file.close();
    }
    this.files++;
    this.bytes += stats.size;
    return stats.size;
  }

  /** Files go before folders, so the archive's list of downloads never names more than is copied. */
  async tree(path: string): Promise<void> {
    const source = join(this.from, path);
    const stats = await reading(source, stat(source));
    if (!stats?.isDirectory()) {
      await this.file(path);
      return;
    }
    await mkdir(join(this.to, path), { recursive: true, mode: stats.mode | 0o700 });
    const entries = (await reading(source, readdir(source, { withFileTypes: true }))) ?? [];
    const wanted = entries.filter(({ name }) => !TRANSIENT.test(name));
    const files = wanted.filter((entry) => entry.isFile());
    for (let i = 0; i < files.length; i += FILES_AT_ONCE) {
      const some = files.slice(i, i + FILES_AT_ONCE);
      await allOrFirstError(some.map(({ name }) => this.file(join(path, name))));
    }
    for (const entry of wanted) if (!entry.isFile()) await this.tree(join(path, entry.name));
  }

  async syncFolders(): Promise<void> {
    for (const folder of this.#folders) await syncFolder(join(this.to, folder));
  }
}

async function reading<T>(path: string, work: Promise<T>): Promise<T | undefined> {
  try {
    return await work;
  } catch (cause) {
    if (codeOf(cause) === 'ENOENT') return undefined;
    const why = codeOf(cause) === 'EACCES' ? 'permission denied' : messageOf(cause);
    throw new EnvironmentError(`cannot read ${path}: ${why}`, { cause });
  }
}
