// What Torperf's and OnionPerf's formats share: how a transfer in them becomes a measurement, and
// which measurements they can hold.

import { InputError } from '../../errors.ts';
import { groupBy } from '../analysis/pairs.ts';
import type { Measurement, Network } from '../measurement.ts';
import { toWhere, type Filter } from '../store/filter.ts';
import { CONDITIONS, shapeOfLab } from '../conditions.ts';
import { groups, type Group } from '../store/groups.ts';
import type { Store } from '../store/store.ts';
import { isoTime } from '../time.ts';
import type { Circuit } from '../tor.ts';
import type { Transfer } from '../transfer.ts';
import type { Selection } from './format.ts';

/** Each moment of a transfer: our name, Torperf's, and TGen's in OnionPerf 1 and 2, and in 3. */
export const MOMENTS = [
  ['socketMs', 'SOCKET', 'socket_create', 'usecs-to-socket-create'],
  ['connectMs', 'CONNECT', 'socket_connect', 'usecs-to-socket-connect'],
  ['negotiateMs', 'NEGOTIATE', 'proxy_choice', 'usecs-to-proxy-choice'],
  ['requestMs', 'REQUEST', 'proxy_request', 'usecs-to-proxy-request'],
  ['responseMs', 'RESPONSE', 'proxy_response', 'usecs-to-proxy-response'],
  ['dataRequestMs', 'DATAREQUEST', 'command', 'usecs-to-command'],
  ['dataResponseMs', 'DATARESPONSE', 'response', 'usecs-to-response'],
  ['dataCompleteMs', 'DATACOMPLETE', 'last_byte', 'usecs-to-last-byte-recv'],
] as const;

export type TransferMeasurement = Measurement & { transfer: Transfer };

export interface ForeignTransfer {
  format: 'tpf' | 'onionperf';
  id: string;
  source: string;
  /** From here to `buildTimeoutLearned`, they are in our own exports only. */
  network?: Network;
  experiment?: string;
  labRttMs?: number;
  labBridge?: string;
  client?: string;
  labNetwork?: string;
  labNetworkDigest?: string;
  optimisticData?: boolean;
  singleOnion?: boolean;
  buildTimeoutLearned?: boolean;
  /** Unix milliseconds. */
  startedAt: number;
  durationMs: number;
  outcome: 'ok' | 'failed' | 'timeout';
  /** `host:port`. */
  target?: string;
  transfer: Transfer;
  stream?: Measurement['streams'][number];
  circuit?: Circuit;
  original: Record<string, unknown>;
}

export function toMeasurement(foreign: ForeignTransfer): Measurement {
  const { format, transfer, outcome, target, stream, circuit } = foreign;
  const ok = outcome === 'ok';
  const host = target?.slice(0, target.lastIndexOf(':'));
  const what = outcome === 'timeout' ? 'the transfer timed out' : 'the transfer did not complete';
  return {
    id: foreign.id,
    // Torperf names no server, and neither format names a path.
    url: target ? `tcp://${target}` : '',
    finalUrl: null,
    title: null,
    startedAt: isoTime(foreign.startedAt),
    outcome,
    cause: ok ? null : (transfer.errorCode ?? (outcome === 'timeout' ? 'timeout' : 'incomplete')),
    error: ok ? null : what + (transfer.errorCode ? ` (${transfer.errorCode})` : ''),
    status: null,
    ttfbMs: transfer.dataResponseMs ?? null,
    firstContentfulPaintMs: null,
    largestContentfulPaintMs: null,
    domContentLoadedMs: null,
    // Both tools write the time of the last byte that came, even if more were due.
    loadMs: ok ? (transfer.dataCompleteMs ?? null) : null,
    durationMs: foreign.durationMs,
    requests: 1,
    failedRequests: ok ? 0 : 1,
    transferBytes: transfer.readBytes,
    documentTime: null,
    circuitId: circuit?.id ?? stream?.circuitId ?? null,
    circuitPurpose: circuit && circuit.purpose !== 'unknown' ? circuit.purpose : null,
    type: 'transfer',
    experiment: foreign.experiment ?? (format === 'tpf' ? 'torperf' : 'onionperf'),
    source: foreign.source,
    network: foreign.network ?? 'public',
    labRttMs: foreign.labRttMs,
    labBridge: foreign.labBridge,
    client: foreign.client,
    labNetwork: foreign.labNetwork,
    labNetworkDigest: foreign.labNetworkDigest,
    optimisticData: foreign.optimisticData,
    buildTimeoutLearned: foreign.buildTimeoutLearned ?? circuit?.buildTimeoutLearned,
    transfer,
    onion: host?.endsWith('.onion')
      ? { address: host, singleOnion: foreign.singleOnion }
      : undefined,
    importedFrom: format,
    streams: stream ? [stream] : [],
    circuits: circuit ? [circuit] : [],
    original: foreign.original,
  };
}

