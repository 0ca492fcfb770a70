// Writes Torperf's `.tpf`, following Tor Metrics' conversion of OnionPerf's analyses.

import { asObject } from '../../input/json.ts';
import { learnedBuildTimeout } from '../analysis/caveats.ts';
import type { Measurement } from '../measurement.ts';
import type { Format } from './format.ts';
import {
  endpointOf,
  isReportable,
  MOMENTS,
  labShapeIn,
  nodeName,
  sourcesIn,
  startOf,
  streamOf,
  warnOfPooling,
  type TransferMeasurement,
} from './transfers.ts';

type Fields = Record<string, string | number | undefined>;

export const tpf: Format = {
  *text(selection) {
    const { store, filter, onExported, onSkipped } = selection;
    sourcesIn(store, filter);
    labShapeIn(store, filter);
    warnOfPooling(selection);
    for (const measurement of store.measurements(filter)) {
      const text = toTpf(measurement);
      if (text === undefined) {
        onSkipped(measurement);
        continue;
      }
      onExported();
      yield text;
    }
  },
};

/** Its annotation and its line. An upload has none, since every reader would take it for a download. */
export function toTpf(measurement: Measurement): string | undefined {
  if (!isReportable(measurement) || measurement.transfer.direction === 'upload') return undefined;
  const { version, line } = measurement.original ?? {};
  if (measurement.importedFrom === 'tpf' && typeof line === 'string' && !/[\r\n]/.test(line)) {
    const known = typeof version === 'string' && /^[\d.]+$/.test(version);
    return `@type torperf ${known ? version : '1.0'}\n${line}\n`;
  }
  const fields = toFields(measurement);
  const pairs = Object.keys(fields)
    .filter((key) => fields[key] !== undefined)
    .toSorted()
    .map((key) => `${key}=${fields[key]}`.replace(/[\s\p{Cc}]/gu, '_'));
  return `@type torperf 1.1\n${pairs.join(' ')}\n`;
}

function toFields(measurement: TransferMeasurement): Fields {
  const { transfer, outcome, source, network } = measurement;
  const startedAt = startOf(measurement);
  const at = (ms: number | undefined): string | undefined =>
    ms === undefined ? undefined : ((startedAt + ms) / 1000).toFixed(6);
  const own = (text: string): string => text.replace(/[%\s\p{Cc}]/gu, encodeURIComponent);
  const stream = streamOf(measurement);
  const circuit = measurement.circuits.find(({ id }) => id === measurement.circuitId);
  const { path = [], launchedMs = NaN } = circuit ?? {};
  const buildTimes = path.map(({ builtMs = NaN }) => (builtMs - launchedMs) / 1000);
  const name = nodeName(measurement);
  const fields: Fields = {
    SOURCE: name,
    FILESIZE: transfer.bytes,
    START: at(0),
    WRITEBYTES: transfer.writeBytes,
    READBYTES: transfer.readBytes,
    // In version 1.1 it means any error, and ERRORCODE says which.
    DIDTIMEOUT: outcome === 'ok' ? 0 : 1,
    ERRORCODE: transfer.errorCode,
    ENDPOINTREMOTE: endpointOf(measurement),
    ...tgenFields(measurement),
    CIRC_ID: measurement.circuitId ?? undefined,
    LAUNCH: at(circuit?.launchedMs),
    PATH: path.map(({ fingerprint }) => `$${fingerprint}`).join(',') || undefined,
    BUILDTIMES:
      path.length > 0 && buildTimes.every((time) => time >= 0)
        ? buildTimes.map((time) => time.toFixed(6)).join(',')
        : undefined,
    TIMEOUT: circuit?.buildTimeoutMs && Math.round(circuit.buildTimeoutMs),
    QUANTILE: circuit?.buildQuantile,
    USED_BY: stream?.id,
    USED_AT: at(stream?.closedMs),
    TORPERF2_ID: own(measurement.id),
    TORPERF2_EXPERIMENT: own(measurement.experiment),
    TORPERF2_SOURCE: name === source ? undefined : own(source),
    TORPERF2_NETWORK: network,
    TORPERF2_LABRTT: measurement.labRttMs,
    TORPERF2_LABNETWORK: measurement.labNetwork && own(measurement.labNetwork),
    TORPERF2_LABDIGEST: measurement.labNetworkDigest && own(measurement.labNetworkDigest),
    TORPERF2_LABBRIDGE: measurement.labBridge && own(measurement.labBridge),
    TORPERF2_CLIENT: measurement.client && own(measurement.client),
    TORPERF2_OPTIMISTIC: bit(measurement.optimisticData),
    TORPERF2_SINGLEONION: bit(measurement.onion?.singleOnion),
    TORPERF2_CBTSET: bit(learnedBuildTimeout(measurement)),
  };
  for (const [moment, key] of MOMENTS) fields[key] = at(transfer[moment]) ?? '0.0';
  for (const [percent, ms] of Object.entries(transfer.percentMs))
    fields[`DATAPERC${percent}`] = at(ms);
  for (const [bytes, ms] of Object.entries(transfer.partialMs)) fields[`PARTIAL${bytes}`] = at(ms);
  return fields;
}

function bit(value: boolean | undefined): number | undefined {
  return value === undefined ? undefined : Number(value);
}

/** What only OnionPerf's own records know. */
function tgenFields({ importedFrom, original }: Measurement): Fields {
  const tgen = asObject(original?.tgen);
  if (importedFrom !== 'onionperf' || tgen.torperf2) return {};
  const [transport, info] = [asObject(tgen.transport_info), asObject(tgen.stream_info)];
  const text = (value: unknown): string | undefined =>
    typeof value === 'string' ? value : undefined;
  return {
    ENDPOINTLOCAL: text(transport.local ?? tgen.endpoint_local),
    ENDPOINTPROXY: text(transport.proxy ?? tgen.endpoint_proxy),
    ENDPOINTREMOTE: text(transport.remote ?? tgen.endpoint_remote),
    HOSTNAMELOCAL: text(info.name ?? tgen.hostname_local),
    HOSTNAMEREMOTE: text(info.peername ?? tgen.hostname_remote),
    SOURCEADDRESS: text(original?.measurementIp),
  };
}
