// Joins the client's, the server's and tor's logs of one transfer into its measurement. Pure.

import type { Conditions, Measurement, RunLabels } from '../measurement.ts';
import { isStrained } from '../strain.ts';
import { isoTime, since, type Since } from '../time.ts';
import type { Stream } from '../tor.ts';
import type { TransferLogs } from '../transfer-logs.ts';
import { joinConnections } from './connections.ts';
import { joinOnion, withoutEarlierVisits } from './onion.ts';
import { naming, refusal, type Judgement } from './outcome.ts';
import { joinCircuits } from './streams.ts';

export function joinTransfer(
  id: string,
  logs: TransferLogs,
  labels: Conditions & Omit<RunLabels, 'type'>,
): Measurement {
  const { url, order, client } = logs;
  const { connection, payload, ending } = client;
  const ms = since(connection.acceptedAt);
  const { connections, streams } = joinConnections([connection], logs.tor, ms);
  const circuits = withoutEarlierVisits(joinCircuits(streams, logs.tor, ms), streams);
  const [stream] = streams;

  const payloads = logs.server?.payloads ?? [];
  const twin = payloads.find(({ sha256 }) => sha256 && sha256 === payload.sha256);
  const intact =
    ending.kind === 'complete' &&
    twin !== undefined &&
    (order.direction === 'download' || ending.receipt === twin.sha256);
  // An unfinished payload has no digest, but a ticket that was used once leaves no doubt.
  const served = twin ?? (payloads.length === 1 ? payloads[0] : undefined);
  // What a sender has written may still lie in tor's buffers, so progress is the receiver's.
  const arrived = order.direction === 'download' ? payload : served;
  const { errorCode, ...judgement } = naming(labels.client, judge(logs, intact, stream));
  const completeMs = intact ? ms(ending.at) : undefined;
  const onion = joinOnion(url, streams, circuits);

  return {
    id,
    url,
    finalUrl: url,
    title: null,
    startedAt: isoTime(connection.acceptedAt + logs.wallClockOffsetMs),
    ...judgement,
    status: client.status ?? null,
    ttfbMs: ms(connection.received.firstByteAt) ?? null,
    firstContentfulPaintMs: null,
    largestContentfulPaintMs: null,
    domContentLoadedMs: null,
    loadMs: completeMs ?? null,
    durationMs: ms(client.endedAt),
    requests: 1,
    failedRequests: intact ? 0 : 1,
    transferBytes: connection.received.bytes,
    wireBytes: connection.received.bytes,
    ...(logs.strain && { strain: logs.strain, strained: isStrained(logs.strain) }),
    documentTime: null,
    circuitId: stream?.circuitId ?? null,
    circuitPurpose: circuits.find((circuit) => circuit.id === stream?.circuitId)?.purpose ?? null,
    type: 'transfer',
    ...labels,
    transfer: {
      ...order,
      socketMs: ms(client.socketAt),
      connectMs: ms(connection.torConnectedAt),
      negotiateMs: ms(connection.torGreetedAt),
      requestMs: ms(connection.torRequestedAt),
      responseMs: ms(connection.torRepliedAt),
      dataRequestMs: ms(connection.sent.firstByteAt),
      dataResponseMs: ms(connection.received.firstByteAt),
      dataCompleteMs: completeMs,
      writeBytes: connection.sent.bytes,
      readBytes: connection.received.bytes,
      didTimeout: judgement.outcome === 'timeout',
      errorCode,
      percentMs: allSince(arrived?.percentAt, ms),
      partialMs: allSince(arrived?.partialAt, ms),
      sha256: intact ? twin.sha256 : undefined,
      serverFirstByteMs: ms(served?.firstByteAt),
      serverLastByteMs: ms(served?.lastByteAt),
    },
    ...(onion && { onion }),
    connections,
    streams,
    circuits,
  };
}

/** The codes are those that Tor Metrics gives to OnionPerf's failures. */
function judge(
  { client, fault, tor }: TransferLogs,
  intact: boolean,
  stream?: Stream,
): Judgement & { errorCode?: string } {
  const { ending, connection, status } = client;
  const harness = (error: string): Judgement => ({
    outcome: 'harness-fault',
    cause: 'harness',
    error,
  });
  const failed = (cause: string, error: string, errorCode: string): ReturnType<typeof judge> => ({
    outcome: 'failed',
    cause: `transfer:${cause}`,
    error,
    errorCode,
  });
  if (fault !== undefined) return harness(fault);
  switch (ending.kind) {
    case 'fault':
      return harness(ending.why);
    case 'complete':
      if (!intact) return failed('digest', 'the payload was changed on its way', 'TGEN/READ');
      if (tor && !stream?.circuitId)
        return harness('the transfer could not be tied to a tor stream');
      return { outcome: 'ok', cause: null, error: null };
    case 'refused':
      return {
        ...refusal(connection.target ?? '', connection.torReply ?? 1, stream),
        errorCode: ['TOR', stream?.reason, stream?.remoteReason].filter(Boolean).join('/'),
      };
    case 'timeout':
    case 'stall': {
      const stalled = ending.kind === 'stall';
      const seconds = ending.afterMs / 1000;
      return {
        outcome: 'timeout',
        cause: stalled ? 'timeout:stall' : 'timeout:transfer',
        error: stalled
          ? `nothing moved for ${seconds} s`
          : `it had not finished after ${seconds} s`,
        errorCode: stalled ? 'TGEN/STALLOUT' : 'TGEN/TIMEOUT',
      };
    }
    case 'status': {
      const error = `HTTP status ${status}`;
      return { outcome: 'http-error', cause: `http:${status}`, error, errorCode: 'TGEN/AUTH' };
    }
    case 'junk':
      return failed('not-http', 'the answer was not HTTP', 'TGEN/AUTH');
    case 'cut':
      return failed('cut', 'the stream ended before the payload was complete', 'TGEN/READ');
  }
}

function allSince(times: Record<string, number> | undefined, ms: Since): Record<string, number> {
  return Object.fromEntries(Object.entries(times ?? {}).map(([key, at]) => [key, ms(at)]));
}
