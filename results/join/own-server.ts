// What our own server says of a page load that came through an exit. Pure.

import type { ServedRequest } from '../logs.ts';
import type { Measurement } from '../measurement.ts';
import type { Since } from '../time.ts';

/** A page that loaded although our server was never asked came from another, and has failed. */
export function addOwnServer(measurement: Measurement, served: ServedRequest[], ms: Since): void {
  const ends = served.flatMap(({ sentAt }) => sentAt ?? []);
  measurement.ownServer = {
    requests: served.length,
    firstRequestMs: ms(served[0]?.receivedAt),
    lastByteMs: ends.length > 0 ? ms(Math.max(...ends)) : undefined,
  };
  if (served.length > 0 || measurement.outcome !== 'ok') return;
  measurement.outcome = 'failed';
  measurement.cause = 'server:not-ours';
  measurement.error = 'another server answered at our public address';
}
