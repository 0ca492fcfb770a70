// Turns Firefox's channels into the requests of the browser's log, one for each exchange. No I/O.

import { valueOf } from '../../results/headers.ts';
import type { BrowserRequest, Header, RequestTimes } from '../../results/logs.ts';
import type { Channel } from './observed.ts';
import { countReads, toResponse, type ReadBefore } from './responses.ts';
import { foldServiceWorkers } from './service-workers.ts';
import { connectionOf, headersIn, toHeaders, triesOf, type Try } from './tries.ts';

type Fate = Pick<BrowserRequest, 'state' | 'error'>;

const REDIRECTED = 'NS_BINDING_REDIRECTED';
/** Our name for the error of a try that got no answer and was sent again. Firefox gives none. */
const DROPPED = 'CONNECTION_DROPPED';
/**
 * Errors of the network or the server. They count as failures even if the request was cancelled.
 * `UNEXPECTED` is what Firefox says of a broken chunk.
 */
const FAILURES =
  /^NS_ERROR_NET_|^(SSL|SEC|MOZILLA_PKIX)_|REDIRECT_LOOP|INVALID_CONTENT_ENCODING|^NS_ERROR_UNEXPECTED$/;
/** Errors with which the browser itself refuses a request, as for CORS, without cancelling it. */
const REFUSALS = /^NS_BINDING_|^NS_ERROR_DOM_|CONTENT_BLOCKED/;

/** By nsITransportSecurityInfo's number. */
const TLS_PROTOCOLS = ['SSL 3.0', 'TLS 1.0', 'TLS 1.1', 'TLS 1.2', 'TLS 1.3'];
/** RFC 9218, section 4.1. */
const DEFAULT_URGENCY = 3;

export function toRequests(channels: Channel[]): BrowserRequest[] {
  const kept = channels.filter((channel) => !endedInBrowser(channel));
  const tries = kept.map(triesOf);
  const readBefore = countReads(tries.flat());
  return foldServiceWorkers(
    kept.flatMap((channel, i) => toExchanges(channel, tries[i] ?? [], readBefore)),
  );
}

/**
 * Whether the request never left the browser: it was replaced, as by HSTS, or blocked by NoScript.
 * A blocked main document is kept, because it shows why the page failed.
 */
function endedInBrowser({ response, result, blockedByAddOn, isDocument, steps }: Channel): boolean {
  if (response || steps?.some(({ kind }) => kind === 'sending')) return false;
  return result === REDIRECTED || (blockedByAddOn === true && !isDocument);
}

function toExchanges(channel: Channel, tries: Try[], readBefore: ReadBefore): BrowserRequest[] {
  const { url, method, destination = '', isDocument, intercepted, tls } = channel;
  let startAt = channel.asyncOpenTime || channel.openedAt;
  let head = channel.steps?.find(({ kind }) => kind === 'request-head')?.text;
  return tries.map((attempt, i): BrowserRequest => {
    const isLast = i === tries.length - 1;
    head = attempt.first('request-head')?.text ?? head;
    const headers = head === undefined ? toHeaders(channel.requestHeaders) : headersIn(head);
    const response = toResponse(channel, attempt, isLast, readBefore);
    const fate = isLast ? fateOf(channel, attempt, response) : earlierFate(response);
    const times = timesOf(channel, attempt, startAt, fate);
    startAt = attempt.endAt ?? startAt;
    // Until it is sent again, a channel still names the connection of the try before.
    const connected = i === 0 || times.sentAt !== undefined;
    const connection = attempt.connection ?? (isLast ? connectionOf(channel.local) : undefined);
    const sameConnection = isLast || connection === tries.at(-1)?.connection;
    const protocol =
      sameConnection && response && !response.fromCache && TLS_PROTOCOLS[tls?.version ?? -1];
    return {
      url,
      method,
      destination,
      isDocument,
      headers,
      bodyBytes: Number(valueOf(headers, 'content-length')) || 0,
      ...(isLast && channel.bodyId !== undefined && { bodyId: channel.bodyId }),
      ...fate,
      // Newer Firefoxes may answer a challenge with a new channel.
      resent: !isLast || (channel.result === REDIRECTED && response?.status === 401) || undefined,
      serviceWorker: intercepted ? 'answered' : undefined,
      urgency: head === undefined ? undefined : urgencyOf(headers),
      tls: protocol && tls ? { protocol, cipher: tls.cipher } : undefined,
      times,
      response,
      connection: connected && !response?.fromCache ? connection : undefined,
    };
  });
}

function earlierFate(response: BrowserRequest['response']): Fate {
  return response ? { state: 'finished' } : { state: 'failed', error: DROPPED };
}

function fateOf(channel: Channel, attempt: Try, response: BrowserRequest['response']): Fate {
  const { result, stopResult = result, stoppedAt, isDocument } = channel;
  if (stoppedAt === undefined) {
    // Firefox reports no end for a preloaded resource until the page uses it, so go by the steps.
    const hasArrived = attempt.first('closed') && attempt.first('accepted') && !isDocument;
    return { state: hasArrived ? 'finished' : 'unfinished' };
  }
  // TLS errors come wrapped, as NS_ERROR_GENERATE_FAILURE(module, name).
  const [first = '', last = ''] = [stopResult, result].map((name) =>
    name.replace(/^.*, (\w+)\)$/, '$1'),
  );
  const failure = [first, last].find((name) => FAILURES.test(name));
  if (failure) return { state: 'failed', error: failure };
  if (last === 'NS_OK' || last === REDIRECTED) return { state: 'finished' };
  // Whatever kept the tab from showing its document is why the page failed.
  if (isDocument && !last.startsWith('NS_BINDING_')) return { state: 'failed', error: last };

  // An image that does not decode, or a beacon's answer that nobody reads, has still arrived.
  if (first === 'NS_OK' || attempt.endedUnseen || (response && isWhole(response)))
    return { state: 'finished' };
  const byBrowser =
    channel.cancelled || REFUSALS.test(first) || (response && first !== 'NS_ERROR_ABORT');
  return { state: byBrowser ? 'cancelled' : 'failed', error: first };
}

function isWhole({ status, headers, bodyBytes }: NonNullable<BrowserRequest['response']>): boolean {
  return (
    [204, 205, 304].includes(status) || valueOf(headers, 'content-length') === String(bodyBytes)
  );
}

function timesOf(channel: Channel, attempt: Try, startAt: number, { state }: Fate): RequestTimes {
  const { requestStartTime = 0, stoppedAt } = channel;
  const endAt = state === 'unfinished' ? undefined : (attempt.endAt ?? stoppedAt);
  // Prefer the channel's times if they belong to this try: they also cover a preconnect.
  const channelTimesApply =
    requestStartTime >= startAt && requestStartTime <= (attempt.endAt ?? Infinity);
  const own = channelTimesApply && {
    connectStartAt: channel.connectStartTime,
    tlsStartAt: channel.secureConnectionStartTime,
    connectEndAt: channel.connectEndTime,
  };
  const moments = { ...attempt.times, ...own, firstByteAt: attempt.firstByteAt(channel), endAt };
  const inMs = Object.entries(moments).flatMap(([name, us]) => (us ? [[name, us / 1000]] : []));
  return { startAt: startAt / 1000, ...Object.fromEntries(inMs) } as RequestTimes;
}

function urgencyOf(headers: Header[]): number {
  return Number(/\bu=(\d)/.exec(valueOf(headers, 'priority') ?? '')?.[1] ?? DEFAULT_URGENCY);
}
