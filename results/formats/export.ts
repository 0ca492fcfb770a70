// Exports the measurements that match a filter, to a stream, a file or a folder.

import { createWriteStream, existsSync } from 'node:fs';
import { readFile, realpath, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline as connect, type Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { InputError, Torperf2Error } from '../../errors.ts';
import { xzStream } from '../../input/xz.ts';
import { cannotWrite, writeAtomically } from '../store/files.ts';
import type { Filter } from '../store/filter.ts';
import { refuseOwnFile } from '../store/own-files.ts';
import type { Store } from '../store/store.ts';
import { packingOf } from './endings.ts';
import type { Selection } from './format.ts';
import { FORMATS, type FormatName } from './table.ts';

export interface ExportOptions {
  format: FormatName;
  /**
   * A stream, which is left open; a file, which is packed if it ends in `.gz` or `.xz`; or a folder,
   * if it exists or ends in `/`.
   */
  to: Writable | string;
  filter?: Filter;
  signal?: AbortSignal;
  /**
   * Called for each measurement whose file cannot be read, and if other tools would pool unlike
   * ones.
   */
  onWarning?: (message: string) => void;
}

export interface ExportCounts {
  exported: number;
  /** Those that matched, but have nothing in this format or could not be read. */
  skipped: number;
}

const CHUNK_CHARACTERS = 2 ** 16;

export async function exportResults(store: Store, options: ExportOptions): Promise<ExportCounts> {
  const { format: name, to, filter = {}, signal, onWarning } = options;
  if (!Object.hasOwn(FORMATS, name)) {
    throw new InputError(`"${name}" is not a format; use ${Object.keys(FORMATS).join(', ')}`);
  }
  const format = await FORMATS[name]();
  const counts = { exported: 0, skipped: 0 };
  const selection: Selection = {
    store,
    filter,
    onWarning,
    onExported: () => {
      signal?.throwIfAborted();
      counts.exported++;
    },
    onSkipped: ({ id }, problem) => {
      counts.skipped++;
      if (problem) onWarning?.(`left out ${id}: ${problem}`);
    },
  };
  const text = (): AsyncIterable<string> => inChunks(format.text(selection));
  try {
    if (typeof to !== 'string') {
      await writeStream(to, text());
    } else if (!to.endsWith('/') && !(await stat(to).catch(() => undefined))?.isDirectory()) {
      await writeFile(to, text(), store);
    } else if (format.files) {
      for await (const file of format.files(selection)) {
        await addToFolder(join(to, file.name), file.text, onWarning);
      }
    } else {
      throw new InputError(`${to} is a folder, and ${name} is one file; name the file`);
    }
  } catch (cause) {
    signal?.throwIfAborted();
    if (cause instanceof Torperf2Error) throw cause;
    throw cannotWrite(typeof to === 'string' ? to : 'the output', cause);
  }
  return counts;
}

/**
 * `pipeline` would neither wait for the last write to a stream that stays open, nor report its
 * error.
 */
async function writeStream(to: Writable, text: AsyncIterable<string>): Promise<void> {
  const heardByWrite = (): void => {};
  to.once('error', heardByWrite);
  for await (const chunk of text) {
    await new Promise<void>((resolve, reject) => {
      to.write(chunk, (error) => (error ? reject(error) : resolve()));
    });
  }
  to.off('error', heardByWrite);
}

async function writeFile(to: string, text: AsyncIterable<string>, store: Store): Promise<void> {
  if (to === '') throw new InputError('the name of the file to export to is empty');
  // Renaming over a pipe, a device or a link would replace it instead of writing to it.
  const existing = await stat(to).catch(() => undefined);
  if (existing && !existing.isFile()) return pipeline(packed(to, text), createWriteStream(to));
  const path = existing ? await realpath(to) : to;
  await refuseOwnFile(store.folder, to);
  await writeAtomically(path, packed(to, text));
}

/** Other tools, such as OnionPerf and DuckDB, unpack a file by its ending. */
async function* packed(path: string, text: AsyncIterable<string>): AsyncGenerator<string | Buffer> {
  const packing = packingOf(path);
  // An error in the text ends the gzip stream, which throws it to its reader.
  if (packing === 'gz') yield* connect(text, createGzip(), () => {});
  else yield* packing === 'xz' ? xzStream(text) : text;
}

/** The user named only the folder, so a file that differs may hold their edits. */
async function addToFolder(
  path: string,
  text: string,
  onWarning: ExportOptions['onWarning'],
): Promise<void> {
  if (!existsSync(path)) return writeAtomically(path, text);
  if ((await readFile(path, 'utf8')) === text) return;
  onWarning?.(
    `${path} differs from the stored one, and is left as it is; delete it to export it again`,
  );
}

async function* inChunks(pieces: Iterable<string> | AsyncIterable<string>): AsyncGenerator<string> {
  let chunk = '';
  for await (const piece of pieces) {
    chunk += piece;
    if (chunk.length < CHUNK_CHARACTERS) continue;
    yield chunk;
    chunk = '';
  }
  if (chunk) yield chunk;
}
