// Reads a HAR with bodies, or a folder of them, as a recording to replay.

import { createHash, type Hash } from 'node:crypto';
import { readdir, stat } from 'node:fs/promises';
import { basename, join, resolve } from 'node:path';
import { InputError } from '../../errors.ts';
import { TooLargeError, type Chunks } from '../../input/chunks.ts';
import { asList, asObject, MAX_JSON_BYTES, readJson, type Json } from '../../input/json.ts';
import { openFile, unreadable } from '../../input/source.ts';
import { unpack } from '../../input/unpack.ts';
import type { RecordedHost, RecordedSite, Recording } from '../replay.ts';
import { formatCount } from '../units.ts';
import { translateEntry } from './har-dialects.ts';
import { at, DocumentFinder } from './har-page.ts';
import { repairTime, text } from './har-repair.ts';
import { toResources, type Exchange } from './replay-responses.ts';
import { serverTimes } from './replay-server-time.ts';

const MAX_FILES = 2000;
const MAX_ENTRIES = 20_000;
/** All of a recording is held in memory, so that no answer waits for the disk. */
const MAX_TOTAL_BYTES = 2 ** 30;
const HAR_NAME = /^[^.].*\.har(\.(gz|xz|bz2|zip))?$/i;

const HOW_TO_SAVE =
  'Record one with "torperf2 measure --bodies URL". Or load the page with the Network panel of ' +
  'a browser open and its cache disabled, and choose "Export HAR" in Chrome, "Save All As HAR" ' +
  'in Firefox or "Export" in Safari';

export async function readRecording(
  path: string,
  warn: (message: string) => void,
): Promise<Recording> {
  const files = await listFiles(path);
  const digest = createHash('sha256');
  const sites: RecordedSite[] = [];
  let total = 0;
  const spend = (bytes: number): void => {
    if ((total += bytes) > MAX_TOTAL_BYTES) throw new TooLargeError(path, MAX_TOTAL_BYTES);
  };
  const bodiless: string[] = [];
  for (const file of files) {
    const { chunks } = await unpack((await openFile(file)).chunks, file, MAX_JSON_BYTES);
    const json = await readJson(noted(chunks, digest, spend), file);
    const site = toSite(asObject(asObject(json).log), file, spend, warn);
    if (site) sites.push(site);
    else bodiless.push(file);
  }
  if (sites.length === 0) {
    throw new InputError(`cannot replay ${path}: it holds no response bodies. ${HOW_TO_SAVE}`);
  }
  if (bodiless.length > 0) {
    const others = bodiless.length > 1 ? ` and ${formatCount(bodiless.length - 1)} more` : '';
    warn(`left out for holding no response bodies: ${bodiless[0]}${others}`);
  }
  const name = basename(resolve(path)).replace(/(?<=\.har)\.\w+$/i, '');
  const date = new Date(sites[0]?.resources[0]?.responses[0]?.at ?? 0).toISOString();
  return { name, sha256: digest.digest('hex'), date, sites };
}

/** A data folder keeps its HARs in folders by date, so those within count too. */
async function listFiles(path: string): Promise<string[]> {
  const refuse = (cause: unknown): never => {
    throw unreadable(path, cause);
  };
  const isFolder = (await stat(path).catch(refuse)).isDirectory();
  const files = isFolder ? [] : [path];
  const folders = isFolder ? [path] : [];
  for (const folder of folders) {
    for (const item of await readdir(folder, { withFileTypes: true }).catch(refuse)) {
      if (item.isDirectory() && !item.name.startsWith('.')) folders.push(join(folder, item.name));
      else if (HAR_NAME.test(item.name)) files.push(join(folder, item.name));
    }
    if (files.length > MAX_FILES || folders.length > MAX_FILES) {
      refuse(`it holds more than ${formatCount(MAX_FILES)} HAR files or folders`);
    }
  }
  if (files.length === 0) refuse('it holds no file whose name ends in .har or .har.gz');
  let total = 0;
  for (const file of files) {
    const stats = await stat(file).catch(refuse);
    if (!stats.isFile()) throw unreadable(file, 'it is not a plain file');
    if (stats.size > MAX_JSON_BYTES) throw new TooLargeError(file, MAX_JSON_BYTES);
    if ((total += stats.size) > MAX_TOTAL_BYTES) throw new TooLargeError(path, MAX_TOTAL_BYTES);
  }
  return files.sort();
}

