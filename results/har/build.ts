// Writes a measurement and its requests as an extended HAR.

import { isUtf8 } from 'node:buffer';
import { VERSION } from '../../version.ts';
import type { Connection } from '../connection.ts';
import { escapeBytes, valueOf, valuesOf } from '../headers.ts';
import type { AttributedRequest } from '../join/attribution.ts';
import type { BrowserRequest, Header, RequestTimes } from '../logs.ts';
import type { Measurement } from '../measurement.ts';
import { isoTime, roundMs } from '../time.ts';
import { priorityOf, resourceTypeOf } from './chrome.ts';
import { SCHEMA_VERSION, type Har, type HarEntry } from './format.ts';
import { toTimings, type Lookup } from './timings.ts';

/** The capture's start and end, in Unix milliseconds. */
interface Span {
  zeroAt: number;
  endedAt: number;
}

const HTTP_VERSIONS: Record<string, string> = { h2: 'HTTP/2', h3: 'HTTP/3' };
const NO_STREAM = {
  cache: 'no stream: answered from a cache',
  'no-connection': 'no stream: it never reached tor',
  'not-captured': 'stream unknown',
  'no-tor': 'no stream: it did not go over Tor',
};

export function buildHar(measurement: Measurement, requests: AttributedRequest[], span: Span): Har {
  const { id, title, url, startedAt, browser } = measurement;
  const { mark = '', comment } = noticeOf(measurement) ?? {};
  return {
    log: {
      version: '1.2',
      creator: { name: 'torperf2', version: VERSION },
      browser,
      comment,
      pages: [
        {
          id,
          startedDateTime: startedAt,
          title: `${mark}${title || url}`,
          pageTimings: {
            onContentLoad: measurement.domContentLoadedMs ?? -1,
            onLoad: measurement.loadMs ?? -1,
            _firstContentfulPaint: measurement.firstContentfulPaintMs ?? undefined,
            _largestContentfulPaint: measurement.largestContentfulPaintMs ?? undefined,
          },
        },
      ],
      entries: withOwnConnects(requests)
        .toSorted((a, b) => a.request.times.startAt - b.request.times.startAt)
        .map((request) => toEntry(request, measurement, span)),
      _tor: { schemaVersion: SCHEMA_VERSION, ...measurement },
    },
  };
}

/** For other tools' viewers, which show nothing of `_tor`. */
function noticeOf({ network, client }: Measurement): { mark: string; comment: string } | undefined {
  const lab = network === 'lab';
  if (client === 'none') {
    const comment = `Measured without Tor${lab ? ', in the lab' : ''}.`;
    return { mark: lab ? '[lab, no Tor] ' : '[no Tor] ', comment };
  }
  const comment = 'Measured in the lab, a private Tor network, not on public Tor.';
  return lab ? { mark: '[lab] ', comment } : undefined;
}

/**
 * Firefox times the connection that it opened for a request, even if it then sent the request on
 * another. Only the request that opened a connection keeps its connect; the others were just blocked.
 */
function withOwnConnects(requests: AttributedRequest[]): AttributedRequest[] {
  const sentAt = ({ request }: AttributedRequest): number => request.times.sentAt ?? Infinity;
  const firstSentAt = new Map<Connection, number>();
  const opened = new Set<Connection>();
  return requests
    .toSorted((a, b) => sentAt(a) - sentAt(b) || 0)
    .map((attributed) => {
      const { request, connection, inferred } = attributed;
      const { connectStartAt, tlsStartAt: _, connectEndAt = Infinity, ...times } = request.times;
      if (!connection || inferred) return attributed;
      const usedAt = firstSentAt.get(connection);
      if (usedAt === undefined) firstSentAt.set(connection, sentAt(attributed));
      if (connectStartAt === undefined) return attributed;
      if (opened.has(connection) || connectEndAt > (usedAt ?? Infinity)) {
        return { ...attributed, request: { ...request, times } };
      }
      opened.add(connection);
      return attributed;
    });
}

