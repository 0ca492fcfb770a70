// Steps that work on any stream of bytes: looking at its start, bounding it, and gathering it.

import { InputError } from '../errors.ts';

export type Chunks = AsyncIterable<Buffer>;

export class TooLargeError extends InputError {
  constructor(label: string, maxBytes: number) {
    super(`cannot read ${label}: it holds more than ${maxBytes / 2 ** 20} MiB`);
  }
}

/** Returns the first `length` bytes or more (fewer if it ends), and the stream from its start. */
export async function peek(chunks: Chunks, length: number): Promise<[Buffer, Chunks]> {
  const iterator = chunks[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  while (head.length < length) {
    const next = await iterator.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  async function* whole(): AsyncGenerator<Buffer> {
    try {
      yield head;
      yield* { [Symbol.asyncIterator]: () => iterator };
    } finally {
      await iterator.return?.();
    }
  }
  return [head, whole()];
}

export async function* limited(chunks: Chunks, label: string, maxBytes: number): Chunks {
  let bytes = 0;
  for await (const chunk of chunks) {
    bytes += chunk.length;
    if (bytes > maxBytes) throw new TooLargeError(label, maxBytes);
    yield chunk;
  }
}

export async function gather(chunks: Chunks, label: string, maxBytes: number): Promise<Buffer> {
  const pieces: Buffer[] = [];
  for await (const piece of limited(chunks, label, maxBytes)) pieces.push(piece);
  return Buffer.concat(pieces);
}
