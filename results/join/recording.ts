// Joins the logs of one part of a recording into its measurement and its HAR. Pure.

import { buildHar } from '../har/build.ts';
import { redactUrls } from '../har/redact.ts';
import type { BrowserRequest, LoadLogs, ProxyConnection } from '../logs.ts';
import type { Conditions, Measurement, RunLabels } from '../measurement.ts';
import { isoTime, since } from '../time.ts';
import type { Stream } from '../tor.ts';
import { attribute } from './attribution.ts';
import { joinConnections } from './connections.ts';
import type { Joined } from './join.ts';
import { naming, refusal, type Judgement } from './outcome.ts';
import { joinCircuits } from './streams.ts';

/** All of its times are monotonic. */
export interface RecordingLogs extends Pick<
  LoadLogs,
  'proxy' | 'tor' | 'fault' | 'wallClockOffsetMs'
> {
  /** In order of arrival; at least one. */
  requests: RecordedRequest[];
  endedAt: number;
}

/** `cancelled`: it failed because the client hung up. */
type RecordedRequest = BrowserRequest & { cancelled?: boolean };

/** The first request stands where a page's main document does. */
export function joinRecording(
  id: string,
  logs: RecordingLogs,
  labels: Conditions & RunLabels,
): Joined {
  const { requests, wallClockOffsetMs, endedAt } = logs;
  const [first] = requests;
  if (!first) throw new RangeError('a recording needs a request');
  const ms = since(first.times.startAt);
  const zeroAt = first.times.startAt + wallClockOffsetMs;
  const { connections, streams, links } = joinConnections(logs.proxy, logs.tor, ms);
  const circuits = joinCircuits(streams, logs.tor, ms);
  const streamOf = new Map(streams.map((stream) => [Number(stream.proxy.connection), stream]));
  const connectionOf = new Map(logs.proxy.map((connection) => [connection.number, connection]));
  const verdictOf = (request: RecordedRequest): Judgement => {
    const { connection = 0 } = request;
    const judgement = judge(request, connectionOf.get(connection), streamOf.get(connection));
    return naming(labels.client, judgement);
  };

  const attributed = attribute(
    requests.map((request) => ({
      ...request,
      error: request.error && (verdictOf(request).error ?? request.error),
      // tor opens no stream for a name that it finds malformed.
      connection:
        request.response || streamOf.has(request.connection ?? 0) ? request.connection : undefined,
      times: shifted(request.times, wallClockOffsetMs),
    })),
    links,
    since(zeroAt),
  );
  const broken = logs.proxy.find(({ error, target }) => error && target);
  const fault = logs.fault ?? (broken && `the proxy lost its connection to tor: ${broken.error}`);
  const circuitId = attributed[0]?.stream?.circuitId ?? null;
  const measurement: Measurement = {
    id,
    url: redactUrls(first.url),
    finalUrl: null,
    title: null,
    startedAt: isoTime(zeroAt),
    ...(fault ? { outcome: 'harness-fault', cause: 'harness', error: fault } : verdictOf(first)),
    status: first.response?.status ?? null,
    ttfbMs: ms(first.times.firstByteAt) ?? null,
    firstContentfulPaintMs: null,
    largestContentfulPaintMs: null,
    domContentLoadedMs: null,
    loadMs: null,
    durationMs: ms(Math.max(...requests.map(({ times }) => times.endAt ?? endedAt))),
    requests: requests.length,
    failedRequests: requests.filter(({ error, cancelled }) => error && !cancelled).length,
    unfinishedRequests: requests.filter(({ state }) => state === 'unfinished').length,
    transferBytes: requests.reduce((sum, { response }) => sum + (response?.transferBytes ?? 0), 0),
    wireBytes: logs.proxy.reduce((sum, { received }) => sum + received.bytes, 0),
    documentTime: null,
    circuitId,
    circuitPurpose: circuits.find((circuit) => circuit.id === circuitId)?.purpose ?? null,
    ...labels,
    connections,
    streams,
    circuits,
  };
  const span = { zeroAt, endedAt: endedAt + wallClockOffsetMs };
  return { measurement, har: buildHar(measurement, attributed, span) };
}

function judge(request: RecordedRequest, connection?: ProxyConnection, stream?: Stream): Judgement {
  const { state, error, response } = request;
  if (connection?.torReply) return refusal(connection.target ?? '', connection.torReply, stream);
  if (error) {
    const cause = request.cancelled ? 'client:cancelled' : 'upstream:error';
    return { outcome: 'failed', cause, error };
  }
  if (response && response.status >= 400) {
    const { status } = response;
    return { outcome: 'http-error', cause: `http:${status}`, error: `HTTP status ${status}` };
  }
  if (state === 'finished') return { outcome: 'ok', cause: null, error: null };
  return { outcome: 'timeout', cause: 'timeout:recording', error: 'the recording ended first' };
}

function shifted(times: BrowserRequest['times'], byMs: number): BrowserRequest['times'] {
  const moments = Object.entries(times).filter(([, at]) => at !== undefined);
  return { ...times, ...Object.fromEntries(moments.map(([name, at]) => [name, at + byMs])) };
}
