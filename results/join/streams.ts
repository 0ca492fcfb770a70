// Joins the proxy's log to tor's: which stream each connection became, and on which circuits.

import type { ProxyConnection, TorLog, TrackedCircuit, TrackedStream } from '../logs.ts';
import type { Since } from '../time.ts';
import type { Circuit, Stream } from '../tor.ts';

/**
 * A stream's source is the proxy's end of the connection. Ports are reused, so each connection
 * takes the first stream from its source that appeared after it was opened. tor announces no stream
 * for a request that it cannot parse, and such a connection must not take a later one's.
 */
export function matchStreams(
  connections: ProxyConnection[],
  streams: TrackedStream[],
): Map<ProxyConnection, TrackedStream> {
  const requested = connections.filter(
    ({ source, torRequestedAt }) => source !== undefined && torRequestedAt !== undefined,
  );
  const connectionsFrom = bySource(requested);
  const streamsFrom = bySource(streams);
  const taken = new Set<TrackedStream>();
  const follows = ({ events }: TrackedStream, { torRequestedAt = 0 }: ProxyConnection): boolean =>
    (events[0]?.at ?? 0) >= torRequestedAt;

  const matched = new Map<ProxyConnection, TrackedStream>();
  for (const connection of requested) {
    const { source, torRequestedAt = 0 } = connection;
    const later =
      connectionsFrom
        .get(source)
        ?.filter((other) => (other.torRequestedAt ?? 0) > torRequestedAt) ?? [];
    const [stream, ...spare] =
      streamsFrom.get(source)?.filter((each) => !taken.has(each) && follows(each, connection)) ??
      [];
    if (!stream) continue;
    if (later[0] && follows(stream, later[0]) && spare.length < later.length) continue;
    taken.add(stream);
    matched.set(connection, stream);
  }
  return matched;
}

/** Each circuit that a stream tried, the other legs of its conflux set, and onion services' own. */
export function joinCircuits(streams: Stream[], tor: TorLog | undefined, ms: Since): Circuit[] {
  if (!tor) return [];
  const lastUse = new Map<string | undefined, number>();
  for (const { circuitId, status, atMs } of streams.flatMap(({ events }) => events)) {
    if (status === 'SENTCONNECT' || !lastUse.has(circuitId)) lastUse.set(circuitId, atMs);
  }
  const used = tor.circuits.filter(({ id }) => lastUse.has(id));
  const confluxIds = new Set(used.flatMap(({ confluxId }) => confluxId ?? []));
  const onions = new Set(streams.flatMap(({ target }) => /(\w+)\.onion:/.exec(target)?.[1] ?? []));
  return tor.circuits
    .filter(
      ({ id, confluxId = '', onionAddress = '' }) =>
        lastUse.has(id) || confluxIds.has(confluxId) || onions.has(onionAddress),
    )
    .map((circuit) => toCircuit(circuit, ms, lastUse.get(circuit.id)));
}

export function toCircuit(tracked: TrackedCircuit, ms: Since, usedMs = Infinity): Circuit {
  const { path, events: trackedEvents, ...circuit } = tracked;
  const events = trackedEvents.map(({ at, ...event }) => ({ atMs: ms(at), ...event }));
  const first = (...statuses: string[]): number | undefined =>
    events.find(({ status }) => statuses.includes(status))?.atMs;
  return {
    ...circuit,
    purpose: events.findLast((e) => e.purpose && e.atMs <= usedMs)?.purpose ?? circuit.purpose,
    path: path.map(({ builtAt, ...hop }) => ({ ...hop, builtMs: ms(builtAt) })),
    launchedMs: first('LAUNCHED'),
    builtMs: first('BUILT'),
    closedMs: first('FAILED', 'CLOSED'),
    events,
  };
}

function bySource<T extends { source?: string }>(items: T[]): Map<string | undefined, T[]> {
  const groups = new Map<string | undefined, T[]>();
  for (const item of items) groups.set(item.source, [...(groups.get(item.source) ?? []), item]);
  return groups;
}

export function toStream(
  tracked: TrackedStream,
  { target, socksReply, proxy }: Pick<Stream, 'target' | 'socksReply' | 'proxy'>,
  ms: Since,
): Stream {
  const events = tracked.events.map(({ at, ...event }) => ({ atMs: ms(at), ...event }));
  const last = (status: string): Stream['events'][number] | undefined =>
    events.findLast((event) => event.status === status);
  const end = last('FAILED') ?? last('CLOSED');
  return {
    id: tracked.id,
    // CLOSED may say circuit 0.
    circuitId: (last('SUCCEEDED') ?? last('SENTCONNECT') ?? tracked).circuitId ?? null,
    target,
    address: tracked.address,
    newMs: last('NEW')?.atMs,
    sentConnectMs: last('SENTCONNECT')?.atMs,
    succeededMs: last('SUCCEEDED')?.atMs,
    closedMs: end?.atMs,
    reason: end?.reason,
    remoteReason: end?.remoteReason,
    detaches: events.flatMap(({ status, ...event }) => (status === 'DETACHED' ? [event] : [])),
    events,
    socksReply,
    proxy,
  };
}
