// Finds the path to a page's load event, and splits its time by cause. See docs/results.md.

import type { Connection } from '../connection.ts';
import { startOf } from '../formats/transfers.ts';
import type { HarEntry } from '../har/format.ts';
import type { Measurement } from '../measurement.ts';
import { roundMs } from '../time.ts';

type Stream = Measurement['streams'][number];

export const PARTS = ['circuit', 'connect', 'tls', 'firstByte', 'transfer', 'browser'] as const;
export type Part = (typeof PARTS)[number];

export interface Span {
  part: Part;
  fromMs: number;
  toMs: number;
}

/** A HAR entry on the measurement's time axis. */
export interface TimedRequest {
  entry: HarEntry;
  stream?: Stream;
  /** Only without Tor, where it stands in for the stream. */
  connection?: Connection;
  startMs: number;
  sentMs: number;
  firstByteMs: number;
  endMs: number;
  /** The spans cover the request from start to end. Here `browser` is time in the browser's queue. */
  spans: Span[];
}

export interface Breakdown {
  /** Rounded to the microsecond, in such a way that they add up to `loadMs`. */
  partsMs: Record<Part, number>;
  /** From 0 to the load event, with no gap or overlap. */
  path: (Span & { request?: TimedRequest })[];
}

/** The load event, and other tools' entries, are timed only to the millisecond. */
const SLACK_MS = 2;
/** A browser acts on an event within about this time. A longer wait was for something else. */
const PROMPT_MS = 50;
/** These do not hold up the load event. Older HARs have Fetch's words, and the others Chrome's. */
const BACKGROUND = new Set([
  'empty',
  'beacon',
  'report',
  'fetch',
  'xhr',
  'ping',
  'websocket',
  'eventsource',
  'preflight',
  'prefetch',
  'manifest',
  'csp-violation-report',
]);
const DOCUMENTS = new Set(['document', 'iframe', 'frame']);

/** In order of their starts. */
export function timeRequests(measurement: Measurement, entries: HarEntry[]): TimedRequest[] {
  const zeroAt = startOf(measurement);
  const streams = new Map(measurement.streams.map((stream) => [stream.id, stream]));
  const dialled = measurement.connections?.filter(({ dial }) => dial);
  const connections = new Map(dialled?.map((one) => [one.connection, one]));
  const requests = entries.map((entry) => {
    const { blocked, dns, connect, send, wait, receive } = entry.timings;
    const startMs = roundMs(startOf({ startedAt: entry.startedDateTime }) - zeroAt);
    const sentMs = after(startMs, blocked, dns, connect);
    const firstByteMs = after(sentMs, send, wait);
    const stream = streams.get(entry._tor.streamId ?? '');
    const connection = connections.get(entry.connection ?? '');
    const endMs = after(firstByteMs, receive);
    return { entry, stream, connection, startMs, sentMs, firstByteMs, endMs };
  });
  const openedMs = new Map<Stream | Connection | undefined, number>();
  for (const request of requests) {
    if (request.entry.timings.connect < 0) continue;
    const link = linkOf(request);
    openedMs.set(link, Math.min(request.sentMs, openedMs.get(link) ?? Infinity));
  }
  return requests
    .map((request) => ({ ...request, spans: spansOf(request, openedMs.get(linkOf(request))) }))
    .toSorted((a, b) => a.startMs - b.startMs);
}

/** Walks back from the load event. Null without one, or without requests. */
export function breakDown(measurement: Measurement, requests: TimedRequest[]): Breakdown | null {
  if (measurement.loadMs === null || measurement.loadMs <= 0 || requests.length === 0) return null;
  const path: Breakdown['path'] = [];
  let nowMs = roundMs(measurement.loadMs);
  const backTo = (atMs: number, part: Part, request?: TimedRequest): void => {
    const fromMs = Math.max(atMs, 0);
    if (fromMs >= nowMs) return;
    path.push({ part, fromMs, toMs: nowMs, request });
    nowMs = fromMs;
  };

  const unused = new Set(requests.filter(({ entry }) => !isCached(entry)));
  const holdsLoad = ({ entry: { _resourceType: type } }: TimedRequest): boolean =>
    !BACKGROUND.has(type) && (type !== '' || measurement.importedFrom !== undefined);
  let request = lastBefore(nowMs, [...unused].filter(holdsLoad));
  while (request && nowMs > 0) {
    unused.delete(request);
    backTo(request.endMs, 'browser');
    const earlier = [...unused];
    const ahead = queuedBehind(request, earlier);
    const freeMs = ahead ? request.sentMs : releaseOf(request, earlier);
    for (const { part, fromMs } of request.spans.toReversed()) {
      backTo(Math.max(fromMs, freeMs), part, request);
    }
    request = ahead ?? lastBefore(nowMs, earlier);
  }
  backTo(0, 'browser');
  path.reverse();
  return { partsMs: sumParts(path), path };
}

function sumParts(spans: Span[]): Record<Part, number> {
  const sums = { circuit: 0, connect: 0, tls: 0, firstByte: 0, transfer: 0, browser: 0 };
  for (const { part, fromMs, toMs } of spans) sums[part] = roundMs(sums[part] + toMs - fromMs);
  return sums;
}