function toEntry(
  attributed: AttributedRequest,
  { id: pageref, client }: Measurement,
  span: Span,
): HarEntry {
  const { request, attribution, connection, stream } = attributed;
  const protocol = request.response?.protocol ?? '';
  const httpVersion = HTTP_VERSIONS[protocol] ?? protocol.toUpperCase();
  // HAR has no fragments, and its URLs have no white space.
  const url = request.url.replace(/#.*/s, '').replace(/\s/g, encodeURIComponent);
  const headers = request.headers.map(toText);
  const { startAt, earlyHintsAt } = request.times;
  const { postText } = request;
  const comment = describe(attributed, client);
  return {
    pageref,
    startedDateTime: isoTime(startAt),
    ...toTimings(
      timesOf(attributed, span),
      request.times.endAt ?? span.endedAt,
      lookupOf(connection, span),
    ),
    request: {
      method: request.method,
      url,
      httpVersion,
      cookies: valuesOf(headers, 'cookie').flatMap((all) => all.split(';').map(toCookie)),
      headers,
      queryString: [...new URLSearchParams(/\?.*/s.exec(url)?.[0])].map(([name, value]) => ({
        name,
        value,
      })),
      postData:
        postText === undefined
          ? undefined
          : { mimeType: valueOf(headers, 'content-type') ?? '', text: postText },
      headersSize: -1,
      bodySize: request.bodyBytes,
      // PerfCascade shows this comment, and not the entry's.
      comment,
    },
    response: toResponse(request, httpVersion, url),
    cache: {},
    serverIPAddress: stream?.address ?? connection?.dial?.address,
    connection: connection?.connection,
    comment,
    _tor: attribution,
    _state: request.state,
    _error: request.error,
    _resent: request.resent || undefined,
    _earlyHintsMs: earlyHintsAt && roundMs(earlyHintsAt - startAt),
    _resourceType: resourceTypeOf(request),
    _fromCache:
      request.response?.fromCache && request.serviceWorker !== 'answered' ? 'disk' : undefined,
    _connectionId: stream?.id,
    _priority: priorityOf(request),
    _securityDetails: request.tls,
  };
}

/** Firefox keeps no times for a connection that never opened, but the proxy does. */
function timesOf({ request, inferred, connection }: AttributedRequest, span: Span): RequestTimes {
  const { times } = request;
  if (!inferred || !connection || times.sentAt !== undefined) return times;
  return { startAt: times.startAt, connectStartAt: span.zeroAt + connection.acceptedMs };
}

function lookupOf(connection: Connection | undefined, { zeroAt }: Span): Lookup | undefined {
  const { lookupStartMs, lookupEndMs } = connection?.dial ?? {};
  if (lookupStartMs === undefined) return undefined;
  const endAt = lookupEndMs === undefined ? undefined : zeroAt + lookupEndMs;
  return { startAt: zeroAt + lookupStartMs, endAt };
}

/** HAR's mark for a size that is not known is -1. */
function toResponse(
  request: BrowserRequest,
  httpVersion: string,
  url: string,
): HarEntry['response'] {
  const { response, serviceWorker } = request;
  const { status = 0, statusText = '', headers: sent = [], mimeType, ...sizes } = { ...response };
  const { transferBytes = 0, headBytes = -1, bodyBytes = -1 } = sizes;
  const isEncoded = valueOf(sent, 'content-encoding') !== undefined && bodyBytes !== 0;
  const isReused = sizes.fromCache === true || status === 304 || serviceWorker === 'answered';
  const size = response ? (sizes.contentBytes ?? (isEncoded || isReused ? -1 : bodyBytes)) : 0;
  const headers = sent.map(toText);
  return {
    status,
    statusText,
    httpVersion,
    cookies: valuesOf(headers, 'set-cookie').map((cookie) => toCookie(cookie.split(';')[0] ?? '')),
    headers,
    content: {
      size,
      compression: bodyBytes > 0 && size > bodyBytes ? size - bodyBytes : undefined,
      mimeType: mimeType || 'x-unknown',
      ...response?.body,
    },
    redirectURL: status >= 300 && status < 400 ? toRedirectUrl(valueOf(sent, 'location'), url) : '',
    headersSize: headBytes,
    bodySize: bodyBytes,
    _transferSize: transferBytes,
    _fetchedViaServiceWorker: serviceWorker && true,
  };
}

function toRedirectUrl(location: string | undefined, base: string): string {
  return (location && URL.parse(escapeBytes(location), base)?.href) ?? '';
}

/** A value that is not UTF-8 stays as Latin-1 reads it. */
function toText(header: Header): Header {
  if (!/[\x80-\xff]/.test(header.value)) return header;
  const bytes = Buffer.from(header.value, 'latin1');
  return isUtf8(bytes) ? { ...header, value: bytes.toString() } : header;
}

function describe({ request, attribution }: AttributedRequest, client?: string): string {
  if (request.serviceWorker === 'answered') return 'no stream: taken by a service worker';
  if (client === 'none' && attribution.match === 'none' && attribution.reason !== 'cache') {
    return NO_STREAM['no-tor'];
  }
  if (attribution.match === 'none') return NO_STREAM[attribution.reason];
  const { streamId, circuitId, match } = attribution;
  const circuit = circuitId === null ? 'no circuit' : `circuit ${circuitId}`;
  return `stream ${streamId}, ${circuit}${match === 'inferred' ? ' (inferred)' : ''}`;
}

function toCookie(pair: string): Header {
  const at = pair.indexOf('=');
  return { name: pair.slice(0, Math.max(at, 0)).trim(), value: pair.slice(at + 1).trim() };
}
