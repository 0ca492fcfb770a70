// Compresses a recorded body to about the size that it had on the wire.

import { promisify } from 'node:util';
import { brotliCompress, constants, gzip } from 'node:zlib';
import { valueOf } from '../../results/headers.ts';
import type { RecordedResponse } from '../../results/replay.ts';
import { withComment } from '../origin/resource.ts';

export interface Encoded {
  encoding: 'gzip' | 'br';
  body: Buffer;
}

interface Codec {
  /** From the weakest. */
  levels(bytes: number): number[];
  usualLevel: number;
  pack(body: Buffer, level: number): Promise<Buffer>;
  /** Makes it a whole stream, longer by `bytes` that decode to nothing. */
  finish(packed: Buffer, bytes: number): Buffer;
}

/** Brotli's strongest level takes seconds for each megabyte. */
const MAX_SLOW_BYTES = 2 ** 21;
const CLOSE_ENOUGH = 1.02;
/** A body that was sent in less than this share of its size was compressed, even if no header says so. */
const SURELY_COMPRESSED = 0.8;

const CODECS: Record<Encoded['encoding'], Codec> = {
  gzip: {
    levels: () => [1, 2, 4, 6, 9],
    usualLevel: 6,
    pack: (body, level) => promisify(gzip)(body, { level }),
    finish: withComment,
  },
  br: {
    levels: (bytes) => (bytes > MAX_SLOW_BYTES ? [2, 4, 5, 9] : [2, 4, 5, 9, 11]),
    usualLevel: 5,
    pack: (body, level) =>
      promisify(brotliCompress)(body, {
        params: { [constants.BROTLI_PARAM_QUALITY]: level },
        finishFlush: constants.BROTLI_OPERATION_FLUSH,
      }),
    finish: endBrotli,
  },
};

/**
 * Undefined if it was sent as it is. The weakest level that fits is taken, and the rest is padding.
 * With `quickly`, only the usual level is tried.
 * Browsers take Brotli only over TLS, and it stands in for Zstandard, which Node 20 lacks.
 */
export async function encode(
  { headers, body, wireBytes }: RecordedResponse,
  secure: boolean,
  { quickly = false } = {},
): Promise<Encoded | undefined> {
  if (!body?.length) return undefined;
  const recorded = valueOf(headers, 'content-encoding')?.toLowerCase() ?? 'identity';
  const shrank = body.length > 1000 && (wireBytes ?? Infinity) < body.length * SURELY_COMPRESSED;
  if (recorded === 'identity' && !shrank) return undefined;
  const encoding = secure && /br|zstd|dc[bz]/.test(recorded) ? 'br' : 'gzip';
  const codec = CODECS[encoding];
  // No compressor adds much, so a larger claim is false.
  const target = Math.min(wireBytes ?? 0, body.length + 1000);
  let packed: Buffer = body;
  for (const level of target && !quickly ? codec.levels(body.length) : [codec.usualLevel]) {
    packed = await codec.pack(body, level);
    if (packed.length <= target * CLOSE_ENOUGH) break;
  }
  return { encoding, body: codec.finish(packed, target - packed.length) };
}

/** RFC 7932, section 9.2: metadata blocks, which decoders skip, and then the empty last block. */
function endBrotli(flushed: Buffer, bytes: number): Buffer {
  const blocks = [flushed];
  for (let left = bytes - 1; left > 2;) {
    const length = Math.min(left - 2, 256);
    const block = Buffer.alloc(2 + length);
    block.writeUInt16LE(0b01_0_11_0 | ((length - 1) << 6));
    blocks.push(block);
    left -= block.length;
  }
  return Buffer.concat([...blocks, Buffer.of(0b11)]);
}