async function* noted(chunks: Chunks, digest: Hash, spend: (bytes: number) => void): Chunks {
  for await (const chunk of chunks) {
    spend(chunk.length);
    digest.update(chunk);
    yield chunk;
  }
}

/** Undefined if it has no bodies. */
function toSite(
  log: Json,
  file: string,
  spend: (bytes: number) => void,
  warn: (message: string) => void,
): RecordedSite | undefined {
  if (!Array.isArray(log.entries)) throw unreadable(file, 'it is no HAR, having no "log.entries"');
  if (log.entries.length > MAX_ENTRIES) {
    throw unreadable(file, `it has more than ${formatCount(MAX_ENTRIES)} entries`);
  }
  const page = asObject(asList(log.pages)[0]);
  const pageAt = Date.parse(repairTime(page.startedDateTime) ?? '') || 0;
  const creator = asObject(log.creator);
  const exchanges: Exchange[] = [];
  const problems: string[] = [];
  for (const [index, given] of log.entries.entries()) {
    try {
      const entry = translateEntry(given, { creator, pageAt });
      const url = URL.parse(entry.request.url);
      if (!url || !/^https?:$/.test(url.protocol) || entry.request.method === 'CONNECT') continue;
      url.hash = url.username = url.password = '';
      exchanges.push({ entry, url, serverMs: 0 });
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      problems.push(`log.entries[${index}]: ${error.message}`);
    }
  }
  if (problems.length > 0) {
    const summary = `${formatCount(problems.length)} of its entries cannot be read, as ${problems[0]}`;
    if (exchanges.length === 0) throw unreadable(file, summary);
    warn(`${file}: ${summary}`);
  }
  const [first] = exchanges.sort((a, b) => at(a.entry) - at(b.entry));
  if (!first || !exchanges.some(({ entry }) => text(entry.response.content.text))) return undefined;

  const own = asObject(page._tor ?? log._tor);
  for (const [exchange, ms] of serverTimes(exchanges, own.optimisticData === true)) {
    exchange.serverMs = ms;
  }
  return {
    // Ours name the page as it was asked for, with its fragment.
    firstPage:
      URL.parse(text(own.url))?.href ?? (documentOf(page, pageAt, exchanges) ?? first).url.href,
    resources: toResources(exchanges, creator, spend),
    hosts: hostsOf(exchanges),
  };
}

function documentOf(page: Json, pageAt: number, exchanges: Exchange[]): Exchange | undefined {
  const finder = new DocumentFinder(text(page.title), pageAt);
  for (const { entry } of exchanges) {
    if (!entry.pageref || entry.pageref === text(page.id)) finder.add(entry, false);
  }
  return exchanges.find(({ entry }) => entry === finder.start);
}

/** Tor carries no HTTP/3, so such a host gets HTTP/2, as does one whose version is not given. */
function hostsOf(exchanges: Exchange[]): Map<string, RecordedHost> {
  const seen = new Map<string, Set<'http1' | 'newer' | 'oldTls'>>();
  for (const { entry, url } of exchanges) {
    if (url.protocol !== 'https:') continue;
    const marks = seen.get(url.hostname) ?? new Set();
    seen.set(url.hostname, marks);
    const version = entry.response.httpVersion;
    if (/^(http\/[23]|h[23]|spdy|quic)/i.test(version)) marks.add('newer');
    // Chrome gives what came from its cache as HTTP/1.1, whatever it was.
    if (/^http\/1/i.test(version) && !entry._fromCache) marks.add('http1');
    if (/^TLS ?v?1(\.[012])?$/.test(text(asObject(entry._securityDetails).protocol))) {
      marks.add('oldTls');
    }
  }
  return new Map(
    [...seen].map(([host, marks]) => [
      host,
      { http2: marks.has('newer') || !marks.has('http1'), oldTls: marks.has('oldTls') },
    ]),
  );
}
