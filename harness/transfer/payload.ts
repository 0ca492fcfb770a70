// The bytes of a transfer: making them, and noting how they arrive.

import { createCipheriv, createHash, randomBytes } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { PayloadLog } from '../../results/transfer-logs.ts';

/** The byte counts at which OnionPerf records a PARTIAL time. */
const PARTIALS = [10, 20, 50, 100, 200, 500, 1024, 2048, 5120].map((kib) => kib * 1024);
/** Small, so that the first byte does not wait for the rest to be made. */
const ZEROS = Buffer.alloc(16 * 1024);

/** A key stream under a new key: nothing can cache or compress it, and it is quick to make. */
function* randomChunks(bytes: number): Generator<Buffer> {
  const cipher = createCipheriv('aes-128-ctr', randomBytes(16), randomBytes(16));
  for (let left = bytes; left > 0; left -= ZEROS.length) {
    yield cipher.update(ZEROS.subarray(0, left));
  }
}

/** Follows a payload of a known size as it passes, and keeps none of it. */
export class Meter {
  readonly log: PayloadLog = { bytes: 0, percentAt: {}, partialAt: {} };
  readonly #size: number;
  readonly #hash = createHash('sha256');
  readonly #marks: { bytes: number; times: Record<string, number>; key: number }[];

  constructor(size: number) {
    const { percentAt, partialAt } = this.log;
    const deciles = Array.from({ length: 10 }, (_, i) => 10 * (i + 1));
    this.#size = size;
    this.#marks = [
      ...deciles.map((key) => ({ bytes: Math.ceil((size * key) / 100), times: percentAt, key })),
      ...PARTIALS.map((key) => ({ bytes: key, times: partialAt, key })),
    ].sort((a, b) => a.bytes - b.bytes);
  }

  /** Bytes past the size are ignored. */
  add(chunk: Buffer, at: number): void {
    const { log } = this;
    const part = chunk.subarray(0, this.#size - log.bytes);
    if (part.length === 0) return;
    log.firstByteAt ??= at;
    log.bytes += part.length;
    for (let mark = this.#marks[0]; mark && mark.bytes <= log.bytes; mark = this.#marks[0]) {
      mark.times[mark.key] = at;
      this.#marks.shift();
    }
    this.#hash.update(part);
    if (log.bytes < this.#size) return;
    log.lastByteAt = at;
    log.sha256 = this.#hash.digest('hex');
  }
}

/** Sends a random payload as fast as `write` takes it. `write` resolves to false when it is closed. */
export async function sendPayload(
  bytes: number,
  write: (chunk: Buffer) => Promise<boolean>,
  onChunk: (chunk: Buffer) => void,
): Promise<void> {
  for (const chunk of randomChunks(bytes)) {
    onChunk(chunk);
    if (!(await write(chunk))) return;
    // A write to loopback ends at once, so without this no timer or read would run until the end.
    await nextTurn();
  }
}
