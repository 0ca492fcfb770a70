// A response body that is ready to send, and the fitting of text to an exact size on the wire.

import { gzipSync } from 'node:zlib';
import type { ResourceType } from './page-weight.ts';
import type { Filler } from './filler.ts';

export interface Resource {
  type: ResourceType;
  body: Buffer;
  /** Text types only. */
  gzipped?: Buffer;
}

// RFC 1952, section 2.3.
const GZIP_HEADER_BYTES = 10;
const GZIP_FLAGS_OFFSET = 3;
const GZIP_FLAG_COMMENT = 0x10;

/**
 * Renders a text with as much filler as compresses into `bytes`. A gzip comment takes up the small
 * rest, so the size is the same with every zlib. A text that is too big without filler stays so.
 */
export function fitText(
  type: ResourceType,
  bytes: number,
  filler: Filler,
  render: (filling: string) => string,
): Resource {
  let length = bytes * filler.compressionRatio;
  for (;;) {
    const body = Buffer.from(render(filler.take(length)));
    const gzipped = gzipSync(body, { level: 4 });
    const spare = bytes - gzipped.length;
    if (spare >= 0 || length <= 0) return { type, body, gzipped: withComment(gzipped, spare) };
    length += (spare - 16) * filler.compressionRatio * 1.1;
  }
}

/** The same gzip stream, longer by `bytes`. */
export function withComment(gzipped: Buffer, bytes: number): Buffer {
  if (bytes <= 0) return gzipped;
  const header = Buffer.from(gzipped.subarray(0, GZIP_HEADER_BYTES));
  header[GZIP_FLAGS_OFFSET] = GZIP_FLAG_COMMENT;
  const comment = Buffer.alloc(bytes, ' ').fill(0, bytes - 1);
  return Buffer.concat([header, comment, gzipped.subarray(GZIP_HEADER_BYTES)]);
}
