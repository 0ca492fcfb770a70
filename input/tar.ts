// Reads the files of a tar archive as streams, one after another.

import { pipeline, type Writable } from 'node:stream';
import { messageOf, Torperf2Error } from '../errors.ts';
import type { Chunks } from './chunks.ts';
import { unreadable } from './source.ts';

export const TAR_HEADER_BYTES = 512;
const MAX_OTHERS = 10_000;

export interface Member {
  name: string;
  /** What is left unread is skipped when the next member is asked for. */
  chunks: Chunks;
}

export function isTar(head: Buffer): boolean {
  return /^ustar(\0| {2}\0)/.test(head.toString('latin1', 257, 265));
}

/** Regular files only: no folders or links. */
export async function* untar(chunks: Chunks, label: string): AsyncGenerator<Member> {
  const { extract } = await import('tar-stream');
  const archive = extract();
  const explained = (cause: unknown): unknown =>
    cause instanceof Torperf2Error
      ? cause
      : unreadable(label, `the tar file is damaged or cut short (${messageOf(cause)})`);
  pipeline(chunks, archive as unknown as Writable, () => {});
  let others = 0;
  try {
    for await (const entry of archive) {
      const iterator = (entry as Chunks)[Symbol.asyncIterator]();
      // Members get an iterator with no `return`, since closing one early would close the archive.
      const next = (): Promise<IteratorResult<Buffer>> =>
        iterator.next().catch((cause: unknown) => Promise.reject(explained(cause)));
      const { name, type } = entry.header;
      others = type === 'file' ? 0 : others + 1;
      if (others > MAX_OTHERS) {
        throw unreadable(label, 'it has more than 10,000 folders or links in a row');
      }
      if (type === 'file') yield { name, chunks: { [Symbol.asyncIterator]: () => ({ next }) } };
      while (!(await next()).done);
    }
  } catch (cause) {
    throw explained(cause);
  }
}
