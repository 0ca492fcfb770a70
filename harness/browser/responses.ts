// Works out the response that one try got, and how many bytes of it came. No I/O.

import { valueOf } from '../../results/headers.ts';
import type { BrowserResponse, Header } from '../../results/logs.ts';
import type { Channel } from './observed.ts';
import { headersIn, parseHead, toHeaders, type Head, type Try } from './tries.ts';

/** How many bytes HTTP/1 had read on a try's connection before that try. Undefined if unknown. */
export type ReadBefore = (attempt: Try) => number | undefined;

type Sizes = Pick<BrowserResponse, 'transferBytes' | 'headBytes' | 'bodyBytes'>;

const UNKNOWN_TYPE = 'application/x-unknown-content-type';

/**
 * With HTTP/1, Firefox reports a running total for the connection. Requests on a connection come
 * one after another, so sorting by that total gives what was read before each.
 */
export function countReads(tries: Try[]): ReadBefore {
  const before = new Map<Try, number>();
  const totals = new Map<number, number>();
  const total = (attempt: Try): number => attempt.last('receiving')?.bytes ?? 0;
  for (const attempt of tries.toSorted((a, b) => total(a) - total(b))) {
    if (attempt.connection === undefined) continue;
    before.set(attempt, totals.get(attempt.connection) ?? 0);
    totals.set(attempt.connection, total(attempt));
  }
  return (attempt) => before.get(attempt);
}

/** `isLast` says whether this is the channel's last try, the only one that its fields describe. */
export function toResponse(
  channel: Channel,
  attempt: Try,
  isLast: boolean,
  readBefore: ReadBefore,
): BrowserResponse | undefined {
  const own = isLast && (attempt.steps.length === 0 || attempt.first('accepted'));
  const fromCache = (isLast && channel.response?.fromCache) === true;
  const text = fromCache ? undefined : attempt.first('response-head')?.text;
  // HTTP/0.9 has no head.
  const head = text?.startsWith('HTTP/')
    ? unfold(parseHead(text), toHeaders((isLast && channel.response?.headers) || []))
    : own || fromCache
      ? headOf(channel)
      : undefined;
  if (!head) return undefined;

  const sizes = fromCache
    ? { transferBytes: 0, headBytes: 0, bodyBytes: 0 }
    : head.protocol === 'h2'
      ? http2Sizes(channel, attempt, head)
      : http1Sizes(channel, attempt, head, readBefore(attempt));
  // The page gets the cached body for a 304, and both parts for a 206 that Firefox asked for.
  const usedBytes = fromCache || head.status === 304 ? channel.encodedBodySize : sizes.bodyBytes;
  const isWhole = own && channel.encodedBodySize === usedBytes;
  const isEncoded = !/^(identity)?$/i.test(valueOf(head.headers, 'content-encoding') ?? '');
  const decodedBytes = isWhole ? channel.decodedBodySize : undefined;
  // Firefox does not count a body that a service worker has made itself.
  const isKnown = usedBytes === 0 ? !channel.intercepted : !isEncoded;
  return {
    ...head,
    fromCache,
    mimeType: (own && channel.contentType?.replace(UNKNOWN_TYPE, '')) || mimeTypeOf(head),
    ...sizes,
    contentBytes: decodedBytes || (isKnown ? usedBytes : undefined),
  };
}

/**
 * Firefox gives a step's head with repeated headers folded into one. The channel has them as they
 * came, but only for its last response, and after a 304 it has the cached ones.
 */
function unfold(head: Head, original: Header[]): Head {
  const namesOf = (headers: Header[]): Set<string> =>
    new Set(headers.map(({ name }) => name.toLowerCase()));
  const isFoldedIn = ({ name, value }: Header): boolean =>
    (valueOf(head.headers, name.toLowerCase()) ?? '').includes(value);
  const names = namesOf(original);
  if ([...namesOf(head.headers)].every((name) => names.has(name)) && original.every(isFoldedIn)) {
    return { ...head, headers: original };
  }
  const split = head.headers.flatMap(({ name, value }) =>
    value.split('\n').map((line) => ({ name, value: line })),
  );
  return { ...head, headers: split };
}

function headOf({ response, protocolVersion: protocol = '' }: Channel): Head | undefined {
  if (!response) return undefined;
  const { status, statusText, headers } = response;
  return { status, statusText, protocol, headers: toHeaders(headers) };
}

function http2Sizes(channel: Channel, attempt: Try, head: Head): Sizes {
  const transferBytes = attempt.last('receiving')?.bytes ?? 0;
  // Any 1xx before the head counts with it.
  const headBytes = attempt.first('response-head') && attempt.headRead?.bytes;
  const restBytes =
    headBytes === undefined ? passedOnBytes(channel, head) : transferBytes - headBytes;
  return {
    transferBytes,
    headBytes,
    bodyBytes: attempt.first('response-ended')?.bytes ?? restBytes,
  };
}

/** The body's size as the page got it. That is not the size on the wire for a 206 or a 3xx. */
function passedOnBytes({ encodedBodySize }: Channel, { status }: Head): number | undefined {
  return status === 206 || (status >= 300 && status < 400) ? undefined : encodedBodySize;
}

function http1Sizes(channel: Channel, attempt: Try, head: Head, readBefore?: number): Sizes {
  const text = attempt.first('response-head')?.text;
  const headBytes = text === undefined ? undefined : http1HeadBytes(text, head.headers);
  const endedBytes = attempt.first('response-ended')?.bytes;
  const readBytes = attempt.last('receiving')?.bytes;
  // What follows a 101 belongs to another protocol.
  if (readBytes === undefined || readBefore === undefined || head.status === 101) {
    return {
      transferBytes: (headBytes ?? 0) + (endedBytes ?? 0),
      headBytes,
      bodyBytes: endedBytes,
    };
  }
  const transferBytes = readBytes - readBefore;
  // Firefox drops the body of a response that it will try again, without counting it.
  if (!attempt.first('accepted') && !endedBytes && transferBytes !== headBytes)
    return { transferBytes, headBytes };
  const isChunked = valueOf(head.headers, 'transfer-encoding') !== undefined;
  const hasOneHead = headBytes !== undefined && !attempt.first('early-hints');
  const soFarBytes =
    isChunked || !hasOneHead ? passedOnBytes(channel, head) : transferBytes - headBytes;
  return { transferBytes, headBytes, bodyBytes: endedBytes ?? soFarBytes };
}

/** `folded` is Firefox's text, which differs from what came only in its repeated headers. */
function http1HeadBytes(folded: string, headers: Header[]): number {
  const size = (all: Header[]): number =>
    all.reduce((sum, { name, value }) => sum + `${name}: ${value}\r\n`.length, 0);
  return folded.length - size(headersIn(folded)) + size(headers);
}

function mimeTypeOf({ headers }: Head): string {
  return valueOf(headers, 'content-type')?.split(';')[0]?.trim() ?? '';
}
