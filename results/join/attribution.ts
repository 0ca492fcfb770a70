// Ties each request to its connection, and so to its stream.

import type { Connection } from '../connection.ts';
import { targetOf } from '../document.ts';
import type { Attribution } from '../har/format.ts';
import { valueOf } from '../headers.ts';
import type { BrowserRequest } from '../logs.ts';
import type { Since } from '../time.ts';
import type { Link } from './connections.ts';

export interface AttributedRequest extends Partial<Link> {
  request: BrowserRequest;
  attribution: Attribution;
  /** Whether its connection was found by target and time, since the browser named none. */
  inferred?: boolean;
}

/** The end of a failed request is known only to the millisecond, rounded down. */
const SLACK_MS = 2;

export function attribute(
  requests: BrowserRequest[],
  links: Link[],
  ms: Since,
): AttributedRequest[] {
  const byNumber = new Map(links.map((link) => [numberOf(link), link]));
  const named = new Set(requests.map(({ connection }) => connection));
  const unclaimed = links.filter((link) => !named.has(numberOf(link)));
  const inferredBefore = new Set<Link>();

  /** Of the connections to its target that it could have been waiting for, one not yet taken. */
  const infer = (request: BrowserRequest): Link | undefined => {
    const { times } = request;
    const target = serverOf(request);
    const candidates = unclaimed.filter(
      ({ connection }) =>
        connection.target === target &&
        connection.acceptedMs <= (ms(times.endAt) ?? Infinity) + SLACK_MS &&
        (connection.closedMs ?? Infinity) >= ms(times.startAt),
    );
    const link = candidates.find((candidate) => !inferredBefore.has(candidate)) ?? candidates[0];
    if (link) inferredBefore.add(link);
    return link;
  };

  // HTTP/1 carries one request at a time, and a connection does not outlive one that is broken off.
  const takenUntilMs = new Map<Link | undefined, number>();
  for (const { connection = 0, response, times } of requests) {
    if (!response || response.protocol === 'h2') continue;
    const link = byNumber.get(connection);
    takenUntilMs.set(link, Math.max(takenUntilMs.get(link) ?? 0, ms(times.endAt) ?? Infinity));
  }

  /** Of the connections to its target that were open when it was sent, the only one that fits. */
  const inferSent = (request: BrowserRequest, sentMs: number): Link | undefined => {
    const target = serverOf(request);
    const [only, another] = links.filter(
      (link) =>
        link.connection.target === target &&
        wasOpenAt(link.connection, sentMs) &&
        (link.connection.sent.lastByteMs ?? -Infinity) >= sentMs - SLACK_MS &&
        (takenUntilMs.get(link) ?? 0) <= sentMs + SLACK_MS,
    );
    return another ? undefined : only;
  };

  return requests.map((request): AttributedRequest => {
    const tie = (match: 'exact' | 'inferred', { connection, stream }: Link): AttributedRequest => ({
      request,
      connection,
      stream,
      inferred: match === 'inferred',
      attribution: stream
        ? { streamId: stream.id, circuitId: stream.circuitId, match }
        : { streamId: null, circuitId: null, match: 'none', reason: 'no-tor' },
    });
    const none = (reason: 'cache' | 'no-connection' | 'not-captured'): AttributedRequest => ({
      request,
      attribution: { streamId: null, circuitId: null, match: 'none', reason },
    });
    if (request.response?.fromCache || request.serviceWorker === 'answered') return none('cache');
    const sentMs = ms(request.times.sentAt);
    if (request.connection !== undefined) {
      const link = byNumber.get(request.connection);
      if (!link) return none('not-captured');
      // Asked a moment late about a try that was dropped, Firefox names the next one's connection.
      const isLater =
        request.resent && link.connection.acceptedMs > (sentMs ?? Infinity) + SLACK_MS;
      if (!isLater) return tie('exact', link);
    }
    if (sentMs !== undefined) {
      // Only a request that was broken off can lack its connection for a good reason.
      const link =
        request.state === 'finished' && !request.resent ? undefined : inferSent(request, sentMs);
      return link ? tie('inferred', link) : none('not-captured');
    }
    if (request.response) return none('not-captured');
    const neverLeft = request.state === 'cancelled' && request.times.connectStartAt === undefined;
    const link = neverLeft ? undefined : infer(request);
    return link ? tie('inferred', link) : none('no-connection');
  });
}

/** A request that follows an Alt-Svc goes to another server than its URL names, and says which. */
function serverOf({ url, headers }: BrowserRequest): string | undefined {
  const alternative = valueOf(headers, 'alt-used');
  return (alternative && targetOf(`https://${alternative}/`)) || targetOf(url);
}

function wasOpenAt({ acceptedMs, closedMs = Infinity }: Connection, atMs: number): boolean {
  return acceptedMs <= atMs + SLACK_MS && closedMs >= atMs - SLACK_MS;
}

function numberOf({ connection }: Link): number {
  return Number(connection.connection);
}
