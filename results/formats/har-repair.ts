// Makes another tool's HAR entry valid, with HAR's own marks for what is unknown.

import { InputError } from '../../errors.ts';
import { asList, asObject, isObject, type Json } from '../../input/json.ts';
import type { Attribution, HarEntry } from '../har/format.ts';
import type { Header } from '../logs.ts';
import { roundMs } from '../time.ts';
import { isTime } from './reader.ts';

const NOT_CAPTURED: Attribution = {
  match: 'none',
  streamId: null,
  circuitId: null,
  reason: 'not-captured',
};
const ISO_TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)$/;

export function text(value: unknown): string {
  return typeof value === 'string' ? value : typeof value === 'number' ? String(value) : '';
}

/** Tools write null, -1, nothing, or a number in quotes. */
export function amount(value: unknown): number | undefined {
  const number = typeof value === 'string' && value !== '' ? Number(value) : value;
  return typeof number === 'number' && number >= 0 && number < 2 ** 53 ? number : undefined;
}

/** A time with no zone is refused, since reading it would depend on this machine's. */
export function repairTime(value: unknown): string | undefined {
  const time = text(value)
    .replace(' ', 'T')
    .replace(/([+-]\d\d)(\d\d)$/, '$1:$2');
  return ISO_TIME.test(time) && isTime(Date.parse(time)) ? time : undefined;
}

export function repairEntry(value: unknown): HarEntry {
  const entry = withoutNulls(value);
  const [request, response] = [withoutNulls(entry.request), withoutNulls(entry.response)];
  const [given, content] = [withoutNulls(entry.timings), withoutNulls(response.content)];
  const startedDateTime = repairTime(entry.startedDateTime);
  if (!startedDateTime) throw new InputError('startedDateTime is not an ISO time with a zone');
  if (!text(request.url)) throw new InputError('request.url is missing');

  const [blocked = -1, dns = -1, connect = -1, ssl = -1, send = 0, wait = 0, receive = 0] = [
    'blocked',
    'dns',
    'connect',
    'ssl',
    'send',
    'wait',
    'receive',
  ].map((phase) => amount(given[phase]));
  const sum = [blocked, dns, connect, send, wait, receive].reduce(
    (all, ms) => all + Math.max(ms, 0),
    0,
  );
  const status = Math.trunc(amount(response.status) ?? 0);
  const sizes = (amount(response.headersSize) ?? 0) + (amount(response.bodySize) ?? 0);
  const error = text(entry._error ?? response._error ?? response._failureText) || undefined;
  const { postData } = request;
  return {
    ...entry,
    pageref: text(entry.pageref),
    startedDateTime,
    time: amount(entry.time) ?? roundMs(sum),
    request: {
      ...repairMessage(request),
      method: text(request.method),
      url: text(request.url).replace(/\s/g, encodeURIComponent),
      queryString: repairPairs(request.queryString),
      postData: isObject(postData)
        ? { ...withoutNulls(postData), mimeType: text(postData.mimeType) }
        : undefined,
    },
    response: {
      ...repairMessage(response),
      status,
      statusText: text(response.statusText),
      content: {
        ...content,
        size: Math.round(amount(content.size) ?? 0),
        mimeType: text(content.mimeType) || 'x-unknown',
      },
      redirectURL: text(response.redirectURL),
      _transferSize: Math.round(amount(response._transferSize) ?? sizes),
    },
    // Other tools' `cache` often breaks HAR's schema, so it moves to the free-form `_cache`.
    cache: {},
    _cache: Object.keys(asObject(entry.cache)).length > 0 ? entry.cache : entry._cache,
    timings: { ...given, blocked, dns, connect, ssl, send, wait, receive },
    serverIPAddress: /^\[?([\d.]+|[\da-f:.]*:[\da-f:.]*)\]?$/i.exec(
      text(entry.serverIPAddress),
    )?.[1],
    connection: text(entry.connection) || undefined,
    comment: text(entry.comment),
    _tor: (entry._tor as Attribution | undefined) ?? NOT_CAPTURED,
    _state: text(entry._state) || (error ? 'failed' : status > 0 ? 'finished' : 'unfinished'),
    _error: error,
    _resourceType: text(entry._resourceType),
  } as HarEntry;
}

/** In our own files, a size of -1 says that it is unknown, and stays. */
export function repairOwnEntry(value: unknown): HarEntry {
  const entry = repairEntry(value);
  const given = asObject(asObject(value).response);
  if (asObject(given.content).size === -1) entry.response.content.size = -1;
  if (given._transferSize === -1) entry.response._transferSize = -1;
  return entry;
}

function repairMessage(message: Json): Omit<HarEntry['request'], 'method' | 'url' | 'queryString'> {
  const cookies = repairPairs(message.cookies).map((cookie) => {
    const expires = Date.parse(text(asObject(cookie).expires));
    return { ...cookie, expires: isTime(expires) ? new Date(expires).toISOString() : undefined };
  });
  return {
    ...message,
    httpVersion: text(message.httpVersion),
    cookies,
    headers: repairPairs(message.headers),
    headersSize: Math.round(amount(message.headersSize) ?? -1),
    bodySize: Math.round(amount(message.bodySize) ?? -1),
  };
}

function repairPairs(pairs: unknown): Header[] {
  return asList(pairs)
    .filter(isObject)
    .map((pair) => ({ ...withoutNulls(pair), name: text(pair.name), value: text(pair.value) }));
}

export function withoutNulls(value: unknown): Json {
  return Object.fromEntries(Object.entries(asObject(value)).filter(([, field]) => field !== null));
}
