// What a page's entries add up to, taken one at a time and in order: its ID, totals and document.

import { createHash, type Hash } from 'node:crypto';
import type { Encoding } from '../../input/json-stream.ts';
import { asObject } from '../../input/json.ts';
import type { HarEntry } from '../har/format.ts';
import { headerOf } from './har-dialects.ts';
import { digestId } from './reader.ts';
import { startOf } from './transfers.ts';

export const REDIRECTS = new Set([301, 302, 303, 307, 308]);
/** Tools round the page's start apart from its entries'. */
const ROUNDING_MS = 2;
/** Some tools start a page only when its document has arrived, and so soon after. */
const LATE_START_MS = 1000;
const MAX_OPEN_REDIRECTS = 16;

/** The ID is made of the file's own values, and must stay as it is, or imports would double. */
export class Ids {
  readonly #pageStart: string;
  readonly #hash = createHash('sha256');
  /** The first release read every file as UTF-8, and so saw other URLs in one that is not. */
  readonly #asUtf8 = createHash('sha256');
  readonly #bytes?: Map<string, number>;
  #comma = '';

  constructor(pageStart: string, encoding?: Encoding) {
    this.#pageStart = pageStart;
    if (encoding === 'windows-1252') {
      const all = Uint8Array.from({ length: 256 }, (_, byte) => byte);
      const characters = new TextDecoder(encoding).decode(all, { stream: true }).split('');
      this.#bytes = new Map(characters.map((character, byte) => [character, byte]));
    }
    this.#write(`[${JSON.stringify(pageStart)},[`);
  }

  add(start: string | undefined, { request, timings }: HarEntry): void {
    this.#write(this.#comma + JSON.stringify([start, request.url, timings.wait]));
    this.#comma = ',';
  }

  finish(): [id: string, formerId?: string] {
    this.#write(']]');
    const idOf = (hash: Hash): string =>
      digestId('har', startOf({ startedAt: this.#pageStart }), hash.digest('hex'));
    return [idOf(this.#hash), this.#bytes && idOf(this.#asUtf8)];
  }

  #write(json: string): void {
    this.#hash.update(json);
    const bytes = this.#bytes;
    if (bytes)
      this.#asUtf8.update(String(Buffer.from(json.split('').map((c) => bytes.get(c) ?? 0))));
  }
}

export class Totals {
  requests = 0;
  failed = 0;
  /** Null once a response's size is unknown. */
  bytes: number | null = 0;
  endAt = 0;

  add(entry: HarEntry): void {
    if (!isRequest(entry)) return;
    const { _error, _fromCache, response } = entry;
    this.endAt = Math.max(this.endAt, at(entry) + entry.time);
    if (_fromCache) return;
    this.requests++;
    if (_error && !/ABORTED|^NS_BINDING_/.test(_error)) this.failed++;
    const size = response._transferSize;
    this.bytes = this.bytes === null || size < 0 ? null : this.bytes + size;
  }
}

/**
 * The page starts with the entry that the tool marks or names, or else with the first request since
 * its start, or with the redirects that led to either. Earlier requests may be the last page's.
 */
export class DocumentFinder {
  start?: HarEntry;
  /** Where redirects, and a login, led from `start`. */
  main?: HarEntry;
  /** Whether the tool gave `main` a wait, as opposed to the 0 that HAR needs in its place. */
  timed = false;
  readonly #title: string | undefined;
  readonly #pageAt: number;
  /** The first entry of each other chain of redirects, by the URL that it has led to. */
  readonly #redirects = new Map<string, HarEntry>();
  #marked = false;
  /** Whether a request since the page's start has been seen. */
  #begun = false;

  /** Chrome's title is the page's URL. */
  constructor(title: string, pageAt: number) {
    this.#title = absolute(title);
    this.#pageAt = pageAt;
  }

  add(entry: HarEntry, timed: boolean): void {
    if (!isRequest(entry)) return;
    const url = absolute(entry.request.url);
    const marked = this.#isMarked(entry, url);
    const follows = !!url && !!this.main && url === nextUrl(this.main);
    const start = follows ? this.start : this.#startOfChain(entry, url);
    if (follows || (!this.#marked && (marked || this.#isLikelier(entry)))) {
      this.start = start;
      this.main = entry;
      this.timed = timed;
      this.#marked ||= marked;
    }
    this.#begun ||= !this.#isEarly(entry);
  }

  /** A page may fetch the URL in its title later, so the title yields to a document. */
  #isMarked(entry: HarEntry, url: string | undefined): boolean {
    const { _is_base_page, _mainRequest } = asObject(entry);
    if (_is_base_page ?? _mainRequest) return true;
    if (!url || url !== this.#title || !mayBeDocument(entry)) return false;
    return !this.main || this.#isEarly(this.main) || !isHtml(this.main);
  }

  /** Whether an entry with no mark is more likely the document than the one found so far. */
  #isLikelier(entry: HarEntry): boolean {
    if (!this.main) return true;
    if (this.#begun) return false;
    if (this.#isEarly(entry)) return this.#justArrived(entry) && !this.#justArrived(this.main);
    return isHtml(entry) || !this.#justArrived(this.main);
  }

  #isEarly(entry: HarEntry): boolean {
    return at(entry) < this.#pageAt - ROUNDING_MS;
  }

  #justArrived(entry: HarEntry): boolean {
    return isHtml(entry) && at(entry) + entry.time >= this.#pageAt - LATE_START_MS;
  }

  #startOfChain(entry: HarEntry, url = ''): HarEntry {
    const start = this.#redirects.get(url) ?? entry;
    this.#redirects.delete(url);
    const next = nextUrl(entry);
    if (next) this.#redirects.set(next, start);
    const [oldest = ''] = this.#redirects.keys();
    if (this.#redirects.size > MAX_OPEN_REDIRECTS) this.#redirects.delete(oldest);
    return start;
  }
}

function nextUrl(entry: HarEntry): string | undefined {
  const { request, response } = entry;
  if (response.status === 401 || response.status === 407) return absolute(request.url);
  if (!REDIRECTS.has(response.status)) return undefined;
  const location = response.redirectURL || headerOf(entry, 'location');
  return location ? absolute(location, request.url) : undefined;
}

/** Most tools give their entries no type. */
function mayBeDocument({ _resourceType }: HarEntry): boolean {
  return /^(document)?$/i.test(_resourceType);
}

/** The empty answer to a beacon often claims to be HTML. */
function isHtml(entry: HarEntry): boolean {
  const { status, content } = entry.response;
  if (status === 204 || !mayBeDocument(entry)) return false;
  return entry._resourceType !== '' || /html/i.test(content.mimeType);
}

function absolute(url: string, base?: string): string | undefined {
  return URL.parse(url, base)?.href.replace(/#.*/s, '');
}

export function at({ startedDateTime }: HarEntry): number {
  return startOf({ startedAt: startedDateTime });
}

/** A proxy's tunnel and a `data:` URL are listed like requests, but are none. */
function isRequest({ request }: HarEntry): boolean {
  return request.method !== 'CONNECT' && !/^(data|blob|about|[\w-]+-extension):/i.test(request.url);
}
