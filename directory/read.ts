// Streams the documents in files, folders and tarballs.

import { readdir, realpath, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { InputError } from '../errors.ts';
import { peek, type Chunks } from '../input/chunks.ts';
import { openSource, unreadable } from '../input/source.ts';
import { isTar, TAR_HEADER_BYTES, untar } from '../input/tar.ts';
import { unpack } from '../input/unpack.ts';
import { TooWastefulError, Waste } from '../input/waste.ts';
import { DocumentError } from './document-error.ts';
import { DocumentParser, type ParseOptions } from './parse.ts';
import type { DirectoryDocument } from './types/index.ts';

export interface ReadOptions extends Omit<ParseOptions, 'file'> {
  signal?: AbortSignal;
}

type Parsed = DirectoryDocument | DocumentError;
type Documents = AsyncGenerator<Parsed>;

/** A month of votes unpacks to tens of gigabytes. */
const MAX_UNPACKED_BYTES = 2 ** 38;
const MAX_TAR_DEPTH = 2;
/** Such as the `._name` files that macOS puts in tarballs. */
const HIDDEN = /(^|\/)\.[^/]*$/;

/** A path may be `-` or a URL. A bad document or file is yielded as an error, and the rest are read. */
export async function* readDocuments(
  paths: string | readonly string[],
  options: ReadOptions = {},
): Documents {
  for (const path of [paths].flat()) yield* readPath(path, options, []);
}

async function* readPath(path: string, options: ReadOptions, ancestors: string[]): Documents {
  options.signal?.throwIfAborted();
  let label = path;
  try {
    const stats = await stat(path).catch(() => undefined);
    if (stats?.isDirectory()) return yield* readFolder(path, options, ancestors);
    // A pipe or socket that lies in a folder would never end.
    if (ancestors.length > 0 && stats && !stats.isFile()) return;
    const source = await openSource(path, { signal: options.signal });
    label = source.label;
    yield* readStream(source.chunks, label, options, 0);
  } catch (error) {
    yield fileError(error, label);
  }
}

async function* readFolder(path: string, options: ReadOptions, ancestors: string[]): Documents {
  const [real, names] = await Promise.all([realpath(path), readdir(path)]).catch(
    (cause: unknown) => {
      throw unreadable(path, cause);
    },
  );
  if (ancestors.includes(real)) return;
  for (const name of names.sort()) {
    if (!HIDDEN.test(name)) yield* readPath(join(path, name), options, [...ancestors, real]);
  }
}

async function* readStream(
  packed: Chunks,
  file: string,
  options: ReadOptions,
  depth: number,
  archiveWaste?: Waste,
): Documents {
  const unpacked = await unpack(packed, file, MAX_UNPACKED_BYTES);
  const waste = archiveWaste ?? new Waste(file, unpacked.packing !== undefined);
  const [head, chunks] = await peek(unpacked.chunks, TAR_HEADER_BYTES);
  if (isTar(head)) return yield* readTar(chunks, file, options, depth + 1, waste);
  if (head.length === 0) waste.empty();
  const parser = new DocumentParser({ ...options, file });
  // Each document weighs what was read since the last one, so that blanks between them count.
  let unweighed = 0;
  function* weighed(documents: Iterable<Parsed>): Generator<Parsed> {
    for (const document of documents) {
      const bytes = unweighed;
      unweighed = 0;
      yield document;
      // An error for a document that is too large ends the file by itself.
      if (parser.gaveUp && !archiveWaste) return;
      if (document.type === 'error') waste.damaged(bytes);
      else waste.good(() => `${document.raw.length} ${crc32(document.raw)}`, bytes);
    }
  }
  for await (const chunk of chunks) {
    unweighed += chunk.length;
    if (chunk === head && head.toString('hex', 0, 4) === '28b52ffd') {
      throw unreadable(file, 'it is packed with zstd; unpack it first');
    }
    yield* weighed(parser.push(chunk));
    if (parser.gaveUp) return;
  }
  yield* weighed(parser.push(Buffer.alloc(0), true));
}

async function* readTar(
  chunks: Chunks,
  file: string,
  options: ReadOptions,
  depth: number,
  waste: Waste,
): Documents {
  // A member's error is held until the next member is reached. If the tarball itself is damaged,
  // only that error is then reported.
  const faults: DocumentError[] = [];
  for await (const member of untar(chunks, file)) {
    yield* faults.splice(0);
    options.signal?.throwIfAborted();
    if (depth > MAX_TAR_DEPTH)
      throw unreadable(file, `tarballs are nested over ${MAX_TAR_DEPTH} deep`);
    if (HIDDEN.test(member.name)) {
      waste.empty();
      continue;
    }
    const label = `${file}:${member.name}`;
    try {
      yield* readStream(member.chunks, label, options, depth, waste);
    } catch (error) {
      if (error instanceof TooWastefulError) throw error;
      waste.damaged();
      faults.push(fileError(error, label));
    }
  }
  yield* faults;
}

function fileError(error: unknown, file: string): DocumentError {
  if (error instanceof InputError) return new DocumentError(error.message, file);
  throw error;
}
