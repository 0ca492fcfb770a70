// Packs and unpacks xz as a stream.

import type { Chunks } from './chunks.ts';
import { runCoder } from './liblzma.ts';

export { XzError } from './liblzma.ts';

/** Unpacking what `xz -9` made takes 65 MiB, but a header can ask for 4 GiB. */
const MAX_MEMORY_BYTES = 128 * 2 ** 20;
/** liblzma's flag for reading on past the end of one stream, as `xz` does. */
const CONCATENATED = 0x08;
/** The defaults of `xz`. */
const [PRESET, CHECK_CRC64] = [6, 4];

export function unxz(packed: Chunks): Chunks {
  return runCoder(
    (lzma, stream) => lzma.startDecoder(stream, MAX_MEMORY_BYTES, CONCATENATED),
    packed,
  );
}

export function xzStream(text: string | AsyncIterable<string>): Chunks {
  return runCoder(
    (lzma, stream) => lzma.startEncoder(stream, PRESET, CHECK_CRC64),
    asBytes(typeof text === 'string' ? [text] : text),
  );
}

export async function xz(text: string | AsyncIterable<string>): Promise<Buffer> {
  const chunks: Buffer[] = [];
  for await (const chunk of xzStream(text)) chunks.push(chunk);
  return Buffer.concat(chunks);
}

async function* asBytes(texts: string[] | AsyncIterable<string>): Chunks {
  for await (const text of texts) yield Buffer.from(text);
}
