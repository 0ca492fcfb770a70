// A folder of directory documents in CollecTor's file structure. No file in it is ever replaced.

import { randomUUID } from 'node:crypto';
import { link, readdir, readFile, rename, rm } from 'node:fs/promises';
import { dirname, join, posix, resolve } from 'node:path';
import { codeOf, EnvironmentError, InputError, messageOf } from '../../errors.ts';
import { cannotWrite, writeDurably } from '../../results/store/files.ts';
import { parseDocuments } from '../parse.ts';
import type { Consensus, DirectoryDocument, DocumentType, KeyCertificate } from '../types/index.ts';
import { FOLDERS, checkedHex, pathFor, pathOfDocument, timeInName } from './paths.ts';

export type Flavour = 'ns' | 'microdesc';
export type DocumentOf<Type extends DocumentType> = DirectoryDocument & { type: Type };

export const CONSENSUS_TYPES = {
  ns: 'network-status-consensus-3',
  microdesc: 'network-status-microdesc-consensus-3',
} as const;

const NAMED_BY_DIGEST = /descriptor$|extra-info$/;
const DAY_MS = 86_400_000;
/** A consensus is valid for three voting intervals, each of a day at most. */
const MAX_VALID_DAYS = 3;

export class Archive {
  readonly folder: string;
  /** The last consensus read. Consecutive look-ups often need the same one, and it is large. */
  #recent?: { path: string; document: DirectoryDocument };

  constructor(folder: string) {
    this.folder = resolve(folder);
  }

  /** The absolute path for a path that is relative to the archive. */
  pathFor(relative: string): string {
    if (relative.split('/').includes('..')) throw new InputError(`${relative} leaves the archive`);
    return join(this.folder, relative);
  }

  /**
   * Throws an InputError if a different document has its name. A microdescriptor gives no time,
   * so `undated` is the valid-after time of a consensus that lists it.
   */
  async add(
    document: DirectoryDocument,
    undated?: Date,
  ): Promise<{ path: string; added: boolean }> {
    const path = this.pathFor(pathOfDocument(document, undated));
    let held = await ifPresent(path, readFile(path));
    if (!held) {
      if (await create(path, annotated(document))) return { path, added: true };
      held = await readFile(path);
    }
    if (withoutAnnotation(held).equals(document.raw)) return { path, added: false };
    throw new InputError(`a different document is already filed as ${path}; that one is kept`);
  }

  /** `nearTime` only makes the search quicker. */
  async byDigest<Type extends DocumentType>(
    type: Type,
    digest: string,
    nearTime: Date | number = Date.now(),
  ): Promise<DocumentOf<Type> | undefined> {
    const wanted = checkedHex(
      digest,
      type === 'microdescriptor' || type === 'bandwidth-file' ? 64 : 40,
    );
    for await (const path of this.#candidates(type, wanted, +nearTime)) {
      const document = await this.#read(type, path);
      if (document?.digest === wanted) return document;
      if (document && path.toUpperCase().endsWith(wanted)) {
        throw new InputError(`${document.file} is damaged: its digest is ${document.digest}`);
      }
    }
    return undefined;
  }

  /**
   * The newest consensus valid at `time`. Without `flavour` either will do, and `ns` wins a tie.
   */
  async consensusAt(time: Date | number, flavour?: Flavour): Promise<Consensus | undefined> {
    const types = flavour ? [CONSENSUS_TYPES[flavour]] : Object.values(CONSENSUS_TYPES);
    for (let days = 0; days <= MAX_VALID_DAYS; days++) {
      const files = [];
      for (const type of types) {
        const folder = posix.dirname(pathFor({ type, time: new Date(+time - days * DAY_MS) }));
        for (const path of await this.#list(folder)) {
          const validAfter = timeInName(path);
          if (validAfter && +validAfter <= +time) files.push({ type, path, validAfter });
        }
      }
      const [newest] = files.sort((a, b) => +b.validAfter - +a.validAfter);
      if (!newest) continue;
      const consensus = await this.#read(newest.type, newest.path, true);
      // If the newest has expired, so have the older ones.
      return consensus && +time <= +consensus.validUntil ? consensus : undefined;
    }
    return undefined;
  }