export function isTimeout(errorCode: string): boolean {
  return /^TGEN\/(TIMEOUT|STALLOUT)\b/.test(errorCode);
}

/** TGen writes `name:address:port`, with `NULL` for a name that it does not know. */
export function targetOfTgenEndpoint(endpoint: string | undefined): string | undefined {
  if (endpoint === undefined || endpoint.startsWith('NULL:')) return undefined;
  const [, host, port] = /^([^:]+):.*:(\d+)$/.exec(endpoint) ?? [];
  return host && `${host}:${port}`;
}

export function endpointOf({ url }: Measurement): string | undefined {
  const { hostname, port, protocol } = URL.parse(url) ?? {};
  // `0.0.0.0` is TGen's word for an address that only the exit knows.
  return hostname && `${hostname}:0.0.0.0:${port || (protocol === 'https:' ? 443 : 80)}`;
}

/** A harness fault or a transfer without Tor says nothing of Tor, and neither format could mark it. */
export function isReportable(measurement: Measurement): measurement is TransferMeasurement {
  const { transfer, outcome, client } = measurement;
  return transfer !== undefined && outcome !== 'harness-fault' && client !== 'none';
}

/** The stream that carried a transfer. */
export function streamOf({
  streams,
  circuitId,
}: Measurement): Measurement['streams'][number] | undefined {
  return streams.findLast((stream) => stream.circuitId === circuitId) ?? streams.at(-1);
}

/**
 * The source in the characters that OnionPerf's schema allows, with its network unless that is
 * public.
 */
export function nodeName(
  origin: Pick<Measurement, 'source' | 'network' | 'labNetwork' | 'labNetworkDigest'>,
): string {
  const { source } = origin;
  const network = [origin.network, shapeOfLab(origin)?.replace(/\W/g, '')]
    .filter(Boolean)
    .join('-');
  const name = source.replace(/[^A-Za-z0-9-]/g, '-').slice(0, 100) || 'unknown';
  return network === 'public' || name.endsWith(`-${network}`) ? name : `${name}-${network}`;
}

/** The digest of the lab network that these transfers are from, if any. Several are refused. */
export function labShapeIn(store: Store, filter: Filter): string | null {
  const series = groups(store, { ...filter, type: 'transfer', groupBy: undefined });
  const names = new Map(series.map((one) => [one.labNetworkDigest, one.labNetwork]));
  if (names.size < 2) return [...names.keys()][0] ?? null;
  const found = [...names].map(([digest, name]) =>
    [name ?? 'another', digest].filter(Boolean).join(' '),
  );
  throw new InputError(
    `these transfers are from different lab networks (${found.join(', ')}), which other tools would pool; choose one with --lab-network or --lab-network-digest`,
  );
}

/** Who measured the transfers that match. The tools that read these formats pool all of a file. */
export function sourcesIn(store: Store, filter: Filter): Pick<Measurement, 'source' | 'network'>[] {
  const { sql, values } = toWhere(filter);
  const sources = store.database
    .prepare<unknown[], Pick<Measurement, 'source' | 'network'>>(
      `SELECT DISTINCT source, network FROM measurements
       WHERE ${sql} AND type = 'transfer' AND outcome != 'harness-fault' ORDER BY source`,
    )
    .all(values);
  const networks = [...new Set(sources.map(({ network }) => network))].toSorted();
  if (networks.length < 2) return sources;
  throw new InputError(
    `these transfers are from different networks (${networks.join(', ')}), which other tools would pool; choose one with --network`,
  );
}

/** Says which conditions differ within one source's transfers, since other tools would pool them. */
export function warnOfPooling({ store, filter, onWarning }: Selection): void {
  const found = groups(store, { ...filter, type: 'transfer', groupBy: undefined });
  const kinds = [...groupBy(found, ({ source, server }) => `${server} ${source}`).values()];
  for (const { key, name } of CONDITIONS) {
    const varies = (own: Group[]): boolean =>
      new Set(own.flatMap((one) => one[key] ?? [])).size > 1;
    if (!kinds.some(varies)) continue;
    onWarning?.(`other tools will pool transfers made in different ways; choose with --${name}`);
  }
}

/** Unix milliseconds, with the microseconds that `Date.parse` drops. */
export function startOf({ startedAt }: { startedAt: string }): number {
  return Date.parse(startedAt) + Number(`0.${/\.\d{3}(\d+)/.exec(startedAt)?.[1] ?? 0}`);
}
