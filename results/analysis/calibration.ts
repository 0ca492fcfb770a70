// Holds the lab's downloads against imported ones of public Tor, each lab network apart. Pure.

import { conditionLabels, conditionValues, type ConditionValues } from '../conditions.ts';
import type { Measurement } from '../measurement.ts';
import { addSamples, compareSamples, type SampleComparison, type Samples } from './samples.ts';

type Server = 'exit' | 'onion';

/** How the downloads of one size ended. */
export interface SizeOutcomes {
  bytes: number;
  ok: number;
  /** With HTTP errors. */
  failed: number;
  timeouts: number;
  harnessFaults: number;
}

export interface Side {
  sources: string[];
  /** When the first and the last download began. */
  from: string;
  to: string;
  sizes: SizeOutcomes[];
  /** How many a busy machine may have slowed. */
  strained: number;
}

export interface Calibration {
  title: string;
  server: Server;
  labRttMs: number;
  conditions: ConditionValues;
  lab: Side;
  /** Null if nothing was imported for this kind of server. */
  reference: Side | null;
  rows: SampleComparison[];
}

interface Pool {
  first: Measurement;
  side: Side;
  samples: Samples;
}

const COUNTED_AS = {
  ok: 'ok',
  'http-error': 'failed',
  failed: 'failed',
  timeout: 'timeouts',
  'harness-fault': 'harnessFaults',
} as const;

/**
 * Uploads are left out: TGen's ends when the last byte is written, and ours when the server's
 * receipt arrives. Only the samples are kept in memory, so either side can be long.
 */
export function calibrate(
  lab: Iterable<Measurement>,
  reference: Iterable<Measurement>,
): Calibration[] {
  const ours = pooled(lab, (one) => [serverOf(one), one.labRttMs ?? 0, conditionValues(one)]);
  const theirs = ours.length > 0 ? pooled(reference, serverOf) : [];
  return ours.map(({ first, side, samples }) => {
    const server = serverOf(first);
    const other = theirs.find((pool) => serverOf(pool.first) === server);
    return {
      title: titleOf(first),
      server,
      labRttMs: first.labRttMs ?? 0,
      conditions: conditionValues(first),
      lab: side,
      reference: other?.side ?? null,
      rows: compareSamples(samples, other?.samples ?? {}),
    };
  });
}

/** A download of Torperf or OnionPerf. Files that torperf2 wrote can hold unlike ones too. */
export function isReference(measurement: Measurement): boolean {
  const { network, importedFrom, transfer, optimisticData, onion } = measurement;
  const isImported = importedFrom === 'tpf' || importedFrom === 'onionperf';
  const isUsual = transfer?.direction === 'download' && !optimisticData && !onion?.singleOnion;
  return network === 'public' && isImported && isUsual;
}

function pooled(all: Iterable<Measurement>, keyOf: (one: Measurement) => unknown): Pool[] {
  const pools = new Map<string, Pool>();
  for (const one of all) {
    if (one.transfer?.direction !== 'download') continue;
    const key = JSON.stringify(keyOf(one));
    const pool = pools.get(key) ?? {
      first: one,
      side: { sources: [], from: one.startedAt, to: one.startedAt, sizes: [], strained: 0 },
      samples: {},
    };
    pools.set(key, pool);
    count(pool.side, one, one.transfer.bytes);
    addSamples(pool.samples, one);
  }
  return [...pools.values()];
}

function count(side: Side, measurement: Measurement, bytes: number): void {
  const { source, startedAt, outcome, strained } = measurement;
  if (!side.sources.includes(source)) side.sources.push(source);
  if (startedAt < side.from) side.from = startedAt;
  if (startedAt > side.to) side.to = startedAt;
  if (strained) side.strained++;
  let size = side.sizes.find((known) => known.bytes === bytes);
  if (!size) {
    size = { bytes, ok: 0, failed: 0, timeouts: 0, harnessFaults: 0 };
    side.sizes = [...side.sizes, size].toSorted((a, b) => a.bytes - b.bytes);
  }
  size[COUNTED_AS[outcome]]++;
}

function serverOf({ onion }: Measurement): Server {
  return onion ? 'onion' : 'exit';
}

function titleOf(measurement: Measurement): string {
  const { labRttMs, onion } = measurement;
  const labels = conditionLabels(conditionValues(measurement));
  if (labRttMs) labels.push(`${labRttMs} ms added`);
  const lab = labels.length > 0 ? `The lab (${labels.join(', ')})` : 'The lab';
  return `${lab} against public Tor, ${onion ? 'from onion services' : 'through exits'}`;
}
