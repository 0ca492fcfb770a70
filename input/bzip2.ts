// Unpacks bzip2 a block at a time, with the decoder of unbzip2-stream.

import { createRequire } from 'node:module';
import { messageOf } from '../errors.ts';
import type { Chunks } from './chunks.ts';

interface Bits {
  bytesRead: number;
}

interface Decoder {
  /** Returns the block size, in units of 100,000 bytes. */
  header(bits: Bits): number;
  /** Returns the checksum so far, or null at the end of a stream. */
  decompress(
    bits: Bits,
    put: (byte: number) => void,
    work: Int32Array,
    size: number,
    crc: number,
  ): number | null;
}

export class Bzip2Error extends Error {}

/** The most that one packed block can take. The decoder needs a whole block at once. */
const LOOKAHEAD_BYTES = 925_000;
const PIECE_BYTES = 65_536;

// unbzip2-stream's own stream is not used: it unpacks all its input at once, even to gigabytes.
export async function* unbzip2(packed: Chunks): Chunks {
  const require = createRequire(import.meta.url);
  const decoder = require('unbzip2-stream/lib/bzip2.js') as Decoder;
  const bitsOf = require('unbzip2-stream/lib/bit_iterator.js') as (next: () => Buffer) => Bits;
  const queue: Buffer[] = [];
  const work = new Int32Array(900_000);
  let bits: Bits | undefined;
  let [received, size] = [0, 0];
  let crc: number | null = null;

  function nextChunk(): Buffer {
    const chunk = queue.shift();
    if (!chunk) throw new Error('it ends early');
    return chunk;
  }

  function nextBlock(): Buffer[] {
    const pieces: Buffer[] = [];
    let [piece, length] = [Buffer.alloc(PIECE_BYTES), 0];
    const put = (byte: number): void => {
      piece[length++] = byte;
      if (length < PIECE_BYTES) return;
      pieces.push(piece);
      [piece, length] = [Buffer.alloc(PIECE_BYTES), 0];
    };
    try {
      bits ??= bitsOf(nextChunk);
      if (crc === null) size = decoder.header(bits) * 100_000;
      crc = decoder.decompress(bits, put, work, size, crc ?? 0);
    } catch (cause) {
      throw new Bzip2Error(messageOf(cause), { cause });
    }
    return [...pieces, piece.subarray(0, length)];
  }

  const unread = (): number => received - (bits?.bytesRead ?? 0);
  for await (const chunk of packed) {
    if (chunk.length > 0) queue.push(chunk);
    received += chunk.length;
    while (unread() > LOOKAHEAD_BYTES) yield* nextBlock();
  }
  while (unread() > 0 || crc !== null) yield* nextBlock();
}
