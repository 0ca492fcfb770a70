// tor's circuits and streams as OnionPerf's analyses write them, to and from ours.

import { z } from 'zod';
import type { Measurement } from '../measurement.ts';
import { roundMs } from '../time.ts';
import type { Circuit } from '../tor.ts';

type Stream = Measurement['streams'][number];

/** A name, and seconds from `unix_ts_start`. */
const timed = z.array(z.tuple([z.string(), z.number()]));
const shared = {
  unix_ts_start: z.number(),
  unix_ts_end: z.number(),
  elapsed_seconds: timed,
  failure_reason_local: z.string().optional(),
  failure_reason_remote: z.string().optional(),
};

export const torCircuitSchema = z.looseObject({
  ...shared,
  circuit_id: z.int(),
  path: timed.optional(),
  buildtime_seconds: z.number().optional(),
  build_timeout: z.number().nullish(),
  build_quantile: z.number().nullish(),
  cbt_set: z.boolean().nullish(),
});

export const torStreamSchema = z.looseObject({
  ...shared,
  stream_id: z.int(),
  circuit_id: z.union([z.string(), z.int()]).nullish(),
  source: z.string().optional(),
  target: z.string(),
});

export type TorCircuit = z.infer<typeof torCircuitSchema>;
export type TorStream = z.infer<typeof torStreamSchema>;

/** `zeroAt` is the measurement's start, in Unix milliseconds. */
export function fromTorCircuit(circuit: TorCircuit, zeroAt: number): Circuit {
  const ms = (seconds: number): number =>
    roundMs((circuit.unix_ts_start + seconds) * 1000 - zeroAt);
  const events = circuit.elapsed_seconds.map(([name, seconds]) => {
    const [status = '', purpose] = name.split(':').toReversed();
    return { atMs: ms(seconds), status, purpose };
  });
  const first = (...statuses: string[]): number | undefined =>
    events.find(({ status }) => statuses.includes(status))?.atMs;
  return {
    id: String(circuit.circuit_id),
    purpose: events.findLast(({ purpose }) => purpose)?.purpose ?? 'unknown',
    buildFlags: [],
    path: (circuit.path ?? []).map(([name, seconds]) => {
      const [fingerprint = '', nickname] = name.replace('$', '').split(/[~=]/);
      return { fingerprint, nickname, builtMs: ms(seconds) };
    }),
    launchedMs: first('LAUNCHED'),
    builtMs: first('BUILT'),
    closedMs: first('FAILED', 'CLOSED'),
    buildTimeoutMs: circuit.build_timeout ?? undefined,
    buildQuantile: circuit.build_quantile ?? undefined,
    buildTimeoutLearned: circuit.cbt_set ?? undefined,
    reason: circuit.failure_reason_local,
    remoteReason: circuit.failure_reason_remote,
    events,
  };
}

export function fromTorStream(stream: TorStream, zeroAt: number): Stream {
  const events = stream.elapsed_seconds.map(([name, seconds]) => ({
    atMs: roundMs((stream.unix_ts_start + seconds) * 1000 - zeroAt),
    status: name.slice(name.lastIndexOf(':') + 1),
  }));
  const all = (...statuses: string[]): number[] =>
    events.filter(({ status }) => statuses.includes(status)).map(({ atMs }) => atMs);
  return {
    id: String(stream.stream_id),
    circuitId: Number(stream.circuit_id) > 0 ? String(stream.circuit_id) : null,
    target: stream.target,
    newMs: all('NEW')[0],
    sentConnectMs: all('SENTCONNECT').at(-1),
    succeededMs: all('SUCCEEDED')[0],
    closedMs: all('FAILED', 'CLOSED')[0],
    reason: stream.failure_reason_local,
    remoteReason: stream.failure_reason_remote,
    detaches: all('DETACHED').map((atMs) => ({ atMs })),
    events,
  };
}

/** Undefined if its launch was not seen, since all its times would count from that. */
export function toTorCircuit(circuit: Circuit, zeroAt: number): TorCircuit | undefined {
  const { launchedMs, builtMs, events, path, buildTimeoutMs } = circuit;
  if (launchedMs === undefined || !/^\d{1,15}$/.test(circuit.id)) return undefined;
  const elapsed = (ms: number): number => toSeconds(ms - launchedMs);
  // OnionPerf gives reasons for failures only, not for an ordinary close.
  const failed = events.some(({ status }) => status === 'FAILED');
  const times = [...events.map(({ atMs }) => atMs), ...path.flatMap((hop) => hop.builtMs ?? [])];
  const hops = path.flatMap(({ fingerprint, nickname = '', builtMs: ms }): [string, number][] => {
    if (ms === undefined || ms < launchedMs || !/^[\dA-F]{40}$/.test(fingerprint)) return [];
    const name = /^[\da-z]{1,19}$/i.test(nickname) ? nickname : 'unknown';
    return [[`$${fingerprint}~${name}`, elapsed(ms)]];
  });
  return {
    circuit_id: Number(circuit.id),
    unix_ts_start: toSeconds(zeroAt + launchedMs),
    unix_ts_end: toSeconds(zeroAt + Math.max(circuit.closedMs ?? launchedMs, ...times)),
    elapsed_seconds: events.map(({ purpose = circuit.purpose, status, atMs }) => [
      `${purpose}:${status}`,
      elapsed(atMs),
    ]),
    // With a hop missing, the others would seem to be in the wrong positions.
    path: hops.length === path.length ? hops : [],
    buildtime_seconds: builtMs === undefined ? undefined : elapsed(builtMs),
    build_timeout: buildTimeoutMs && Math.round(buildTimeoutMs),
    build_quantile: circuit.buildQuantile,
    cbt_set: circuit.buildTimeoutLearned,
    failure_reason_local: failed ? circuit.reason : undefined,
    failure_reason_remote: failed ? circuit.remoteReason : undefined,
  };
}

/** Where the stream's own start or end is not known, the transfer's is used. */
export function toTorStream(stream: Stream, zeroAt: number, durationMs: number): TorStream {
  const { newMs = 0, closedMs = durationMs, events } = stream;
  const failed =
    stream.succeededMs === undefined || events.some(({ status }) => status === 'FAILED');
  return {
    stream_id: /^\d{1,15}$/.test(stream.id) ? Number(stream.id) : 0,
    circuit_id: stream.circuitId,
    target: stream.target,
    unix_ts_start: toSeconds(zeroAt + newMs),
    unix_ts_end: toSeconds(zeroAt + closedMs),
    elapsed_seconds: events.map(({ status, atMs }) => [`USER:${status}`, toSeconds(atMs - newMs)]),
    failure_reason_local: failed ? stream.reason : undefined,
    failure_reason_remote: failed ? stream.remoteReason : undefined,
  };
}

export function toSeconds(ms: number): number {
  return Math.round(ms * 1000) / 1e6;
}
