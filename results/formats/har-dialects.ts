// What other tools mean by the fields of a HAR, where they differ from one another.

import { asObject, type Json } from '../../input/json.ts';
import type { HarEntry, HarTimings } from '../har/format.ts';
import type { Measurement } from '../measurement.ts';
import { isoTime, roundMs } from '../time.ts';
import { amount, repairEntry, text } from './har-repair.ts';
import { startOf } from './transfers.ts';

/** Since this version, Firefox counts the headers in `bodySize`. */
const FIREFOX_COUNTS_HEADERS = 57;
/** Tools round each phase apart from the total. */
const ROUNDING_MS = 1;

export interface Dialect {
  creator: Json;
  /** When the page says that it started, in Unix milliseconds. */
  pageAt: number;
}

/** A valid entry, whose start, phases, bytes and mark of a cache hit mean what ours do. */
export function translateEntry(value: unknown, { creator, pageAt }: Dialect): HarEntry {
  const [entry, given] = [repairEntry(value), asObject(value)];
  const cache = cacheOf(entry, given, isFirefox(creator));
  entry._fromCache = cache;
  if (cache) entry._tor = { match: 'none', streamId: null, circuitId: null, reason: 'cache' };
  const withHeaders = countsHeadersInBody(creator);
  entry.response._transferSize = cache ? 0 : Math.round(bytesOf(entry, given, withHeaders) ?? -1);
  countTlsInConnect(entry);
  startBeforeConnecting(entry, given, pageAt);
  return entry;
}

export function countsHeadersInBody(creator: Json): boolean {
  return isFirefox(creator) && parseInt(text(creator.version)) >= FIREFOX_COUNTS_HEADERS;
}

function isFirefox({ name }: Json): boolean {
  return /^Fire(fox|bug)|^Tor Browser/i.test(text(name));
}

/** From the entry's start. */
export function firstByteMs({ blocked, dns, connect, send, wait }: HarTimings): number {
  return [blocked, dns, connect, send, wait].reduce((sum, ms) => sum + Math.max(ms, 0), 0);
}

export function headerOf({ response }: HarEntry, name: string): string | undefined {
  return response.headers.find((header) => header.name.toLowerCase() === name)?.value;
}

/** The page's own figures, in the fields of WebPageTest and of browsertime. */
export function statedBy(page: Json): Partial<Record<keyof Measurement, number>> {
  const vitals = asObject(page._googleWebVitals);
  const first = (...values: unknown[]): number | undefined => values.map(amount).find(Boolean);
  return {
    ttfbMs: first(page._TTFB, vitals.ttfb),
    firstContentfulPaintMs: first(
      page._firstContentfulPaint,
      page['_chromeUserTiming.firstContentfulPaint'],
      vitals.firstContentfulPaint,
    ),
    largestContentfulPaintMs: first(
      page['_chromeUserTiming.LargestContentfulPaint'],
      vitals.largestContentfulPaint,
    ),
    domContentLoadedMs: first(page._domContentLoadedEventStart),
    loadMs: first(page._loadTime),
    durationMs: first(page._fullyLoaded),
    requests: first(page._requestsFull, page._requests),
    transferBytes: first(page._bytesIn),
  };
}

/** Which cache answered, with no word to the server. A 304 came from the server. */
function cacheOf(entry: HarEntry, given: Json, firefox: boolean): string | undefined {
  const { status, statusText, headersSize, bodySize, content } = entry.response;
  const response = asObject(given.response);
  if (status === 304) return undefined;
  // Chrome's mark, and Safari's.
  const named = /memory|disk/i.exec(`${text(given._fromCache)} ${text(given._fetchType)}`);
  if (named) return named[0].toLowerCase();
  if (given._fromCache || response._fromCache || response.fromDiskCache || response._fromDiskCache)
    return 'disk';
  const sent = amount(response._transferSize) ?? amount(given._bytesIn);
  if (status === 0 || entry._error || sent) return undefined;
  const isHit =
    /\((from |bf)?cache\)/i.test(statusText) ||
    // Firefox has no mark, but such an entry has no address, took no time and got no headers.
    (firefox && !entry.serverIPAddress && entry.time === 0 && headersSize <= 0) ||
    // HAR's own ways: an entry in the cache beforehand, or content for which nothing was sent.
    (bodySize <= 0 && Object.keys(asObject(asObject(given.cache).beforeRequest)).length > 0) ||
    (content.size > 0 && headersSize <= 0 && (bodySize === 0 || (sent === 0 && bodySize < 0)));
  return isHit ? 'disk' : undefined;
}

/** The bytes of the response as sent, if the entry tells them. */
function bytesOf(entry: HarEntry, given: Json, bodyHasHeaders: boolean): number | undefined {
  const stated = amount(asObject(given.response)._transferSize) ?? amount(given._bytesIn);
  if (stated !== undefined) return stated;
  const { status } = entry.response;
  const [headers, body] = [amount(entry.response.headersSize), amount(entry.response.bodySize)];
  const length = amount(headerOf(entry, 'content-length'));
  // Firefox gives a 304 the size of the cached body.
  if (status === 304) return headers ?? (body === 0 ? 0 : undefined);
  if (body !== undefined)
    return bodyHasHeaders && body > (length ?? 0) ? body : body + (headers ?? 0);
  if (status === 0) return 0;
  return status === 204 || entry.request.method === 'HEAD' || length === 0 ? headers : undefined;
}

/** HAR counts `ssl` within `connect`. Firefox adds it on, which shows in the entry's `time`. */
function countTlsInConnect({ timings, time }: HarEntry): void {
  const missingMs = time - firstByteMs(timings) - timings.receive;
  if (timings.ssl > ROUNDING_MS && Math.abs(missingMs - timings.ssl) <= ROUNDING_MS) {
    timings.connect = roundMs(Math.max(timings.connect, 0) + timings.ssl);
  }
}

/** WebPageTest starts an entry when its request is sent, yet lists the phases before that. */
function startBeforeConnecting(entry: HarEntry, given: Json, pageAt: number): void {
  const sentMs = amount(given._load_start);
  const { timings } = entry;
  const setupMs = firstByteMs({ ...timings, send: 0, wait: 0 });
  if (sentMs === undefined || setupMs === 0) return;
  const at = startOf({ startedAt: entry.startedDateTime });
  const beforeMs = Math.max(setupMs, sentMs - (amount(given._all_start) ?? sentMs));
  // An entry that starts well before its request was sent is right as it is.
  if (at - pageAt < sentMs - beforeMs / 2) return;
  entry.startedDateTime = isoTime(at - beforeMs);
  if (beforeMs > setupMs)
    timings.blocked = roundMs(Math.max(timings.blocked, 0) + beforeMs - setupMs);
  entry.time = roundMs(firstByteMs(timings) + timings.receive);
}
