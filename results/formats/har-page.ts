// What a page's entries add up to, taken one at a time and in order: its ID, totals and document.

import { createHash, type Hash } from 'node:crypto';
import type { Encoding } from '../../input/json-stream.ts';
import { asObject } from '../../input/json.ts';
import type { HarEntry } from '../har/format.ts';
import { headerOf } from './har-dialects.ts';
import { digestId } from './reader.ts';
import { startOf } from './transfers.ts';

export const REDIRECTS = new Set([301, 302, 303, 307, 308]);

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

/** The page starts with the entry that the tool marks or names, or else with its first request. */
export class DocumentFinder {
  start?: HarEntry;
  /** Where redirects, and a login, led from `start`. */
  main?: HarEntry;
  /** Whether the tool gave `main` a wait, as opposed to the 0 that HAR needs in its place. */
  timed = false;
  readonly #title: string | undefined;
  #marked = false;

  /** Chrome's title is the page's URL. */
  constructor(title: string) {
    this.#title = absolute(title);
  }

  add(entry: HarEntry, timed: boolean): void {
    if (!isRequest(entry)) return;
    const url = absolute(entry.request.url);
    const { _is_base_page, _mainRequest } = asObject(entry);
    const marked = Boolean(_is_base_page ?? _mainRequest) || (!!url && url === this.#title);
    const follows = !!url && url === this.#nextUrl();
    if (!follows && this.start && (this.#marked || !marked)) return;
    if (!follows) this.start = entry;
    this.#marked ||= marked;
    this.main = entry;
    this.timed = timed;
  }

  #nextUrl(): string | undefined {
    if (!this.main) return undefined;
    const { request, response } = this.main;
    if (response.status === 401 || response.status === 407) return absolute(request.url);
    const location = response.redirectURL || headerOf(this.main, 'location');
    return REDIRECTS.has(response.status) && location ? absolute(location, request.url) : undefined;
  }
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
