// The timings of downloads as samples, and how two sets of samples differ. Pure.

import type { Measurement } from '../measurement.ts';
import { CHARTED_METRICS } from '../metrics.ts';
import { formatBytes } from '../units.ts';
import { chanceDistance, distanceOfSorted } from './distance.ts';
import { quantileOfSorted, sorted, stepsOfSorted, type Step } from './statistics.ts';

/** The numbers are bytes: `part/51200` is the first 50 KiB of a download of 5 MiB. */
export type SampleName =
  'roundTrip' | 'build' | `lastByte/${number}` | `part/${number}` | 'throughput';

/** In milliseconds, but `throughput` in kbit/s. */
export type Samples = Partial<Record<SampleName, number[]>>;

export interface Spread {
  count: number;
  p10: number;
  median: number;
  p90: number;
  /** The cumulative curve. */
  steps: Step[];
}

export interface SampleComparison {
  name: SampleName;
  label: string;
  unit: 'ms' | 'kbit/s';
  lab: Spread;
  reference: Spread;
  /** Kolmogorov-Smirnov, from 0 to 1. */
  distance: number;
  /** What sampling alone stays within 19 times in 20, at these two counts. */
  chanceDistance: number;
}

/** Since 2020 OnionPerf downloads only 5 MiB, and takes its smaller sizes from the parts. */
const WHOLE_BYTES = 5 * 2 ** 20;
const PART_BYTES = [50 * 1024, 2 ** 20];
const CURVE_PARTS = 200;

/** In the order of the rows. */
const LABELS: Record<string, (size: string) => string> = {
  roundTrip: () => 'Circuit round trip',
  build: () => 'Circuit build',
  part: (size) => `First ${size} of ${formatBytes(WHOLE_BYTES)}`,
  lastByte: (size) => `${size}, last byte`,
  throughput: () => 'Throughput',
};

/** Only downloads that succeeded give values. The caller keeps exits and onion services apart. */
export function samplesOf(transfers: Iterable<Measurement>): Samples {
  const samples: Samples = {};
  for (const measurement of transfers) addSamples(samples, measurement);
  return samples;
}

/** As in Tor Metrics, a download's time counts from START, so it includes opening the stream. */
export function addSamples(samples: Samples, measurement: Measurement): void {
  const { transfer, outcome } = measurement;
  if (transfer?.direction !== 'download' || outcome !== 'ok') return;
  const add = (name: SampleName, value: number | null | undefined): void => {
    if (typeof value === 'number') (samples[name] ??= []).push(value);
  };
  add('roundTrip', CHARTED_METRICS.latency.of(measurement));
  add('build', threeHopsMs(measurement));
  add(`lastByte/${transfer.bytes}`, transfer.dataCompleteMs);
  add('throughput', CHARTED_METRICS.throughput.of(measurement));
  if (transfer.bytes !== WHOLE_BYTES) return;
  for (const bytes of PART_BYTES) add(`part/${bytes}`, transfer.partialMs[bytes]);
}

/** A row for each sample that both have. A part is left out where both have that size whole. */
export function compareSamples(lab: Samples, reference: Samples): SampleComparison[] {
  const inBoth = (name: SampleName): boolean => !!lab[name]?.length && !!reference[name]?.length;
  const kinds = Object.keys(LABELS);
  return (Object.keys(lab) as SampleName[])
    .map((name) => ({ name, kind: name.split('/')[0] ?? '', bytes: Number(name.split('/')[1]) }))
    .filter(({ name }) => inBoth(name))
    .filter(({ kind, bytes }) => kind !== 'part' || !inBoth(`lastByte/${bytes}`))
    .toSorted((a, b) => a.bytes - b.bytes || kinds.indexOf(a.kind) - kinds.indexOf(b.kind))
    .map(({ name, kind, bytes }) => {
      const [ours, theirs] = [sorted(lab[name] ?? []), sorted(reference[name] ?? [])];
      return {
        name,
        label: LABELS[kind]?.(formatBytes(bytes)) ?? name,
        unit: kind === 'throughput' ? 'kbit/s' : 'ms',
        lab: spreadOf(ours),
        reference: spreadOf(theirs),
        distance: distanceOfSorted(ours, theirs),
        chanceDistance: chanceDistance(ours.length, theirs.length),
      };
    });
}

/**
 * The third hop is the one event that every format has. A `.tpf` does not say when a circuit was
 * first ready, and tor may add a fourth hop minutes later.
 */
function threeHopsMs({ circuits, circuitId }: Measurement): number | undefined {
  const circuit = circuits.find(({ id }) => id === circuitId);
  const [from, to] = [circuit?.launchedMs, circuit?.path[2]?.builtMs];
  return from === undefined || to === undefined || to < from ? undefined : to - from;
}

function spreadOf(ascending: Float64Array): Spread {
  const at = (fraction: number): number => quantileOfSorted(ascending, fraction) ?? NaN;
  return {
    count: ascending.length,
    p10: at(0.1),
    median: at(0.5),
    p90: at(0.9),
    steps: stepsOfSorted(ascending, CURVE_PARTS),
  };
}
