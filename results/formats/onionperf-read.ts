// Reads OnionPerf's analyses, 1.0 to 3.1. TGen's "transfers" became "streams" in version 3.

import { z } from 'zod';
import { InputError } from '../../errors.ts';
import { asObject, isObject, type Json } from '../../input/json.ts';
import { unreadable } from '../../input/source.ts';
import { Waste } from '../../input/waste.ts';
import { conditionsSchema, type Measurement } from '../measurement.ts';
import { roundMs } from '../time.ts';
import type { Transfer } from '../transfer.ts';
import {
  fromTorCircuit,
  fromTorStream,
  torCircuitSchema,
  torStreamSchema,
} from './onionperf-tor.ts';
import { attempt, checkedRecord, contentId, isTime, weighed, type Item } from './reader.ts';
import { isTimeout, MOMENTS, targetOfTgenEndpoint, toMeasurement } from './transfers.ts';

const VERSIONS = ['1.0', '2.0', '3.0', '3.1'];
/** OnionPerf's own rule: the same source port, and ends no further apart than this. */
const MATCH_SECONDS = 150;

const count = z
  .string()
  .regex(/^\d{1,15}$/, 'it is not a count')
  .transform(Number);
const unixSeconds = z.number().refine((value) => isTime(value * 1000), 'it is not a Unix time');
const progress = z.record(z.string().regex(/^\d+(\.\d+)?$/), z.number().nullable()).optional();
const shared = { unix_ts_start: unixSeconds, unix_ts_end: unixSeconds, is_success: z.boolean() };

const oldSchema = z.object({
  ...shared,
  method: z.string().optional(),
  filesize_bytes: z.int().nonnegative(),
  total_bytes_read: z.int().nonnegative(),
  total_bytes_write: z.int().nonnegative(),
  error_code: z.string(),
  endpoint_local: z.string().optional(),
  endpoint_remote: z.string().optional(),
  elapsed_seconds: z.object({
    payload_progress: progress,
    payload_bytes: progress,
    ...(Object.fromEntries(MOMENTS.map((names) => [names[2], z.number().nullish()])) as Record<
      (typeof MOMENTS)[number][2],
      z.ZodOptional<z.ZodNullable<z.ZodNumber>>
    >),
  }),
});

const newSchema = z.object({
  ...shared,
  byte_info: z.object({ 'total-bytes-recv': count, 'total-bytes-send': count }),
  stream_info: z.object({ error: z.string(), recvsize: count, sendsize: count }),
  time_info: z.record(z.string(), z.string().regex(/^-?\d{1,20}$/, 'it is not a number')),
  transport_info: z.object({ local: z.string(), remote: z.string() }),
  elapsed_seconds: z
    .object({
      payload_progress_recv: progress,
      payload_progress_send: progress,
      payload_bytes_recv: progress,
      payload_bytes_send: progress,
    })
    .optional(),
});

/** What our own exports add to each of TGen's streams. */
const marksSchema = conditionsSchema
  .pick({
    source: true,
    network: true,
    labRttMs: true,
    labBridge: true,
    client: true,
    labNetwork: true,
    labNetworkDigest: true,
    optimisticData: true,
    buildTimeoutLearned: true,
  })
  .extend({
    id: z.string().min(1),
    experiment: z.string(),
    singleOnion: z.boolean().optional(),
    errorCode: z.string().optional(),
  })
  .optional();

interface Tgen extends z.infer<z.ZodObject<typeof shared>> {
  error: string;
  local?: string;
  remote?: string;
  transfer: Transfer;
}

interface Node {
  name: string;
  version: string;
  measurementIp: unknown;
  streamsByPort: Map<string, Json[]>;
  circuits: Json;
}

export function* readAnalysis(analysis: Json, label: string): Generator<Item> {
  const { version: given, data } = analysis;
  const version =
    typeof given === 'number'
      ? given.toFixed(1)
      : JSON.stringify(given ?? 'none').replaceAll('"', '');
  if (!VERSIONS.includes(version)) {
    const why = `it is an OnionPerf analysis of version ${version}, and torperf2 reads ${VERSIONS.join(', ')}`;
    throw unreadable(label, why);
  }
  if (!isObject(data)) throw unreadable(label, 'this OnionPerf analysis has no "data"');
  const waste = new Waste(label);
  for (const [name, value] of Object.entries(data)) {
    const { tgen, tor, measurement_ip: measurementIp } = asObject(value);
    const { streams, circuits } = asObject(tor);
    const node = {
      name,
      version,
      measurementIp,
      streamsByPort: byPort(streams),
      circuits: asObject(circuits),
    };
    const kind = version < '3' ? 'transfers' : 'streams';
    const records = asObject(tgen)[kind];
    const place = `${label}: data.${name}.tgen.${kind}`;
    if (!isObject(records))
      yield weighed({ place, problem: 'it is missing, or is not an object' }, waste);
    for (const key of Object.keys(asObject(records))) {
      const record = asObject(records)[key];
      const read = (): Item => ({ measurement: toRecord(record, node) });
      yield weighed(attempt(`${place}["${key}"]`, read), waste);
    }
  }
}