  async certificates(): Promise<KeyCertificate[]> {
    const type = 'dir-key-certificate-3';
    const certificates = [];
    for (const path of await this.#list(FOLDERS[type]))
      certificates.push(await this.#read(type, path));
    return certificates.filter((certificate) => certificate !== undefined);
  }

  async *#candidates(type: DocumentType, digest: string, near: number): AsyncGenerator<string> {
    if (type === 'dir-key-certificate-3') return yield* await this.#list(FOLDERS[type]);
    const distance = (time?: Date): number => Math.abs(Number(time ?? 0) - near);
    const middle = (month: string): Date => new Date(`${month.slice(-7).replace('/', '-')}-16`);
    const months = (await this.#below(FOLDERS[type], 2))
      .filter((month) => /\/\d{4}\/(0[1-9]|1[0-2])$/.test(month))
      .sort((a, b) => distance(middle(a)) - distance(middle(b)));
    for (const month of months) {
      if (NAMED_BY_DIGEST.test(type)) {
        yield pathFor({ type, digest, time: middle(month) });
        continue;
      }
      const days = type === CONSENSUS_TYPES.microdesc ? `${month}/consensus-microdesc` : month;
      const endsInDigest = /vote|bandwidth|signature/.test(type);
      yield* (await this.#below(days, 2))
        .filter((path) => !endsInDigest || path.endsWith(digest))
        .sort((a, b) => distance(timeInName(a)) - distance(timeInName(b)));
    }
  }

  async #below(folder: string, depth: number): Promise<string[]> {
    if (depth === 0) return [folder];
    const paths = await this.#list(folder);
    return (await Promise.all(paths.map((path) => this.#below(path, depth - 1)))).flat();
  }

  async #list(folder: string): Promise<string[]> {
    const names = await ifPresent(this.folder, readdir(this.pathFor(folder)));
    return (names ?? []).filter((name) => name[0] !== '.').map((name) => `${folder}/${name}`);
  }

  async #read<Type extends DocumentType>(
    type: Type,
    path: string,
    remember = false,
  ): Promise<DocumentOf<Type> | undefined> {
    if (this.#recent?.path === path) return this.#recent.document as DocumentOf<Type>;
    const file = this.pathFor(path);
    const bytes = await ifPresent(file, readFile(file));
    if (!bytes) return undefined;
    const [document] = parseDocuments(bytes, { file, type });
    if (document?.type === 'error') throw document;
    if (document?.type !== type) throw new InputError(`${file} is damaged: it holds no ${type}`);
    if (remember) this.#recent = { path, document };
    return document as DocumentOf<Type>;
  }
}

/** The document with its `@type` line. Other annotations are a tor's notes on its own cache. */
function annotated({ type, annotations, raw }: DirectoryDocument): Buffer[] {
  const own = annotations.find((line) => line.startsWith(`@type ${type} `));
  return [Buffer.from(`${own ?? `@type ${type} 1.0`}\n`), raw];
}

function withoutAnnotation(bytes: Buffer): Buffer {
  return bytes.toString('latin1', 0, 1) === '@' ? bytes.subarray(bytes.indexOf('\n') + 1) : bytes;
}

/** False if another writer was first. Unlike a rename, a link never replaces a file. */
async function create(path: string, data: Buffer[]): Promise<boolean> {
  const draft = join(dirname(path), `.draft-${randomUUID()}`);
  try {
    await writeDurably(draft, data);
    return await link(draft, path).then(
      () => true,
      async (error: unknown) => {
        if (codeOf(error) === 'EEXIST') return false;
        // FAT and some network file systems have no links.
        if (await ifPresent(path, readFile(path))) return false;
        await rename(draft, path);
        return true;
      },
    );
  } catch (cause) {
    throw cannotWrite(dirname(path), cause);
  } finally {
    await rm(draft, { force: true }).catch(() => {});
  }
}

async function ifPresent<T>(place: string, reading: Promise<T>): Promise<T | undefined> {
  try {
    return await reading;
  } catch (cause) {
    if (codeOf(cause) === 'ENOENT' || codeOf(cause) === 'ENOTDIR') return undefined;
    throw new EnvironmentError(`cannot read ${place}: ${messageOf(cause)}`, { cause });
  }
}
