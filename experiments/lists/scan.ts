// One pass over a list: digest, unpack, decode, and read each row.

import { createHash } from 'node:crypto';
import { limited, type Chunks } from '../../input/chunks.ts';
import { readLines } from '../../input/lines.ts';
import { unreadable, type Source } from '../../input/source.ts';
import { unpack, type Unpacked } from '../../input/unpack.ts';
import { RowReader, type RowFacts, type Target } from './rows.ts';

export const MAX_LIST_BYTES = 2 ** 30;
/** Real lists grow 3 to 10 times. One that grows this much is the same few rows over and over. */
const GROWTH = { mostTimes: 100, afterBytes: 2 * 2 ** 20 };
const MAX_LINE_LENGTH = 65_536;

export interface Scan extends RowFacts, Pick<Unpacked, 'packing'> {
  sha256: string;
  endsInNewline: boolean;
}

export async function scanList(
  { label, chunks }: Pick<Source, 'label' | 'chunks'>,
  onTarget: (target: Target) => void,
  { signal, column }: { signal?: AbortSignal; column?: string | number } = {},
): Promise<Scan> {
  const hash = createHash('sha256');
  const input = chunks[Symbol.asyncIterator]();
  let [packedBytes, unpackedBytes] = [0, 0];
  // This iterator has no `return`, so a reader that stops early leaves the rest to be hashed.
  const hashed: AsyncIterator<Buffer> = {
    async next() {
      const next = await input.next();
      if (!next.done) hash.update(next.value);
      packedBytes += next.done ? 0 : next.value.length;
      return next;
    },
  };
  const packed: Chunks = { [Symbol.asyncIterator]: () => hashed };
  const rows = new RowReader(label, onTarget, column);
  let tail: Buffer = Buffer.alloc(0);
  async function* watched(bytes: Chunks): Chunks {
    for await (const chunk of bytes) {
      if (chunk.length > 0) tail = chunk.subarray(-2);
      unpackedBytes += chunk.length;
      if (unpackedBytes > Math.max(GROWTH.afterBytes, GROWTH.mostTimes * packedBytes)) {
        throw unreadable(
          label,
          `it unpacks to more than ${GROWTH.mostTimes} times its size; if it is a real list, unpack it first`,
        );
      }
      yield chunk;
    }
  }
  try {
    const { packing, chunks: bytes } = await unpack(packed, label, MAX_LIST_BYTES);
    for await (const lines of readLines(watched(bytes), label, MAX_LINE_LENGTH)) {
      signal?.throwIfAborted();
      rows.read(lines);
    }
    // gunzip stops at padding, which is still part of the file.
    for await (const _ of limited(packed, label, MAX_LIST_BYTES));
    const facts = rows.end();
    const format = packing ? `${facts.format} (${packing})` : facts.format;
    const endsInNewline = /[\r\n]\0?$/.test(tail.toString('latin1'));
    return { ...facts, format, packing, endsInNewline, sha256: hash.digest('hex') };
  } catch (error) {
    signal?.throwIfAborted();
    throw error;
  } finally {
    // Not awaited: it would wait for a pending read, which a stalled source may never finish.
    input.return?.().catch(() => {});
  }
}
