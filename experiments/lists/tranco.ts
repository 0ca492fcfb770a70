// Keeps a cached copy of Tranco's current list. Only a complete, readable download replaces it.

import { createHash, randomUUID } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { mkdir, readdir, readFile, rename, rm, stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { codeOf, EnvironmentError, InputError, messageOf, Torperf2Error } from '../../errors.ts';
import { cacheFolder } from '../../harness/setup/programs.ts';
import { gather, limited } from '../../input/chunks.ts';
import { download, withoutCredentials, type DownloadOptions } from '../../input/download.ts';
import { openFile, type Source } from '../../input/source.ts';
import { MAX_LIST_BYTES, scanList } from './scan.ts';

const ADDRESS = 'https://tranco-list.eu/top-1m.csv.zip';
/** Tranco makes one list a day. */
const MAX_AGE_MS = 12 * 3600_000;
/** Longer than any download, so that another process's work in progress is left alone. */
const LEFTOVER_AGE_MS = 3600_000;
const FULL_ROWS = 1_000_000;
const INDEX = 'current.json';

/**
 * The contents of `current.json`. The list itself is in a file named by its digest, so one atomic
 * rename of `current.json` switches to a new list.
 */
const copySchema = z.object({
  sha256: z.string().regex(/^[0-9a-f]{64}$/),
  date: z.iso.datetime(),
  checkedAtMs: z.number(),
  id: z.string().optional(),
  conditions: z.record(z.string(), z.string()),
});
type Copy = z.infer<typeof copySchema>;

export async function openTranco(
  options: DownloadOptions,
  warn: (message: string) => void,
): Promise<{ source: Source; id?: string; stale?: boolean }> {
  const address = process.env.TORPERF2_TRANCO_URL || ADDRESS;
  if (!/^https?:\/\//i.test(address) || !URL.canParse(address)) {
    throw new InputError('TORPERF2_TRANCO_URL must be an http or https URL');
  }
  // Each address has its own folder, so that a mirror's list is never taken for Tranco's own.
  const key = createHash('sha256').update(withoutCredentials(address)).digest('hex').slice(0, 12);
  const folder = join(cacheFolder(), 'tranco', key);

  let copy = await readCopy(folder);
  let stale = false;
  if (!copy || Math.abs(Date.now() - copy.checkedAtMs) >= MAX_AGE_MS) {
    try {
      copy = await refresh(address, folder, copy, { ...options, retryWhenBusy: true });
    } catch (cause) {
      options.signal?.throwIfAborted();
      if (!(cause instanceof Torperf2Error) && codeOf(cause) === undefined) throw cause;
      const why = `tranco: ${messageOf(cause)}`;
      if (!copy) throw new EnvironmentError(`${why}; there is no earlier copy to use`, { cause });
      warn(`${why}; using the copy of ${copy.date.slice(0, 10)}`);
      stale = true;
    }
  }
  const { chunks } = await openFile(join(folder, copy.sha256), options.signal);
  const source = { name: 'tranco', label: 'tranco', modified: new Date(copy.date), chunks };
  return { source, ...(copy.id && { id: copy.id }), ...(stale && { stale }) };
}

/** Undefined if the cached copy is missing or damaged. */
async function readCopy(folder: string): Promise<Copy | undefined> {
  try {
    const copy = copySchema.parse(JSON.parse(await readFile(join(folder, INDEX), 'utf8')));
    const hash = createHash('sha256');
    for await (const chunk of createReadStream(join(folder, copy.sha256))) hash.update(chunk);
    return hash.digest('hex') === copy.sha256 ? copy : undefined;
  } catch {
    return undefined;
  }
}

async function refresh(
  address: string,
  folder: string,
  last: Copy | undefined,
  options: DownloadOptions,
): Promise<Copy> {
  await mkdir(folder, { recursive: true });
  const draft = join(folder, `${randomUUID()}.part`);
  try {
    const copy = { ...(await fetchCopy(address, draft, last, options)), checkedAtMs: Date.now() };
    if (copy.sha256 !== last?.sha256) await rename(draft, join(folder, copy.sha256));
    await writeFile(draft, JSON.stringify(copy), { flush: true });
    await rename(draft, join(folder, INDEX));
    // The last copy stays for one more round, as another process may be about to open it.
    await removeLeftovers(folder, [INDEX, copy.sha256, last?.sha256]).catch(() => {});
    return copy;
  } finally {
    await rm(draft, { force: true });
  }
}

/**
 * Tranco updates its latest ID and the file at `address` at different moments, so an ID is recorded
 * only for a list that was downloaded by that ID. If the latest ID has no file yet, the file at
 * `address` is used, with no ID.
 */
async function fetchCopy(
  address: string,
  path: string,
  last: Copy | undefined,
  options: DownloadOptions,
): Promise<Omit<Copy, 'checkedAtMs'>> {
  const id = await fetchId(address, options);
  if (id && id === last?.id) return last;
  if (id) {
    try {
      const byId = new URL(`download_daily/${id}`, address).href;
      return { ...(await fetchList(byId, path, undefined, options)), id };
    } catch (error) {
      options.signal?.throwIfAborted();
      if (!(error instanceof Torperf2Error)) throw error;
    }
  }
  return fetchList(address, path, last, options);
}

async function fetchList(
  address: string,
  path: string,
  last: Copy | undefined,
  options: DownloadOptions,
): Promise<Omit<Copy, 'checkedAtMs'>> {
  const label = withoutCredentials(address);
  const answer = await download(address, { ...options, headers: last?.conditions });
  if (answer.unchanged && last) return last;

  const { headers, modified = new Date() } = answer;
  await writeFile(path, limited(answer.chunks, label, MAX_LIST_BYTES), { flush: true });
  const { chunks } = await openFile(path, options.signal);
  let sites = 0;
  const scan = await scanList({ label, chunks }, () => sites++, { signal: options.signal });
  if (!scan.packing && !headers['content-length'] && !headers['transfer-encoding']) {
    throw new EnvironmentError(`${label} has no length or checksum to show that it came whole`);
  }
  // Tranco has published a list that stopped in mid-row, which no checksum of its zip would show.
  if (!scan.endsInNewline && sites + scan.skippedRows < FULL_ROWS) {
    throw new EnvironmentError(`${label} is cut short: its last row has no line end`);
  }
  const conditions = {
    ...(headers.etag && { 'if-none-match': headers.etag }),
    ...(answer.modified && { 'if-modified-since': modified.toUTCString() }),
  };
  const { sha256 } = scan;
  if (sha256 === last?.sha256) return { ...last, conditions };
  return { sha256, date: modified.toISOString(), conditions };
}

/** The ID lets a paper cite the list, but a crawl can do without it. */
async function fetchId(address: string, options: DownloadOptions): Promise<string | undefined> {
  // Tranco's other lists have other IDs.
  if (!new URL(address).pathname.endsWith('/top-1m.csv.zip')) return undefined;
  try {
    const { chunks } = await download(new URL('top-1m-id', address).href, options);
    const text = String(await gather(chunks, 'the ID', 1024));
    return /^[A-Z0-9]{4,10}$/.exec(text.trim())?.[0];
  } catch {
    return undefined;
  }
}

async function removeLeftovers(folder: string, keep: (string | undefined)[]): Promise<void> {
  for (const name of await readdir(folder)) {
    const path = join(folder, name);
    if (!keep.includes(name) && Date.now() - (await stat(path)).mtimeMs > LEFTOVER_AGE_MS) {
      await rm(path, { force: true });
    }
  }
}
