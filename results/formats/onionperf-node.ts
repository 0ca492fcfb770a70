// One measuring machine's part of an OnionPerf 3.1 analysis, built a transfer at a time.

import { hash } from 'node:crypto';
import { asObject, type Json } from '../../input/json.ts';
import type { Circuit } from '../tor.ts';
import {
  toSeconds,
  toTorCircuit,
  toTorStream,
  torCircuitSchema,
  torStreamSchema,
  type TorCircuit,
  type TorStream,
} from './onionperf-tor.ts';
import { endpointOf, MOMENTS, startOf, streamOf, type TransferMeasurement } from './transfers.ts';

export interface TorPart {
  circuits: Record<string, TorCircuit>;
  streams: Record<string, TorStream>;
}

/** IDs repeat between tor processes, and here they are keys. Each repeat gets this much added. */
const ID_STEP = 1e9;
/** Two records of one circuit agree on its launch but for the drift between two clocks. */
const SAME_LAUNCH_SECONDS = 0.5;
const NO_ENDPOINT = 'NULL:0.0.0.0:0';

export class AnalysisNode {
  readonly tor: TorPart;
  measurementIp = 'unknown';
  /** IDs that streams name, of circuits with no record. No other circuit may take them. */
  readonly #unrecorded = new Set<number>();

  constructor(tor: TorPart = { circuits: {}, streams: {} }) {
    this.tor = tor;
    for (const { circuit_id: id } of Object.values(tor.streams)) {
      if (id && !(id in tor.circuits)) this.#unrecorded.add(Number(id));
    }
  }

  /** Takes in its tor stream and circuits, and returns its entry for `tgen.streams`. */
  addTransfer(measurement: TransferMeasurement): Json {
    const { id, source, network, experiment, labRttMs, transfer, durationMs } = measurement;
    const zeroAt = startOf(measurement);
    const original = (measurement.importedFrom === 'onionperf' && measurement.original) || {};
    if (typeof original.measurementIp === 'string') this.measurementIp = original.measurementIp;
    const kept = original.version === '3.0' || original.version === '3.1' ? original : undefined;

    let circuitId: number | undefined;
    for (const circuit of measurement.circuits) {
      const used = circuit.id === measurement.circuitId;
      const given = used ? torCircuitSchema.safeParse(kept?.circuit).data : undefined;
      const key = this.#add(given ?? toTorCircuit(circuit, zeroAt));
      if (used) circuitId = key;
    }
    if (circuitId === undefined && /^\d{1,15}$/.test(measurement.circuitId ?? '')) {
      circuitId = Number(measurement.circuitId);
      while (circuitId in this.tor.circuits) circuitId += ID_STEP;
      this.#unrecorded.add(circuitId);
    }

    // Readers join TGen's streams to tor's by source port, which records do not hold. A number
    // that no port can have does the joining.
    const joint = `0.0.0.0:${2 ** 16 + parseInt(hash('sha256', id).slice(0, 7), 16)}`;
    const own = streamOf(measurement);
    const stream = kept
      ? torStreamSchema.safeParse(kept.stream).data
      : own && { ...toTorStream(own, zeroAt, durationMs), source: joint };
    if (stream) {
      let key = stream.stream_id;
      while (key in this.tor.streams) key += ID_STEP;
      const circuit_id = circuitId === undefined ? null : String(circuitId);
      this.tor.streams[key] = { ...stream, stream_id: key, circuit_id };
    }
    return {
      ...(kept ? asObject(kept.tgen) : toTgenStream(measurement, `NULL:${joint}`)),
      torperf2: {
        id,
        source,
        network,
        experiment,
        labRttMs,
        labBridge: measurement.labBridge,
        client: measurement.client,
        labNetwork: measurement.labNetwork,
        labNetworkDigest: measurement.labNetworkDigest,
        optimisticData: measurement.optimisticData,
        singleOnion: measurement.onion?.singleOnion,
        buildTimeoutLearned: measurement.buildTimeoutLearned,
        errorCode: transfer.errorCode,
      },
    };
  }

  /** `startedAt` is what its times count from. */
  addCircuit({ circuit, startedAt }: { circuit: Circuit; startedAt: string }): void {
    this.#add(toTorCircuit(circuit, startOf({ startedAt })));
  }

  /** If a circuit was recorded twice, the more complete record is kept. */
  #add(circuit: TorCircuit | undefined): number | undefined {
    if (!circuit) return undefined;
    for (let key = circuit.circuit_id; ; key += ID_STEP) {
      const known = this.tor.circuits[key];
      if (known ? !isSame(known, circuit) : this.#unrecorded.has(key)) continue;
      if (!known || circuit.elapsed_seconds.length > known.elapsed_seconds.length) {
        this.tor.circuits[key] = { ...circuit, circuit_id: key };
      }
      return key;
    }
  }
}

