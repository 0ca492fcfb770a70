// The table of requests. Its columns give the CSV file, the API's answer and their reference.

import { CONDITIONS, recordedValue, type Condition } from '../conditions.ts';
import { inChromesWords } from '../har/chrome.ts';
import type { Har, HarEntry } from '../har/format.ts';
import { redactUrls } from '../har/redact.ts';
import type { Measurement } from '../measurement.ts';
import { roundMs } from '../time.ts';
import type { Circuit, Hop } from '../tor.ts';
import { startOf } from './transfers.ts';

export type Cell = string | number | boolean | null;

/** What a row is made from. */
interface Request {
  measurement: Measurement;
  pageUrl: string;
  zeroAt: number;
  entry: HarEntry;
  number: number;
  host: string | undefined;
  tor: Attribution;
  relays: Relays | undefined;
}

interface Attribution {
  match: string;
  reason?: string;
  streamId?: string | null;
  circuitId?: string | null;
}

interface Relays {
  purpose: string;
  conflux: boolean;
  guard: Hop | undefined;
  middle: string;
  last: Hop | undefined;
  isOnion: boolean;
}

interface Column {
  name: string;
  type: 'string' | 'number' | 'boolean';
  description: string;
  cell: (request: Request) => Cell | undefined;
}

const ofType =
  (type: Column['type']) =>
  (name: string, description: string, cell: Column['cell']): Column => ({
    name,
    type,
    description,
    cell,
  });
const [text, number, state] = [ofType('string'), ofType('number'), ofType('boolean')];
const OF_KIND: Record<Condition['kind'], typeof text> = { name: text, n: number, state };

// prettier-ignore
export const REQUEST_COLUMNS: Column[] = [
  text('measurement', "the measurement's `id`", (r) => r.measurement.id),
  text('startedAt', 'when the measurement began; ISO 8601, UTC', (r) => r.measurement.startedAt),
  text('pageUrl', "the measurement's `url`", (r) => r.pageUrl),
  text('outcome', 'how the measurement ended', (r) => r.measurement.outcome),
  text('experiment', 'the name of the experiment', (r) => r.measurement.experiment),
  text('run', 'the ID of the crawl or comparison', (r) => r.measurement.run),
  text('source', 'the name of the measuring machine', (r) => r.measurement.source),
  text('network', '`public`, `lab`, `direct` or `unknown`', (r) => r.measurement.network),
  number('labRttMs', "the delay added to the lab's round trip", (r) => r.measurement.labRttMs),
  number('rank', "the page's rank in its list", (r) => r.measurement.rank),
  text('arm', 'in a comparison, the name of its arm', (r) => r.measurement.arm),
  number('pair', 'in a comparison, the number of its pair', (r) => r.measurement.pair),
  text('view', '`cold`, or `warm` for a repeat view', (r) => r.measurement.view),

  number('entry', "the request's place in its HAR, from 1", (r) => r.number),
  text('method', 'its HTTP method', (r) => r.entry.request.method),
  text('url', 'its URL, with any password redacted', (r) => redactUrls(r.entry.request.url)),
  text('host', "that URL's host, without the port", (r) => r.host),
  text('type', "what was asked for, in Chrome's words, such as `script`", (r) => inChromesWords(r.entry._resourceType)),
  text('state', '`finished`, `failed`, `cancelled` or `unfinished` when the capture ended', (r) => r.entry._state),
  text('error', "the browser's name for what ended it", (r) => r.entry._error && redactUrls(r.entry._error)),
  number('status', 'its HTTP status; empty without a response', (r) => r.entry.response.status || null),
  text('protocol', 'such as `HTTP/1.1` or `HTTP/2`', (r) => protocolOf(r.entry)),
  state('cached', 'whether a cache or a service worker answered it', (r) => isCached(r.entry)),
  number('transferBytes', "the response's headers and body as sent, without TLS", (r) => transferBytesOf(r.entry)),
  number('contentBytes', 'its body, unpacked', (r) => contentBytesOf(r.entry)),

  number('startMs', 'when it began, from `startedAt`', (r) => roundMs(startOf({ startedAt: r.entry.startedDateTime }) - r.zeroAt)),
  number('durationMs', 'from then until it or the capture ended', (r) => known(r.entry.time)),
  number('blockedMs', 'waiting in the browser, as for a free connection', (r) => known(r.entry.timings.blocked)),
  number('dnsMs', "only in other tools' HARs; over Tor, names are resolved within `connectMs`", (r) => known(r.entry.timings.dns)),
  number('connectMs', 'opening its connection, with any wait for a circuit and with `tlsMs`; empty if it opened none', (r) => known(r.entry.timings.connect)),
  number('tlsMs', 'the TLS handshake', (r) => known(r.entry.timings.ssl)),
  number('sendMs', "only in other tools' HARs; torperf2 counts sending in `waitMs`", (r) => known(r.entry.timings.send) || null),
  number('waitMs', 'from sending until the first byte, or until its end if none came', (r) => phase(r.entry, 'wait')),
  number('receiveMs', 'from the first byte until its end', (r) => phase(r.entry, 'receive')),

  text('connection', 'its connection; like the next two IDs, unique only within a measurement', (r) => r.entry.connection),
  text('streamId', 'its Tor stream', (r) => r.tor.streamId),
  text('circuitId', 'the circuit on which that stream succeeded, else the last that it tried', (r) => r.tor.circuitId),
  text('match', 'how the stream was found: `exact`, `inferred` from its target and time, or `none`', (r) => r.tor.match),
  text('matchReason', 'why it is `none`: `cache`, `no-connection`, `not-captured` or `no-tor`', (r) => r.tor.reason),
  text('circuitPurpose', "tor's purpose for the circuit, such as `GENERAL`", (r) => r.relays?.purpose),
  state('conflux', "if true, `guard` and `middle` are those of a conflux set's first leg, and another leg may have carried the data; all legs share the exit", (r) => r.relays?.conflux),
  text('guard', "the first relay's fingerprint; for a bridge, the SHA-1 of its fingerprint", (r) => r.relays?.guard?.fingerprint),
  state('guardIsBridge', 'whether it is known to be a bridge', (r) => r.relays?.guard && r.relays.guard.bridge === true),
  text('middle', 'the fingerprints between the first relay and the last, with spaces', (r) => r.relays?.middle),
  text('exit', "the exit's fingerprint; empty for an onion service", (r) => exitOf(r)?.fingerprint),
  text('exitNickname', "the exit's nickname", (r) => exitOf(r)?.nickname),
  text('exitCountry', "the exit's country as two lower-case letters, if known", (r) => exitOf(r)?.country),
  text('rendezvous', "for an onion service, the last relay's fingerprint", (r) => (isToOnion(r) ? r.relays?.last?.fingerprint : null)),

  // These come last, so that a new condition moves no column.
  ...CONDITIONS.map((one) => OF_KIND[one.kind](one.key, one.description, (r) => recordedValue(one, r.measurement))),
];

