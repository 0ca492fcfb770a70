// Ties each request to its stream.

import { targetOf } from '../document.ts';
import type { Attribution } from '../har/format.ts';
import type { BrowserRequest } from '../logs.ts';
import type { Since } from '../time.ts';
import type { Stream } from '../tor.ts';

export interface AttributedRequest {
  request: BrowserRequest;
  attribution: Attribution;
  stream?: Stream;
}

/** The end of a failed request is known only to the millisecond, rounded down. */
const SLACK_MS = 2;

export function attribute(
  requests: BrowserRequest[],
  streams: Stream[],
  ms: Since,
): AttributedRequest[] {
  const byConnection = new Map(streams.map((stream) => [Number(stream.proxy.connection), stream]));
  const named = new Set(requests.map(({ connection }) => connection));
  const unclaimed = streams.filter((stream) => !named.has(Number(stream.proxy.connection)));
  const inferredBefore = new Set<Stream>();

  /** Of the streams to its target that it could have been waiting for, one not yet taken. */
  const infer = ({ url, times }: BrowserRequest): Stream | undefined => {
    const target = targetOf(url);
    const candidates = unclaimed.filter(
      ({ proxy, ...stream }) =>
        stream.target === target &&
        proxy.acceptedMs <= (ms(times.endAt) ?? Infinity) + SLACK_MS &&
        (proxy.closedMs ?? Infinity) >= ms(times.startAt),
    );
    const stream = candidates.find((candidate) => !inferredBefore.has(candidate)) ?? candidates[0];
    if (stream) inferredBefore.add(stream);
    return stream;
  };

  // HTTP/1 carries one request at a time, and a connection does not outlive one that is broken off.
  const takenUntilMs = new Map<Stream | undefined, number>();
  for (const { connection = 0, response, times } of requests) {
    if (!response || response.protocol === 'h2') continue;
    const stream = byConnection.get(connection);
    takenUntilMs.set(stream, Math.max(takenUntilMs.get(stream) ?? 0, ms(times.endAt) ?? Infinity));
  }

  /** Of the streams to its target that were open when it was sent, the only one that fits. */
  const inferSent = ({ url }: BrowserRequest, sentMs: number): Stream | undefined => {
    const target = targetOf(url);
    const [only, another] = streams.filter(
      (stream) =>
        stream.target === target &&
        wasOpenAt(stream, sentMs) &&
        (stream.proxy.sent.lastByteMs ?? -Infinity) >= sentMs - SLACK_MS &&
        (takenUntilMs.get(stream) ?? 0) <= sentMs + SLACK_MS,
    );
    return another ? undefined : only;
  };

  return requests.map((request): AttributedRequest => {
    const tie = (match: 'exact' | 'inferred', stream: Stream): AttributedRequest => ({
      request,
      stream,
      attribution: { streamId: stream.id, circuitId: stream.circuitId, match },
    });
    const none = (reason: 'cache' | 'no-connection' | 'not-captured'): AttributedRequest => ({
      request,
      attribution: { streamId: null, circuitId: null, match: 'none', reason },
    });
    if (request.response?.fromCache || request.serviceWorker === 'answered') return none('cache');
    const sentMs = ms(request.times.sentAt);
    if (request.connection !== undefined) {
      const stream = byConnection.get(request.connection);
      if (!stream) return none('not-captured');
      // Asked a moment late about a try that was dropped, Firefox names the next one's connection.
      const isLater = request.resent && stream.proxy.acceptedMs > (sentMs ?? Infinity) + SLACK_MS;
      if (!isLater) return tie('exact', stream);
    }
    if (sentMs !== undefined) {
      // Only a request that was broken off can lack its connection for a good reason.
      const stream =
        request.state === 'finished' && !request.resent ? undefined : inferSent(request, sentMs);
      return stream ? tie('inferred', stream) : none('not-captured');
    }
    if (request.response) return none('not-captured');
    const neverLeft = request.state === 'cancelled' && request.times.connectStartAt === undefined;
    const stream = neverLeft ? undefined : infer(request);
    return stream ? tie('inferred', stream) : none('no-connection');
  });
}

function wasOpenAt({ proxy }: Stream, atMs: number): boolean {
  return proxy.acceptedMs <= atMs + SLACK_MS && (proxy.closedMs ?? Infinity) >= atMs - SLACK_MS;
}