function isSame(a: TorCircuit, b: TorCircuit): boolean {
  const agrees = ([name]: [string, number], hop: number): boolean =>
    name.startsWith(b.path?.[hop]?.[0].slice(0, 41) ?? '');
  return (
    Math.abs(a.unix_ts_start - b.unix_ts_start) < SAME_LAUNCH_SECONDS &&
    (a.path ?? []).every(agrees)
  );
}

function toTgenStream(measurement: TransferMeasurement, local: string): Json {
  const { id, transfer, outcome, durationMs } = measurement;
  const { bytes, percentMs, partialMs } = transfer;
  const zeroAt = startOf(measurement);
  const ok = outcome === 'ok';
  const way = transfer.direction === 'upload' ? 'send' : 'recv';
  const other = way === 'send' ? 'recv' : 'send';
  const usecs = (ms: number | undefined): string =>
    String(ms === undefined ? -1 : Math.round(ms * 1000));
  const deciles = Object.entries(percentMs).filter(([percent]) => /^(0|[1-9]0|100)$/.test(percent));
  const partials = Object.entries(partialMs).filter(([size]) => /^\d+$/.test(size));
  // For a failed transfer, all that is known is the last decile or partial size that it reached.
  const moved = ok
    ? bytes
    : Math.max(
        0,
        ...deciles.map(([percent]) => Math.floor((bytes * Number(percent)) / 100)),
        ...partials.map(([size]) => Number(size)),
      );
  const error = ok ? 'NONE' : tgenError(measurement);
  const state = (side: string): string => `${side.toUpperCase()}_${ok ? 'SUCCESS' : 'ERROR'}`;
  return {
    stream_id: id,
    unix_ts_start: toSeconds(zeroAt),
    unix_ts_end: toSeconds(zeroAt + durationMs),
    is_complete: true,
    is_success: ok,
    is_error: !ok,
    byte_info: {
      [`payload-bytes-${way}`]: String(moved),
      [`payload-bytes-${other}`]: '0',
      [`payload-progress-${way}`]: `${(bytes > 0 ? (100 * moved) / bytes : 100).toFixed(2)}%`,
      [`payload-progress-${other}`]: '100.00%',
      'total-bytes-recv': String(transfer.readBytes),
      'total-bytes-send': String(transfer.writeBytes),
    },
    elapsed_seconds: {
      [`payload_bytes_${way}`]: Object.fromEntries(
        partials.map(([size, ms]) => [size, toSeconds(ms)]),
      ),
      [`payload_bytes_${other}`]: {},
      [`payload_progress_${way}`]: Object.fromEntries(
        deciles.map(([percent, ms]) => [(Number(percent) / 100).toFixed(1), toSeconds(ms)]),
      ),
      [`payload_progress_${other}`]: {},
    },
    stream_info: {
      id,
      error,
      name: measurement.source,
      peername: '(null)',
      vertexid: measurement.experiment,
      [`${way}size`]: String(bytes),
      [`${other}size`]: '0',
      recvstate: state('recv'),
      sendstate: state('send'),
    },
    time_info: {
      'created-ts': usecs(zeroAt),
      'now-ts': usecs(zeroAt + durationMs),
      'usecs-to-proxy-init': '-1',
      'usecs-to-checksum-recv': '-1',
      'usecs-to-checksum-send': '-1',
      'usecs-to-first-byte-recv': usecs(way === 'recv' ? transfer.dataResponseMs : undefined),
      'usecs-to-first-byte-send': '-1',
      [`usecs-to-last-byte-${other}`]: '-1',
      ...Object.fromEntries(
        MOMENTS.map(([name, , , key]) => [key.replace('recv', way), usecs(transfer[name])]),
      ),
    },
    transport_info: {
      error: 'NONE',
      fd: '-1',
      local,
      proxy: NO_ENDPOINT,
      remote: endpointOf(measurement) ?? NO_ENDPOINT,
      state: error === 'PROXY' ? 'ERROR' : 'SUCCESS_OPEN',
    },
  };
}

function tgenError({ transfer, outcome }: TransferMeasurement): string {
  const [layer, error] = transfer.errorCode?.split('/') ?? [];
  return layer === 'TOR' ? 'PROXY' : (error ?? (outcome === 'timeout' ? 'TIMEOUT' : 'MISC'));
}
