// Turns the moments of a request into HAR's phases.

import type { RequestTimes } from '../logs.ts';
import { roundMs } from '../time.ts';
import type { HarTimings } from './format.ts';

/** The look-up of a name. It has no end if the request ended first. */
export interface Lookup {
  startAt: number;
  endAt?: number;
}

/**
 * The phases cover the request from its start to `endAt` without overlap, whatever order the
 * moments come in: a connection can be older than the request that first uses it.
 *
 * `dns` is -1 over Tor, since the exit resolves names inside `connect`. Without Tor, the `lookup`
 * is taken out of what the browser saw as connecting. HAR forbids -1 for `send`, `wait` and
 * `receive`, so those are 0 when they did not happen.
 */
export function toTimings(
  times: RequestTimes,
  endAt: number,
  lookup?: Lookup,
): { timings: HarTimings; time: number } {
  const end = Math.max(times.startAt, endAt);
  const clamp = (at: number | undefined, from: number, to: number): number =>
    Math.min(Math.max(at ?? to, from), to);
  const firstByte = clamp(times.firstByteAt, times.startAt, end);
  const sent = clamp(
    times.sentAt ?? (times.firstByteAt && times.startAt),
    times.startAt,
    firstByte,
  );
  const connectEnd = clamp(times.connectEndAt, times.startAt, sent);
  const opening = clamp(times.connectStartAt, times.startAt, connectEnd);
  const lookupStart = clamp(lookup?.startAt ?? opening, opening, connectEnd);
  const connectStart = lookup ? clamp(lookup.endAt, lookupStart, connectEnd) : opening;
  const tlsStart = clamp(times.tlsStartAt, connectStart, connectEnd);

  const connected = times.connectStartAt !== undefined && connectEnd > connectStart;
  const connect = connected ? roundMs(connectEnd - connectStart) : 0;
  const dns = roundMs(connectStart - lookupStart);
  const blocked = roundMs(sent - times.startAt - (connectEnd - lookupStart));
  const wait = roundMs(firstByte - sent);
  const receive = roundMs(end - firstByte);
  return {
    timings: {
      blocked,
      dns: lookup && times.connectStartAt !== undefined ? dns : -1,
      connect: connected ? connect : -1,
      ssl: connected && times.tlsStartAt !== undefined ? roundMs(connectEnd - tlsStart) : -1,
      send: 0,
      wait,
      receive,
    },
    time: roundMs(blocked + dns + connect + wait + receive),
  };
}
