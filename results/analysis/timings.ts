// The paired difference in each timing, over pairs or over sites.

import type { Measurement } from '../measurement.ts';
import { COMPARED_METRICS, isInEveryRecord, type ComparedField } from '../metrics.ts';
import { groupBy, type Pair } from './pairs.ts';
import { hodgesLehmann, signedRankTest, type SignedRankTest } from './signed-rank.ts';
import { median } from './statistics.ts';

/** What counts as one independent observation. */
export type Unit = 'pair' | 'site';

/** What a comparison finds for one timing: how the second arm did against the first. */
export type Verdict = 'faster' | 'slower' | 'no-clear-difference' | 'too-few' | 'not-measured';

export interface MetricComparison {
  metric: ComparedField;
  /** Pairs in which both loads have this timing, and the units that they make. */
  pairs: number;
  units: number;
  /** Each arm's median over those units; a site's value is its own median. */
  medianMs: [number | null, number | null];
  /** Second minus first: the Hodges-Lehmann estimate. */
  differenceMs: number | null;
  /** 95%, for this timing alone. */
  intervalMs: [number, number] | null;
  test: SignedRankTest | null;
  /** By Holm's method. Null where there are too few units for any test. */
  adjustedP: number | null;
  verdict: Verdict;
}

/** The median of one site's paired differences, second minus first. */
export type SiteDifference = { url: string; pairs: number } & Pick<Measurement, ComparedField>;

export interface Timings {
  pairs: number;
  metrics: MetricComparison[];
  sites: SiteDifference[];
}

type Times = [first: number, second: number];

/** Takes pairs in which both loads are ok. The caller sets the verdicts, after counting the tests. */
export function compareTimings(pairs: Pair[], unit: Unit): Timings {
  const sites = [...groupBy(pairs, ([first]) => first.url)];
  const units = unit === 'site' ? sites.map(([, own]) => own) : pairs.map((pair) => [pair]);
  // A metric that only some kinds of run measure gets no empty row in the others.
  const fields = COMPARED_METRICS.map(({ field }) => field).filter(
    (field) => isInEveryRecord(field) || timesOf(pairs, field).length > 0,
  );
  return {
    pairs: pairs.length,
    metrics: fields.map((field) => compareMetric(units, field)),
    sites: sites.map(([url, own]) => {
      const differences = fields.map((field) => [field, medianDifference(timesOf(own, field))]);
      return { url, pairs: own.length, ...Object.fromEntries(differences) } as SiteDifference;
    }),
  };
}

function compareMetric(units: Pair[][], metric: ComparedField): MetricComparison {
  const differences: number[] = [];
  const values: [number[], number[]] = [[], []];
  let pairs = 0;
  for (const unit of units) {
    const timed = timesOf(unit, metric);
    const [first, second] = [median(timed.map(([a]) => a)), median(timed.map(([, b]) => b))];
    const difference = medianDifference(timed);
    if (first === null || second === null || difference === null) continue;
    pairs += timed.length;
    differences.push(difference);
    values[0].push(first);
    values[1].push(second);
  }
  const shift = hodgesLehmann(differences);
  return {
    metric,
    pairs,
    units: differences.length,
    medianMs: [median(values[0]), median(values[1])],
    differenceMs: shift && tidy(shift.estimate),
    intervalMs: shift?.interval ? [tidy(shift.interval[0]), tidy(shift.interval[1])] : null,
    test: shift && signedRankTest(differences),
    adjustedP: null,
    verdict: shift ? 'too-few' : 'not-measured',
  };
}

function timesOf(pairs: Pair[], metric: ComparedField): Times[] {
  return pairs
    .map(([first, second]) => [first[metric], second[metric]])
    .filter((times): times is Times => times.every(Number.isFinite));
}

function medianDifference(times: Times[]): number | null {
  const middle = median(times.map(([first, second]) => second - first));
  return middle === null ? null : tidy(middle);
}

/** To the nanosecond, so that 0.3 - 0.1 ties with 0.2 - 0, and without a negative zero. */
function tidy(ms: number): number {
  return Math.round(ms * 1e6) / 1e6 + 0;
}
