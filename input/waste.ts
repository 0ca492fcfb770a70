// Gives up on a file that is nearly all waste: records that are damaged or repeated, and blanks.

import { InputError } from '../errors.ts';

const MAX_WASTED_RECORDS = 10_000;
const MAX_WASTED_BYTES = 32 * 2 ** 20;
/** A blank line costs much less to read than a record. */
const BLANKS_A_RECORD = 100;
/** Nine in ten. */
const WASTED_TO_USEFUL = 9;
const REMEMBERED_KEYS = 20_000;

export class TooWastefulError extends InputError {}

/** Each method counts one thing of `bytes`, and throws when it is time to give up. */
export class Waste {
  readonly #label: string;
  readonly #keys: Set<string> | undefined;
  readonly #useful = { records: 0, bytes: 0 };
  readonly #wasted = { records: 0, bytes: 0 };
  readonly #kinds = new Set<string>();

  /** Repeats count only in a packed file, where millions of them fit in a few kilobytes. */
  constructor(label: string, packed = false) {
    this.#label = label;
    this.#keys = packed ? new Set() : undefined;
  }

  /** `key` is the same for a record and its repeats. */
  good(key: () => string, bytes = 0): void {
    const keys = this.#keys;
    if (keys) {
      if (keys.size >= REMEMBERED_KEYS) keys.clear();
      const { size } = keys;
      if (keys.add(key()).size === size) return this.#waste('repeated', 1, bytes);
    }
    this.#useful.records++;
    this.#useful.bytes += bytes;
  }

  damaged(bytes = 0): void {
    this.#waste('damaged', 1, bytes);
  }

  /** A file with nothing to read in it, in an archive. */
  empty(): void {
    this.#waste('empty', 1, 0);
  }

  /** A blank line or a comment. */
  blank(bytes: number): void {
    this.#waste('blank', 1 / BLANKS_A_RECORD, bytes);
  }

  #waste(kind: string, records: number, bytes: number): void {
    const [useful, wasted] = [this.#useful, this.#wasted];
    wasted.records += records;
    wasted.bytes += bytes;
    this.#kinds.add(kind);
    if (wasted.records > Math.max(MAX_WASTED_RECORDS, WASTED_TO_USEFUL * useful.records)) {
      this.#giveUp(kind === 'blank' ? 'a million lines' : '10,000 records');
    }
    if (wasted.bytes > Math.max(MAX_WASTED_BYTES, WASTED_TO_USEFUL * useful.bytes)) {
      this.#giveUp('32 MiB');
    }
  }

  #giveUp(limit: string): never {
    const kinds = [...this.#kinds].toSorted().join(' or ');
    throw new TooWastefulError(
      `gave up on ${this.#label}: more than ${limit}, and nine tenths of what was read, are ${kinds}`,
    );
  }
}
