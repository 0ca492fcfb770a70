// How much of a recorded wait was the server's. The rest was the recording's network, which a
// replay replaces with its own, so whatever is in doubt is left out.

import type { HarEntry } from '../har/format.ts';
import { valuesOf } from '../headers.ts';
import { firstByteMs } from './har-dialects.ts';
import { at } from './har-page.ts';
import type { Exchange } from './replay-responses.ts';

/** A wait must pass two round trips by this much, or it may be only the network's jitter. */
const NOISE_MS = 30;
/** A transfer of less than this holds up nothing. */
const SMALL_BYTES = 4096;
const MAX_SERVER_MS = 60_000;

/** `optimistic` says that the first request of a connection may have waited for it to open. */
export function serverTimes(exchanges: Exchange[], optimistic: boolean): Map<Exchange, number> {
  const sent = exchanges.filter(({ entry }) => entry.timings.wait > 0 && !entry._fromCache);
  // A wait and a TLS handshake each take at least one round trip. A connect may end at a proxy.
  const roundTrips = new Map<string, number>();
  for (const { entry, url } of sent) {
    const { wait, ssl } = entry.timings;
    const shortest = Math.min(roundTrips.get(url.host) ?? Infinity, ssl > 0 ? ssl : Infinity);
    roundTrips.set(url.host, Math.min(shortest, wait));
  }
  const transfers = sent
    .filter(
      ({ entry }) => Math.max(entry.response._transferSize, entry.request.bodySize) > SMALL_BYTES,
    )
    .map(({ entry }) => ({ entry, ...waitOf(entry) }));
  const wasAlone = (entry: HarEntry): boolean => {
    const { sentAt, answeredAt } = waitOf(entry);
    return !transfers.some((other) => {
      const isUpload = other.entry.request.bodySize > SMALL_BYTES;
      if (other.entry === entry) return isUpload;
      return (isUpload ? other.sentAt : other.answeredAt) < answeredAt && other.endAt > sentAt;
    });
  };

  return new Map(
    sent.map((exchange) => {
      const { entry, url } = exchange;
      const { wait, connect } = entry.timings;
      const roundTripMs = roundTrips.get(url.host) ?? wait;
      const excessMs = Math.min(wait - roundTripMs, MAX_SERVER_MS);
      const heldConnect = optimistic && connect >= 0 && url.protocol === 'http:';
      const isClear = excessMs > roundTripMs + NOISE_MS && !heldConnect && wasAlone(entry);
      return [exchange, isClear ? excessMs : Math.min(excessMs, statedMs(entry))];
    }),
  );
}

function waitOf(entry: HarEntry): { sentAt: number; answeredAt: number; endAt: number } {
  const { timings } = entry;
  const answeredAt = at(entry) + firstByteMs(timings);
  return { sentAt: answeredAt - timings.wait, answeredAt, endAt: answeredAt + timings.receive };
}

/** The longest step in the server's own `Server-Timing`. */
function statedMs({ response }: HarEntry): number {
  return valuesOf(response.headers, 'server-timing')
    .flatMap((value) => value.split(','))
    .filter((metric) => !/^[^;]*rtt/i.test(metric))
    .reduce((most, metric) => Math.max(most, Number(/;\s*dur=([\d.]+)/.exec(metric)?.[1]) || 0), 0);
}
