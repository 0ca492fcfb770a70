// Splits the time until the main document's last byte into its causes.

import type { RequestTimes } from '../logs.ts';
import type { DocumentTime } from '../measurement.ts';
import { roundMs, type Since } from '../time.ts';
import type { Link } from './connections.ts';

/**
 * Each part ends at a moment that some instrument saw, and begins where the last one ended. A step
 * that was already done, as on a reused connection, takes no time. So with optimistic data, where
 * the request travels with the connect, `streamConnectMs` holds the round trip that they share.
 */
export function splitDocumentTime(
  times: RequestTimes,
  { connection, stream }: Partial<Link>,
  ms: Since,
): DocumentTime | null {
  const firstByteMs = ms(times.firstByteAt);
  const endMs = ms(times.endAt);
  if (firstByteMs === undefined || endMs === undefined) return null;
  let reached = 0;
  const until = (moment = 0, limit = firstByteMs): number => {
    const from = reached;
    reached = Math.max(from, Math.min(moment, limit));
    return roundMs(reached - from);
  };
  return {
    redirectsMs: until(ms(times.startAt)),
    browserMs: until(stream ? stream.newMs : connection?.torRequestedMs),
    circuitWaitMs: until(stream?.sentConnectMs),
    streamConnectMs: until(stream ? stream.succeededMs : connection?.torRepliedMs),
    tlsMs: until(times.tlsStartAt && ms(times.connectEndAt)),
    serverMs: until(firstByteMs),
    transferMs: until(endMs, endMs),
  };
}