function toRecord(record: unknown, node: Node): Measurement {
  const tgen = node.version < '3' ? fromTransfer(record) : fromStream(record);
  const { transfer, unix_ts_start: start, unix_ts_end: end } = tgen;
  if (end < start) throw new InputError('it ends before it starts');
  const marks = checkedRecord(marksSchema, asObject(record).torperf2);
  const gap = (stream: Json): number => Math.abs(Number(stream.unix_ts_end) - end);
  const [found] = (node.streamsByPort.get(portOf(tgen.local)) ?? [])
    .filter((stream) => gap(stream) < MATCH_SECONDS)
    .toSorted((a, b) => gap(a) - gap(b));
  const stream = checkedRecord(z.object({ 'tor stream': torStreamSchema.optional() }), {
    'tor stream': found,
  })['tor stream'];
  const circuitId = String(stream?.circuit_id);
  const circuit = checkedRecord(z.object({ 'tor circuit': torCircuitSchema.optional() }), {
    'tor circuit': Object.hasOwn(node.circuits, circuitId) ? node.circuits[circuitId] : undefined,
  })['tor circuit'];

  if (tgen.error !== 'NONE') {
    const parts = tgen.error === 'PROXY' ? ['TOR'] : ['TGEN', tgen.error];
    const reasons = [stream?.failure_reason_local, stream?.failure_reason_remote];
    transfer.errorCode = marks ? marks.errorCode : [...parts, ...reasons].filter(Boolean).join('/');
    transfer.didTimeout = isTimeout(parts.join('/'));
  }
  const startedAt = start * 1000;
  // The ID comes from fields that are the same in every version of the file, filtered or not.
  const content = JSON.stringify([node.name, start, end, tgen.local, transfer.bytes]);
  return toMeasurement({
    format: 'onionperf',
    id: contentId('onionperf', startedAt, content),
    source: node.name,
    ...marks,
    startedAt,
    durationMs: roundMs((end - start) * 1000),
    outcome:
      tgen.is_success && tgen.error === 'NONE' ? 'ok' : transfer.didTimeout ? 'timeout' : 'failed',
    target: targetOfTgenEndpoint(tgen.remote),
    transfer,
    stream: stream && fromTorStream(stream, startedAt),
    circuit: circuit && fromTorCircuit(circuit, startedAt),
    original: {
      version: node.version,
      measurementIp: node.measurementIp,
      tgen: record,
      stream,
      circuit,
    },
  });
}

function fromTransfer(record: unknown): Tgen {
  const old = checkedRecord(oldSchema, record);
  const { elapsed_seconds: elapsed } = old;
  const transfer: Transfer = {
    direction: old.method === 'PUT' ? 'upload' : 'download',
    bytes: old.filesize_bytes,
    writeBytes: old.total_bytes_write,
    readBytes: old.total_bytes_read,
    didTimeout: false,
    percentMs: toProgress(elapsed.payload_progress, 100),
    partialMs: toProgress(elapsed.payload_bytes, 1),
  };
  for (const [name, , key] of MOMENTS) transfer[name] = toMs(elapsed[key]);
  return {
    ...old,
    error: old.error_code,
    local: old.endpoint_local,
    remote: old.endpoint_remote,
    transfer,
  };
}

function fromStream(record: unknown): Tgen {
  const stream = checkedRecord(newSchema, record);
  const { stream_info: info, time_info: times, elapsed_seconds: elapsed } = stream;
  const way = info.recvsize === 0 && info.sendsize > 0 ? 'send' : 'recv';
  const transfer: Transfer = {
    direction: way === 'send' ? 'upload' : 'download',
    bytes: info[`${way}size`],
    writeBytes: stream.byte_info['total-bytes-send'],
    readBytes: stream.byte_info['total-bytes-recv'],
    didTimeout: false,
    percentMs: toProgress(elapsed?.[`payload_progress_${way}`], 100),
    partialMs: toProgress(elapsed?.[`payload_bytes_${way}`], 1),
  };
  for (const [name, , , key] of MOMENTS) {
    transfer[name] = toMs(Number(times[key.replace('recv', way)]) / 1e6);
  }
  return { ...stream, ...stream.transport_info, error: info.error, transfer };
}

/** TGen writes -1 for what never happened. */
function toMs(seconds: number | null | undefined): number | undefined {
  return typeof seconds === 'number' && seconds >= 0 ? roundMs(seconds * 1000) : undefined;
}

function toProgress(seconds: z.infer<typeof progress>, scale: number): Record<string, number> {
  const entries = Object.entries(seconds ?? {}).flatMap(([key, value]) => {
    const ms = toMs(value);
    return ms === undefined ? [] : [[Math.round(Number(key) * scale), ms] as const];
  });
  return Object.fromEntries(entries);
}

function byPort(streams: unknown): Map<string, Json[]> {
  const ports = new Map<string, Json[]>();
  for (const stream of Object.values(asObject(streams)).filter(isObject)) {
    const port = portOf(stream.source);
    if (Number(port) > 0 && !ports.get(port)?.push(stream)) ports.set(port, [stream]);
  }
  return ports;
}

function portOf(address: unknown): string {
  return typeof address === 'string' ? address.slice(address.lastIndexOf(':') + 1) : '';
}
