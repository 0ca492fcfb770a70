// Turns the proxy's log into records of connections, each beside the tor stream that it became.

import type { Connection } from '../connection.ts';
import type { DialLog, Flow, ProxyConnection, TorLog } from '../logs.ts';
import type { Since } from '../time.ts';
import { socksReplyText, type Stream } from '../tor.ts';
import { matchStreams, toStream } from './streams.ts';

/** A connection that requests can have travelled on. It has a stream unless there is no Tor. */
export interface Link {
  connection: Connection;
  stream?: Stream;
}

export interface JoinedConnections {
  /** All of them, in the order in which they were opened. */
  connections: Connection[];
  streams: Stream[];
  links: Link[];
}

export function joinConnections(
  logged: ProxyConnection[],
  tor: TorLog | undefined,
  ms: Since,
): JoinedConnections {
  const tracked = matchStreams(logged, tor?.streams ?? []);
  const all = logged.map((log): Link => {
    const steps = toSteps(log, ms);
    const { target, error, torReply: code } = log;
    const socksReply = code === undefined ? undefined : { code, text: socksReplyText(code) };
    const own = tracked.get(log);
    const dial = log.dial && { dial: toDial(log.dial, ms) };
    return {
      connection: { ...steps, target, socksReply, ...dial, error, streamId: own?.id ?? null },
      stream: own && toStream(own, { target: target ?? '', socksReply, proxy: steps }, ms),
    };
  });
  return {
    connections: all.map(({ connection }) => connection),
    streams: all.flatMap(({ stream }) => stream ?? []),
    links: all.filter(({ connection, stream }) =>
      tor ? stream : connection.torRequestedMs !== undefined,
    ),
  };
}

function toDial({ lookupStartAt, lookupEndAt, ...rest }: DialLog, ms: Since): Connection['dial'] {
  return { lookupStartMs: ms(lookupStartAt), lookupEndMs: ms(lookupEndAt), ...rest };
}

function toSteps(connection: ProxyConnection, ms: Since): Stream['proxy'] {
  const flow = ({ bytes, firstByteAt, lastByteAt }: Flow): Stream['proxy']['sent'] => ({
    bytes,
    firstByteMs: ms(firstByteAt),
    lastByteMs: ms(lastByteAt),
  });
  return {
    connection: String(connection.number),
    optimistic: connection.optimistic,
    acceptedMs: ms(connection.acceptedAt),
    greetedMs: ms(connection.greetedAt),
    authenticatedMs: ms(connection.authenticatedAt),
    requestedMs: ms(connection.requestedAt),
    torConnectedMs: ms(connection.torConnectedAt),
    torGreetedMs: ms(connection.torGreetedAt),
    torAuthenticatedMs: ms(connection.torAuthenticatedAt),
    torRequestedMs: ms(connection.torRequestedAt),
    torRepliedMs: ms(connection.torRepliedAt),
    repliedMs: ms(connection.repliedAt),
    closedMs: ms(connection.closedAt),
    sent: flow(connection.sent),
    received: flow(connection.received),
  };
}
