// Imports files and folders into a store. A file's format is known by its content.

import { readdir, realpath, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { InputError } from '../../errors.ts';
import { peek, type Chunks } from '../../input/chunks.ts';
import type { Encoding } from '../../input/json-stream.ts';
import { asObject, isObject, readJson } from '../../input/json.ts';
import { openSource, unreadable } from '../../input/source.ts';
import { Spool } from '../../input/spool.ts';
import { isTar } from '../../input/tar.ts';
import { decodeText } from '../../input/text.ts';
import { unpack } from '../../input/unpack.ts';
import { Waste } from '../../input/waste.ts';
import { redactRecord } from '../har/redact.ts';
import type { Measurement } from '../measurement.ts';
import { addOrAttach, hasRecord, recordWithoutHar } from '../store/attach.ts';
import type { Store } from '../store/store.ts';
import { formatCount } from '../units.ts';
import { harJson, parseHarFile, type HarInput } from './har-parse.ts';
import { pageOfRecord, readForeignHar, redactPage } from './har-read.ts';
import { readAnalysis } from './onionperf-read.ts';
import { readJsonl, readOwnHar } from './own-read.ts';
import type { Damage, Item, Page } from './reader.ts';
import { readTpf } from './tpf-read.ts';

export interface ImportOptions {
  /** Keep the values of cookies and authorization headers in HARs. */
  keepCookies?: boolean;
  signal?: AbortSignal;
  /** Called for each damaged record and unreadable file, with where it is. */
  onProblem?: (message: string) => void;
  /** Of a file's damaged records, name only so many, and then say how many more there were. */
  maxNamed?: number;
  /** Called with what was chosen, where a file can be read in two ways, and of a declined HAR. */
  onNote?: (message: string) => void;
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
  /** Those of `known` that lacked their HAR, and now have it. */
  attached: number;
  /** Records that could not be read. */
  damaged: number;
  /** Files that could not be read, or not to their end. */
  unreadable: number;
}

class UnknownFormat extends InputError {}

const MAX_FILE_BYTES = 16 * 2 ** 30;
const HEAD_BYTES = 2 ** 16;
/** A transaction waits for the disk, and keeps a running service from writing meanwhile. */
const BATCH_BYTES = 4 * 2 ** 20;

const ENCODING_NOTES: Partial<Record<Encoding, string>> = {
  'windows-1252': 'it is not UTF-8, so it was read as Windows-1252',
  'damaged-utf-8': 'it was read as UTF-8, and the bytes that are not became U+FFFD',
};

/** What came before a failure or an interruption is kept, and a second run adds the rest. */
export async function importFiles(
  store: Store,
  paths: string[],
  options: ImportOptions = {},
): Promise<ImportCounts> {
  const counts = { files: 0, added: 0, known: 0, attached: 0, damaged: 0, unreadable: 0 };
  const fail = (error: unknown): void => {
    if (!(error instanceof InputError)) throw error;
    counts.unreadable++;
    options.onProblem?.(error.message);
  };
  for (const given of paths) {
    for await (const path of filesIn(given, fail)) {
      try {
        await new FileImport(store, counts, options).read(path);
        counts.files++;
      } catch (error) {
        if (error instanceof UnknownFormat && path !== given) options.onIgnored?.(path);
        else fail(error);
      }
    }
  }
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

/** The import of one file, which adds to `counts`. */
class FileImport {
  readonly #store: Store;
  readonly #counts: ImportCounts;
  readonly #options: ImportOptions;
  #damaged = 0;

  constructor(store: Store, counts: ImportCounts, options: ImportOptions) {
    this.#store = store;
    this.#counts = counts;
    this.#options = options;
  }

  async read(path: string): Promise<void> {
    const { signal, maxNamed = Infinity, onProblem } = this.#options;
    const { label, chunks } = await openSource(path, { signal });
    try {
      await this.#readAnyFormat(chunks, label);
    } finally {
      const more = this.#damaged - maxNamed;
      if (more > 0) onProblem?.(`${label}: and ${formatCount(more)} more`);
    }
  }

  async #readAnyFormat(source: Chunks, label: string): Promise<void> {
    const unpacked = await unpack(source, label, MAX_FILE_BYTES);
    const packed = unpacked.packing !== undefined;
    const [bytes, chunks] = await peek(unpacked.chunks, HEAD_BYTES);
    const head = decodeText(bytes.subarray(0, HEAD_BYTES)).trimStart();
    const waste = new Waste(label, packed);

    const isDocument = /^\{\s*"(log"|data"|filters"|version"|type"\s*:\s*"onionperf")/.test(head);
    const isText = !head.slice(0, 512).includes('\0');
    if (isText && !isDocument && /^[ \t]*\{.*"startedAt"\s*:/m.test(head))
      return this.#addLines(chunks, (lines) => readJsonl(lines, label, waste));
    if (head.startsWith('{')) {
      if (/"log"\s*:\s*\{/.test(head)) return this.#addHar({ label, head, packed, chunks });
      const document = asObject(await readJson(chunks, label));
      if (document.type === 'onionperf') return this.#addRecords([readAnalysis(document, label)]);
      return this.#addPages(document.log, label);
    }
    if (isText && /^@type\s+torperf\s|\bDATACOMPLETE=/m.test(head))
      return this.#addLines(chunks, (lines) => readTpf(lines, label, waste));
    // Leaving the loop closes the file.
    for await (const _ of chunks) break;
    if (isTar(bytes)) throw unreadable(label, 'it is a tar archive; unpack it and name the folder');
    if (head !== '') throw unknownFormat(label);
    throw unknownFormat(
      label,
      bytes.length < HEAD_BYTES ? 'it is empty' : 'its first 64 KiB are blank',
    );
  }

  async #addLines(
    chunks: Chunks,
    read: (chunks: Chunks) => AsyncIterable<Iterable<Item>>,
  ): Promise<void> {
    const waiting: Iterable<Item>[] = [];
    let waitingBytes = 0;
    async function* counted(): Chunks {
      for await (const chunk of chunks) {
        waitingBytes += chunk.length;
        yield chunk;
      }
    }
    try {
      for await (const items of read(counted())) {
        this.#options.signal?.throwIfAborted();
        waiting.push(items);
        if (waitingBytes < BATCH_BYTES) continue;
        waitingBytes = 0;
        this.#addRecords(waiting.splice(0));
      }
    } finally {
      if (waiting.length > 0) this.#addRecords(waiting);
    }
  }

  /** If a reader gives up, the records before that are still stored. */
  #addRecords(batches: Iterable<Item>[]): void {
    const report = (damage: Damage): void => this.#report(damage);
    let read = 0;
    let failure: InputError | undefined;
    function* records(): Generator<Measurement> {
      try {
        for (const items of batches) {
          for (const item of items) {
            if ('problem' in item) report(item);
            else {
              read++;
              redactRecord(item.measurement);
              yield item.measurement;
            }
          }
        }
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        failure = error;
      }
    }
    const added = this.#store.addRecords(records());
    this.#counts.added += added;
    this.#counts.known += read - added;
    this.#options.onProgress?.(this.#counts);
    if (failure) throw failure;
  }

  async #addHar(input: HarInput): Promise<void> {
    const spool = new Spool();
    try {
      const { log, encoding } = await parseHarFile(input, spool, this.#options.signal);
      const note = ENCODING_NOTES[encoding];
      if (note) this.#options.onNote?.(`${input.label}: ${note}`);
      await this.#addPages(log, input.label, spool, encoding);
    } finally {
      spool.close();
    }
  }

  async #addPages(log: unknown, label: string, spool?: Spool, encoding?: Encoding): Promise<void> {
    if (!isObject(log)) throw unknownFormat(label);
    const own = 'schemaVersion' in asObject(log._tor);
    const waste = new Waste(label);
    for (const item of own ? readOwnHar(log, label) : readForeignHar(log, label, encoding)) {
      this.#options.signal?.throwIfAborted();
      if ('problem' in item) {
        this.#report(item);
        // Damaged entries were weighed against the good ones when the file was parsed.
        if (item.place.includes(': log.pages[')) waste.damaged();
      } else {
        waste.good(() => item.measurement.id);
        await this.#addPage(own ? item : this.#asStored(item), label, spool);
      }
    }
  }

  /** The ID of another tool's page is a digest of its entries, so it alone finds the record. */
  #asStored(page: Page): Page {
    const { measurement, formerId } = page;
    const id = formerId && hasRecord(this.#store, formerId) ? formerId : measurement.id;
    const record = recordWithoutHar(this.#store, id);
    return record ? pageOfRecord(page, record) : { ...page, measurement: { ...measurement, id } };
  }

  async #addPage(page: Page, label: string, spool?: Spool): Promise<void> {
    const { measurement, har, entries } = this.#options.keepCookies ? page : redactPage(page);
    redactRecord(measurement);
    redactRecord(har.log._tor);
    const outcome = await addOrAttach(this.#store, measurement, harJson(har, entries(), spool));
    if (outcome === 'known' && recordWithoutHar(this.#store, measurement.id)) {
      this.#options.onNote?.(
        `${label}: the HAR of ${measurement.id} was not attached, since the stored record with that ID has another time or URL`,
      );
    }
    this.#counts[outcome]++;
    if (outcome === 'attached') this.#counts.known++;
    this.#options.onProgress?.(this.#counts);
  }

  #report({ place, problem }: Damage): void {
    const { maxNamed = Infinity, onProblem } = this.#options;
    this.#counts.damaged++;
    if (++this.#damaged <= maxNamed) onProblem?.(`${place}: ${problem}`);
  }
}

function unknownFormat(
  label: string,
  why = 'it is not a .tpf file, an OnionPerf analysis, a HAR or our JSON Lines',
): Error {
  return new UnknownFormat(`cannot read ${label}: ${why}`);
}
