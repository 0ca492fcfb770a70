// Fills the archive from a CollecTor instance. A file is read only once it agrees with the index.

import { createHash, randomUUID } from 'node:crypto';
import { appendFile, readFile, rm } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { EnvironmentError, InputError, Torperf2Error } from '../../errors.ts';
import { downloadResuming } from '../../input/download.ts';
import { cannotWrite, writeDurably } from '../../results/store/files.ts';
import { formatBytes } from '../../results/units.ts';
import { readDocuments } from '../read.ts';
import type { Archive } from './archive.ts';
import { chooseFiles, readIndex, type IndexedFile, type ServedType } from './collector-index.ts';
import { Filing, type FilingOptions, type Tally } from './filing.ts';
import { timeOf } from './paths.ts';

export interface CollectorOptions extends FilingOptions {
  types: readonly ServedType[];
  /** In ms since the epoch. Without it, only the files under `recent/` are fetched. */
  since?: number;
  until?: number;
}

const MAX_FILE_BYTES = 8 * 2 ** 30;
/** Gives up after this many server failures in a row, rather than try each of hundreds of files. */
const MAX_OUTAGES_IN_ROW = 3;
/** A line for each served file whose documents are all in the archive. */
const FETCHED_LIST = '.fetched';

export async function fetchFromCollector(
  archive: Archive,
  address: string,
  options: CollectorOptions,
): Promise<Tally> {
  const { types, since, until, signal } = options;
  const { base, files } = await readIndex(address, signal);
  const chosen = [...new Set(types.flatMap((type) => chooseFiles(files, type, since, until)))];
  chosen.sort((a, b) => Number(isTarball(a)) - Number(isTarball(b)));
  if (chosen.length === 0) throw new InputError('the index lists no file of those types and times');

  const filing = new Filing(archive, options);
  const fetchedList = join(archive.folder, FETCHED_LIST);
  const done = new Set((await readFile(fetchedList, 'utf8').catch(() => '')).split('\n'));
  const lacking = chosen.filter((file) => !done.has(lineFor(file)));
  if (lacking.length < chosen.length) {
    options.onProgress?.(
      `${chosen.length - lacking.length} of ${chosen.length} files were fetched earlier`,
    );
  }
  const drafts = join(archive.folder, `.draft-${randomUUID()}`);
  let outages = 0;
  for (const [index, file] of lacking.entries()) {
    if (outages === MAX_OUTAGES_IN_ROW) {
      const left = `${lacking.length - index} of ${lacking.length} files`;
      options.onWarning?.(`the server keeps failing; run this again for the last ${left}`);
      break;
    }
    options.onProgress?.(
      `fetching ${index + 1} of ${lacking.length}: ${file.path} (${formatBytes(file.size)})`,
    );
    // The download keeps its file name, which is the only source of a microdescriptor's date.
    const draft = join(drafts, basename(file.path));
    try {
      const failure = await save(base, file, draft, signal);
      outages = failure instanceof EnvironmentError ? outages + 1 : 0;
      if (failure) filing.refuse(failure.message);
      else if (await fileAll(draft, file.path, filing, options))
        await appendFile(fetchedList, `${lineFor(file)}\n`);
    } catch (cause) {
      signal?.throwIfAborted();
      throw cause instanceof Torperf2Error ? cause : cannotWrite(archive.folder, cause);
    } finally {
      await rm(drafts, { recursive: true, force: true }).catch(() => {});
    }
  }
  return filing.tally;
}

/** These are fetched last, because recent files expire during a long download. */
function isTarball({ path }: IndexedFile): boolean {
  return path.startsWith('archive/');
}

function lineFor({ path, size, sha256, last_modified }: IndexedFile): string {
  return `${path} ${size} ${sha256 ?? last_modified}`;
}

/** Gives an InputError if the file is at fault, and an EnvironmentError if the server is. */
async function save(
  base: string,
  file: IndexedFile,
  draft: string,
  signal?: AbortSignal,
): Promise<Torperf2Error | undefined> {
  const { path, size, sha256 } = file;
  const mismatch = (what: string): Error => new InputError(`${path}: ${what}`);
  async function* checked(): AsyncGenerator<Buffer> {
    const hash = createHash('sha256');
    let bytes = 0;
    for await (const chunk of downloadResuming(`${base}/${path}`, {
      signal,
      retryWhenBusy: true,
    })) {
      bytes += chunk.length;
      if (bytes > size) break;
      hash.update(chunk);
      yield chunk;
    }
    if (bytes !== size) throw mismatch(`its size is not the ${size} bytes that the index gives`);
    if (sha256 && !hash.digest().equals(Buffer.from(sha256, 'base64'))) {
      throw mismatch('its SHA-256 is not the one that the index gives');
    }
  }
  try {
    if (!path.split('/').every((name) => /^\w[\w.-]{0,200}$/.test(name)))
      throw mismatch('it is not a plain path');
    if (size > MAX_FILE_BYTES) throw mismatch('it is larger than 8 GiB');
    await writeDurably(draft, checked());
    return undefined;
  } catch (error) {
    signal?.throwIfAborted();
    if (error instanceof Torperf2Error) return error;
    throw error;
  }
}

/** Whether every document in it is now in the archive. */
async function fileAll(
  draft: string,
  name: string,
  filing: Filing,
  options: CollectorOptions,
): Promise<boolean> {
  const { types, since = -Infinity, until = Infinity, signal } = options;
  const { refused } = filing.tally;
  let isWhole = true;
  for await (const document of readDocuments(draft, { signal })) {
    if (document.type === 'error') {
      filing.refuse(document.message.replace(draft, name));
      continue;
    }
    const time = document.type === 'dir-key-certificate-3' ? undefined : timeOf(document);
    const isWanted =
      types.some((type) => type === document.type) && (!time || (+time >= since && +time < until));
    document.file = document.file?.replace(draft, name);
    if (isWanted) await filing.add(document);
    else isWhole = false;
  }
  return isWhole && filing.tally.refused === refused;
}
