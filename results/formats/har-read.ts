// Reads other tools' HAR files: a measurement for each page, from what its entries show.

import { InputError } from '../../errors.ts';
import type { Encoding, List } from '../../input/json-stream.ts';
import { asObject, type Json } from '../../input/json.ts';
import { unreadable } from '../../input/source.ts';
import { SCHEMA_VERSION, type Har, type HarEntry } from '../har/format.ts';
import { redact, redactEntry, redactUrls } from '../har/redact.ts';
import type { Measurement, Software } from '../measurement.ts';
import { isoTime, roundMs } from '../time.ts';
import { firstByteMs, statedBy, translateEntry } from './har-dialects.ts';
import { at, DocumentFinder, Ids, REDIRECTS, Totals } from './har-page.ts';
import { amount, repairEntry, repairTime, text, withoutNulls } from './har-repair.ts';
import { attempt, listOf, type Damage, type Page } from './reader.ts';
import { startOf } from './transfers.ts';

/** Where an entry is in the file, and when it started in Unix milliseconds. */
interface Place {
  index: number;
  at: number;
}

const SECRET_HEADER = /^((?:set-)?cookie|(?:proxy-)?authorization): *[^\r\n]*/gim;

/** No more than a few entries are in memory at once, so each is read several times. */
export function* readForeignHar(
  log: Json,
  label: string,
  encoding?: Encoding,
): Generator<Page | Damage> {
  const [entries, pages = []] = [listOf(log.entries), listOf(log.pages)];
  if (!entries) throw unreadable(label, 'this HAR has no list of entries');
  const byPage = new Map<string, Place[]>();
  for (let index = 0; index < pages.length; index++) {
    byPage.set(text(asObject(pages.at(index)).id), []);
  }
  const loose: Place[] = [];
  const [fallback = loose] = pages.length === 1 ? byPage.values() : [];
  for (let index = 0; index < entries.length; index++) {
    const entry = attempt(`${label}: log.entries[${index}]`, () => ({
      repaired: repairEntry(entries.at(index)),
    }));
    if ('problem' in entry) yield entry;
    else (byPage.get(entry.repaired.pageref) ?? fallback).push({ index, at: at(entry.repaired) });
  }
  const read = (page: Json, places: Place[]): Page => toPage(log, page, entries, places, encoding);
  for (let index = 0; index < pages.length; index++) {
    const page = withoutNulls(pages.at(index));
    const places = byPage.get(text(page.id))?.splice(0) ?? [];
    yield attempt(`${label}: log.pages[${index}]`, () => read(page, places));
  }
  if (loose.length > 0) yield attempt(`${label}: log.entries`, () => read({}, loose));
}

/** As `redact`, and also the raw headers and URLs that WebPageTest and others keep in fields of their own. */
export function redactPage({ har, entries, ...rest }: Page): Page {
  redact(har);
  scrub(har.log.pages);
  function* redacted(): Generator<HarEntry> {
    for (const entry of entries()) {
      redactEntry(entry);
      scrub(entry);
      yield entry;
    }
  }
  return { ...rest, har, entries: redacted };
}

function scrub(value: unknown): void {
  if (typeof value !== 'object' || value === null) return;
  const fields = value as Json;
  for (const [key, field] of Object.entries(fields)) {
    if (typeof field !== 'string') scrub(field);
    else if (key !== 'text')
      fields[key] = redactUrls(field.replace(SECRET_HEADER, '$1: [redacted]'));
  }
}

