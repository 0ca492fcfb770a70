// The two parts in which a measurement is stored.

import { deflateRawSync, inflateRawSync } from 'node:zlib';
import type { Measurement } from '../measurement.ts';

/** Below this, starting zlib takes longer than all the rest of storing a record. */
const MIN_DEFLATE_BYTES = 2048;

export function packSummary(measurement: Measurement): string {
  const summary: Partial<Measurement> = { ...measurement };
  summary.streams = summary.circuits = summary.original = undefined;
  if (summary.serviceCircuits) summary.serviceCircuits = undefined;
  if (summary.connections) summary.connections = undefined;
  return JSON.stringify(summary);
}

export function packDetail(measurement: Measurement): Buffer {
  const { connections, streams, circuits, serviceCircuits, original } = measurement;
  return deflate(JSON.stringify({ connections, streams, circuits, serviceCircuits, original }));
}

export function unpackDetail(packed: Uint8Array): Partial<Measurement> {
  return JSON.parse(String(inflateRawSync(packed))) as Partial<Measurement>;
}

/** A short text becomes one stored block (RFC 1951, 3.2.4), which inflates like any other. */
function deflate(text: string): Buffer {
  const length = Buffer.byteLength(text);
  if (length >= MIN_DEFLATE_BYTES) return deflateRawSync(text);
  const block = Buffer.allocUnsafe(5 + length);
  block[0] = 1;
  block.writeUInt16LE(length, 1);
  block.writeUInt16LE(length ^ 0xffff, 3);
  block.write(text, 5);
  return block;
}
