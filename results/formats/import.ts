// Imports files and folders into a store. A file's format is known by its content.

import { readdir, realpath, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { InputError } from '../../errors.ts';
import { peek } from '../../input/chunks.ts';
import { asObject, isObject, readJson } from '../../input/json.ts';
import { openSource, unreadable } from '../../input/source.ts';
import { isTar } from '../../input/tar.ts';
import { decodeText } from '../../input/text.ts';
import { unpack } from '../../input/unpack.ts';
import type { Measurement } from '../measurement.ts';
import type { Result, Store } from '../store/store.ts';
import { readForeignHar, redactForeign } from './har-read.ts';
import { readAnalysis } from './onionperf-read.ts';
import { readJsonl, readOwnHar } from './own-read.ts';
import type { Item } from './reader.ts';
import { readTpf } from './tpf-read.ts';

export interface ImportOptions {
  /** Keep the values of cookies and authorization headers in HARs. */
  keepCookies?: boolean;
  signal?: AbortSignal;
  /** Called for each damaged record and unreadable file, with where it is. */
  onProblem?: (message: string) => void;
  /** Called for each file in a folder that is in none of the formats. */
  onIgnored?: (path: string) => void;
  /** Called after each write to the store. */
  onProgress?: (counts: ImportCounts) => void;
}

export interface ImportCounts {
  /** Those that were read to their end. */
  files: number;
  added: number;
  /** Records that the store had already. */
  known: number;
  /** Records that could not be read. */
  damaged: number;
  /** Files that could not be read, or not to their end. */
  unreadable: number;
}

/** A part of a file: records from about 64 KiB of text or from one analysis, or pages with HARs. */
type Part = { records: Iterable<Item> } | { pages: Iterable<Item> };

class UnknownFormat extends InputError {}

const MAX_FILE_BYTES = 16 * 2 ** 30;
const HEAD_BYTES = 2 ** 16;
/** A transaction waits for the disk, and keeps a running service from writing meanwhile. */
const BATCH_PARTS = 64;

/** What came before a failure or an interruption is kept, and a second run adds the rest. */
export async function importFiles(
  store: Store,
  paths: string[],
  options: ImportOptions = {},
): Promise<ImportCounts> {
  const { signal, onProblem } = options;
  const counts = { files: 0, added: 0, known: 0, damaged: 0, unreadable: 0 };
  const keep = (item: Item): item is Result => {
    if (!('problem' in item)) return true;
    counts.damaged++;
    onProblem?.(`${item.place}: ${item.problem}`);
    return false;
  };
  const count = (read: number, added: number): void => {
    counts.added += added;
    counts.known += read - added;
    options.onProgress?.(counts);
  };
  const waiting: Iterable<Item>[] = [];
  const flush = (): void => {
    if (waiting.length === 0) return;
    let read = 0;
    function* records(): Generator<Measurement> {
      for (const items of waiting.splice(0)) {
        for (const item of items) {
          if (!keep(item)) continue;
          read++;
          yield item.measurement;
        }
      }
    }
    const added = store.addRecords(records());
    count(read, added);
  };
  const fail = (error: unknown): void => {
    if (!(error instanceof InputError)) throw error;
    counts.unreadable++;
    onProblem?.(error.message);
  };

  for (const given of paths) {
    for await (const path of filesIn(given, fail)) {
      try {
        for await (const part of readParts(path, signal)) {
          signal?.throwIfAborted();
          if ('records' in part) {
            if (waiting.push(part.records) >= BATCH_PARTS) flush();
            continue;
          }
          for (const item of part.pages) {
            signal?.throwIfAborted();
            if (!keep(item)) continue;
            if (item.har && !options.keepCookies) redactForeign(item.har);
            count(1, (await store.add([item])).length);
          }
        }
        counts.files++;
      } catch (error) {
        if (error instanceof UnknownFormat && path !== given) options.onIgnored?.(path);
        else fail(error);
      }
    }
  }
  flush();
  return counts;
}

/** In order of name. Hidden files are passed over, and no link is followed in a circle. */
async function* filesIn(
  path: string,
  fail: (error: unknown) => void,
  seen = new Set<string>(),
): AsyncGenerator<string> {
  const stats = await stat(path).catch(() => undefined);
  if (!stats?.isDirectory()) {
    // A pipe in a folder would be waited on for ever.
    if (seen.size === 0 || !stats || stats.isFile()) yield path;
    return;
  }
  const real = await realpath(path);
  if (seen.has(real)) return;
  seen.add(real);
  const names = await readdir(path).catch((cause: unknown) => fail(unreadable(path, cause)));
  for (const name of names?.toSorted() ?? []) {
    if (!name.startsWith('.')) yield* filesIn(join(path, name), fail, seen);
  }
}

async function* readParts(path: string, signal?: AbortSignal): AsyncGenerator<Part> {
  const { label, chunks: packed } = await openSource(path, { signal });
  const [bytes, chunks] = await peek(
    (await unpack(packed, label, MAX_FILE_BYTES)).chunks,
    HEAD_BYTES,
  );
  const head = decodeText(bytes.subarray(0, HEAD_BYTES)).trimStart();
  const unknown = (
    why = 'it is not a .tpf file, an OnionPerf analysis, a HAR or our JSON Lines',
  ): Error => new UnknownFormat(`cannot read ${label}: ${why}`);

  const isDocument = /^\{\s*"(log"|data"|filters"|version"|type"\s*:\s*"onionperf")/.test(head);
  const isText = !head.slice(0, 512).includes('\0');
  if (isText && !isDocument && /^[ \t]*\{.*"startedAt"\s*:/m.test(head))
    return yield* asParts(readJsonl(chunks, label));
  if (head.startsWith('{')) {
    const document = asObject(await readJson(chunks, label));
    const { log, type } = document;
    if (type === 'onionperf') return yield { records: [...readAnalysis(document, label)] };
    if (!isObject(log)) throw unknown();
    const own = 'schemaVersion' in asObject(log._tor);
    return yield { pages: own ? readOwnHar(log, label) : readForeignHar(log, label) };
  }
  if (isText && /^@type\s+torperf\s|\bDATACOMPLETE=/m.test(head))
    return yield* asParts(readTpf(chunks, label));
  // Leaving the loop closes the file.
  for await (const _ of chunks) break;
  if (isTar(bytes)) {
    throw unreadable(label, 'it is a tar archive; unpack it and name the folder');
  }
  throw unknown(head === '' ? 'it is empty' : undefined);
}

async function* asParts(batches: AsyncIterable<Iterable<Item>>): AsyncGenerator<Part> {
  for await (const records of batches) yield { records };
}