/** Each step gives the time at which it ended. One with no time, or an earlier one, gets no span. */
export function toSpans(startMs: number, steps: [Part, number | undefined][]): Span[] {
  let reachedMs = startMs;
  return steps.flatMap(([part, toMs]) => {
    if (toMs === undefined || toMs <= reachedMs) return [];
    const span = { part, fromMs: reachedMs, toMs };
    reachedMs = toMs;
    return [span];
  });
}

/** A stream that was detached and never tried again was still waiting for a circuit. */
export function circuitWaitEnd({ sentConnectMs, succeededMs, detaches }: Stream): number {
  if (sentConnectMs === undefined) return succeededMs === undefined ? Infinity : -Infinity;
  const gaveUp = succeededMs === undefined && detaches.some(({ atMs }) => atMs > sentConnectMs);
  return gaveUp ? Infinity : sentConnectMs;
}

function linkOf({
  stream,
  connection,
}: Omit<TimedRequest, 'spans'>): Stream | Connection | undefined {
  return stream ?? connection;
}

/** The stream's or connection's own times are used, so it does not matter which request opened it. */
function spansOf(request: Omit<TimedRequest, 'spans'>, openedMs?: number): Span[] {
  const { entry, stream, connection, startMs, sentMs, firstByteMs, endMs } = request;
  const { blocked, ssl } = entry.timings;
  const secure = /^(https|wss):/i.test(entry.request.url);
  // With optimistic data, a request is sent before its stream has connected.
  const by = (atMs = -Infinity): number => Math.min(atMs, firstByteMs);
  const handshakeMs = openedMs ?? (stream?.proxy ?? connection)?.received.firstByteMs ?? -Infinity;
  const tlsMs = secure ? Math.min(handshakeMs, sentMs) : -Infinity;
  const opening = (): [Part, number][] => {
    if (stream) {
      return [
        ['browser', by(stream.newMs)],
        ['circuit', by(circuitWaitEnd(stream))],
        ['connect', by(stream.succeededMs ?? Infinity)],
        ['tls', tlsMs],
      ];
    }
    if (connection) {
      const { torRequestedMs, torRepliedMs = Infinity, dial } = connection;
      return [
        ['browser', by(torRequestedMs)],
        ['connect', by(dial?.failure ? Infinity : torRepliedMs)],
        ['tls', tlsMs],
      ];
    }
    return [
      ['browser', after(startMs, blocked)],
      ['connect', roundMs(sentMs - Math.max(ssl, 0))],
      ['tls', sentMs],
    ];
  };
  if (isCached(entry)) return toSpans(startMs, [['browser', endMs]]);
  return toSpans(startMs, [
    ...opening(),
    ['browser', sentMs],
    ['firstByte', firstByteMs],
    ['transfer', endMs],
  ]);
}

/** The request whose end freed the connection: HTTP/1 carries one at a time. */
function queuedBehind(request: TimedRequest, others: TimedRequest[]): TimedRequest | undefined {
  const { entry, startMs, sentMs } = request;
  const link = linkOf(request);
  if (!link || !/^HTTP\/1/i.test(entry.response.httpVersion)) return undefined;
  return latest(
    others.filter(
      (other) =>
        linkOf(other) === link &&
        other.sentMs < sentMs &&
        other.endMs > startMs &&
        other.endMs <= sentMs + SLACK_MS,
    ),
  );
}

/**
 * When the browser released the request. It holds some back, such as images until blocking scripts
 * have arrived. A pause counts as such a hold only if another request ended during it.
 */
function releaseOf({ spans, startMs }: TimedRequest, others: TimedRequest[]): number {
  const held = spans.findLast(
    ({ part, fromMs, toMs }) =>
      part === 'browser' &&
      toMs - fromMs > PROMPT_MS &&
      (lastBefore(toMs, others)?.endMs ?? -Infinity) > fromMs,
  );
  return held?.toMs ?? startMs;
}

/** What the browser is taken to have been waiting for, when it acted at `atMs`. */
function lastBefore(atMs: number, requests: TimedRequest[]): TimedRequest | undefined {
  const begun = requests.filter(({ startMs }) => startMs < atMs);
  const ended = latest(begun.filter(({ endMs }) => endMs <= atMs + SLACK_MS));
  if (ended && atMs - ended.endMs <= PROMPT_MS) return ended;
  const arriving = begun.find(
    ({ entry, firstByteMs, endMs }) => firstByteMs <= atMs && endMs > atMs && actsEarly(entry),
  );
  return arriving ?? ended;
}

/** Documents are parsed, and redirects followed, before their last byte. */
function actsEarly({ _resourceType, response }: HarEntry): boolean {
  return (
    DOCUMENTS.has(_resourceType) ||
    response.redirectURL !== '' ||
    response.content.mimeType.startsWith('text/html')
  );
}

function isCached({ _tor }: HarEntry): boolean {
  return _tor.match === 'none' && _tor.reason === 'cache';
}

function latest(requests: TimedRequest[]): TimedRequest | undefined {
  return requests.reduce<TimedRequest | undefined>(
    (best, request) => (best && best.endMs >= request.endMs ? best : request),
    undefined,
  );
}

function after(atMs: number, ...phases: number[]): number {
  return roundMs(phases.reduce((sum, ms) => sum + Math.max(ms, 0), atMs));
}