/** A row for each entry. Relays come from the record, which may have learned more than its HAR. */
export function* requestRows(measurement: Measurement, { log }: Har): Generator<Cell[]> {
  const circuits = new Map(measurement.circuits.map((circuit) => [circuit.id, relaysOf(circuit)]));
  const [pageUrl, zeroAt] = [redactUrls(measurement.url), startOf(measurement)];
  for (const [index, entry] of log.entries.entries()) {
    const tor = attributionOf(entry, measurement);
    const host = URL.parse(entry.request.url)?.hostname;
    const relays = tor.circuitId ? circuits.get(tor.circuitId) : undefined;
    const request = { measurement, pageUrl, zeroAt, entry, number: index + 1, host, tor, relays };
    yield REQUEST_COLUMNS.map(({ cell, type }) => {
      const value = cell(request);
      // Another tool's HAR can hold anything in the fields that HAR leaves free.
      return typeof value === type && value !== '' ? (value as Cell) : null;
    });
  }
}

/** An ID means nothing in a record without streams, such as one made from another tool's HAR. */
function attributionOf({ _tor: tor }: HarEntry, { streams }: Measurement): Attribution {
  return streams.length > 0 || tor.match === 'none'
    ? tor
    : { match: 'none', reason: 'not-captured' };
}

function relaysOf({ purpose, confluxId, path }: Circuit): Relays {
  const middles = path.slice(1, -1).map(({ fingerprint }) => fingerprint);
  return {
    purpose,
    conflux: confluxId !== undefined || purpose.startsWith('CONFLUX'),
    guard: path[0],
    middle: middles.join(' '),
    last: path.slice(1).at(-1),
    isOnion: purpose.startsWith('HS_'),
  };
}

function isToOnion({ relays, host }: Request): boolean {
  return relays?.isOnion === true || host?.endsWith('.onion') === true;
}

function exitOf(request: Request): Hop | undefined {
  return isToOnion(request) ? undefined : request.relays?.last;
}

/** WebPageTest has a field of its own for HTTP/2, and then puts junk in `httpVersion`. */
function protocolOf({ response, _protocol }: HarEntry & { _protocol?: unknown }): string {
  const given = typeof _protocol === 'string' && _protocol ? _protocol : response.httpVersion;
  const version = /^(?:h|http\/)?(1\.[01]|[23])(?:\.0)?$/i.exec(given)?.[1];
  if (version) return `HTTP/${version}`;
  return /^(?:h3|http|spdy|quic)/i.test(given) ? given : '';
}

function isCached({ _fromCache, _tor: tor }: HarEntry): boolean {
  return Boolean(_fromCache) || (tor.match === 'none' && tor.reason === 'cache');
}

/** A response that crossed the network cannot have had 0 bytes; they were not counted. */
function transferBytesOf(entry: HarEntry): number | null {
  const { _transferSize: bytes, status } = entry.response;
  return bytes === 0 && status > 0 && !isCached(entry) ? null : known(bytes);
}

function contentBytesOf({ response: { content, status, bodySize } }: HarEntry): number | null {
  return status === 0 || (content.size === 0 && bodySize !== 0) ? null : known(content.size);
}

/** HAR allows no -1 for these two, so without a response a 0 means that it did not happen. */
function phase({ timings, response }: HarEntry, name: 'wait' | 'receive'): number | null {
  return response.status === 0 && timings[name] === 0 ? null : known(timings[name]);
}

function known(amount: number): number | null {
  return amount >= 0 ? amount : null;
}