function toPage(log: Json, page: Json, list: List, places: Place[], encoding?: Encoding): Page {
  const [first] = places.sort((a, b) => a.at - b.at);
  if (!first) throw new InputError('this page has no entries');
  const pageStart =
    repairTime(page.startedDateTime) ?? repairEntry(list.at(first.index)).startedDateTime;
  const dialect = { creator: asObject(log.creator), pageAt: startOf({ startedAt: pageStart }) };
  const entryAt = ({ index }: Place): HarEntry => translateEntry(list.at(index), dialect);

  const ids = new Ids(pageStart, encoding);
  const totals = new Totals();
  const document = new DocumentFinder(text(page.title), dialect.pageAt);
  for (const place of places) {
    const given = list.at(place.index);
    const entry = translateEntry(given, dialect);
    ids.add(repairTime(asObject(given).startedDateTime), entry);
    totals.add(entry);
    document.add(entry, amount(asObject(asObject(given).timings).wait) !== undefined);
    place.at = at(entry);
  }
  places.sort((a, b) => a.at - b.at);

  const { start = entryAt(first), main = start, timed } = document;
  const stated = statedBy(page);
  // Some tools start a page only after its redirects, and time its events from that later start.
  // A stated first byte is kept as it is, and so is the start that it counts from.
  const zeroAt = stated.ttfbMs ? dialect.pageAt : Math.min(dialect.pageAt, at(start));
  const times = withoutNulls(page.pageTimings);
  const sinceZero = (value: unknown): number | undefined => {
    const ms = amount(value);
    return ms ? ms + dialect.pageAt - zeroAt : undefined;
  };
  const rounded = (ms: number | undefined): number | null =>
    ms === undefined ? null : roundMs(ms);
  const { status } = main.response;
  const answered = status > 0 && timed && !main._fromCache;
  const loadMs = rounded(sinceZero(times.onLoad) ?? sinceZero(stated.loadMs));
  const creator = toSoftware(log.creator);
  const [id, formerId] = ids.finish();
  const transferBytes = stated.transferBytes ?? totals.bytes;
  const measurement: Measurement = {
    id,
    url: start.request.url,
    finalUrl: main.request.url,
    title: text(page.title) || null,
    startedAt: isoTime(zeroAt),
    ...judge(main),
    status: status || null,
    ttfbMs: rounded(
      stated.ttfbMs ?? (answered ? at(main) - zeroAt + firstByteMs(main.timings) : undefined),
    ),
    firstContentfulPaintMs: rounded(
      sinceZero(times._firstContentfulPaint) ?? sinceZero(stated.firstContentfulPaintMs),
    ),
    largestContentfulPaintMs: rounded(
      sinceZero(times._largestContentfulPaint) ?? sinceZero(stated.largestContentfulPaintMs),
    ),
    domContentLoadedMs: rounded(
      sinceZero(times.onContentLoad) ?? sinceZero(stated.domContentLoadedMs),
    ),
    loadMs,
    durationMs: roundMs(
      sinceZero(stated.durationMs) ?? Math.max(totals.endAt - zeroAt, loadMs ?? 0),
    ),
    requests: Math.round(stated.requests ?? totals.requests),
    failedRequests: totals.failed,
    transferBytes: transferBytes === null ? null : Math.round(transferBytes),
    documentTime: null,
    circuitId: null,
    circuitPurpose: null,
    type: 'page',
    experiment: 'har',
    source: 'unknown',
    network: 'unknown',
    browser: toSoftware(log.browser),
    driver: creator,
    importedFrom: 'har',
    streams: [],
    circuits: [],
  };
  const har: Har = {
    log: {
      version: '1.2',
      creator: creator ?? { name: 'unknown', version: '' },
      browser: measurement.browser,
      comment: text(log.comment) || undefined,
      pages: [
        {
          ...page,
          id,
          startedDateTime: zeroAt < dialect.pageAt ? measurement.startedAt : pageStart,
          title: text(page.title) || measurement.url,
          pageTimings: { ...times, ...eventsOf(measurement) },
        },
      ],
      entries: [],
      _tor: { schemaVersion: SCHEMA_VERSION, ...measurement },
    },
  };
  function* entries(): Generator<HarEntry> {
    for (const place of places) yield { ...entryAt(place), pageref: id };
  }
  return { measurement, har, entries, formerId };
}

/**
 * The page as the HAR of a record that an earlier version made of it. That version may have placed
 * the start elsewhere, so the HAR takes the record's start and figures, and the two agree.
 */
export function pageOfRecord({ har: { log }, entries }: Page, measurement: Measurement): Page {
  const { id, startedAt } = measurement;
  const pages = log.pages.map((page) => ({
    ...page,
    id,
    startedDateTime: startedAt,
    pageTimings: { ...page.pageTimings, ...eventsOf(measurement) },
  }));
  function* renamed(): Generator<HarEntry> {
    for (const entry of entries()) yield { ...entry, pageref: id };
  }
  const _tor: Har['log']['_tor'] = { schemaVersion: SCHEMA_VERSION, ...measurement };
  return { measurement, har: { log: { ...log, pages, _tor } }, entries: renamed };
}

function eventsOf(measurement: Measurement): Har['log']['pages'][number]['pageTimings'] {
  return {
    _firstContentfulPaint: measurement.firstContentfulPaintMs ?? undefined,
    _largestContentfulPaint: measurement.largestContentfulPaintMs ?? undefined,
    onContentLoad: measurement.domContentLoadedMs ?? -1,
    onLoad: measurement.loadMs ?? -1,
  };
}

function judge({
  response: { status },
  _error,
}: HarEntry): Pick<Measurement, 'outcome' | 'cause' | 'error'> {
  if (status >= 400)
    return { outcome: 'http-error', cause: `http:${status}`, error: `HTTP status ${status}` };
  if (status === 0 || _error)
    return {
      outcome: 'failed',
      cause: 'no-response',
      error: _error ?? 'the document got no response',
    };
  if (REDIRECTS.has(status))
    return { outcome: 'failed', cause: 'redirect', error: 'the last redirect was not followed' };
  return { outcome: 'ok', cause: null, error: null };
}

function toSoftware(value: unknown): Software | undefined {
  const { name, version } = asObject(value);
  return text(name) ? { name: text(name), version: text(version) } : undefined;
}
