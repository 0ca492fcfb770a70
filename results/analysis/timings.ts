// The paired difference in each timing, over pairs or over sites.

import type { Measurement } from '../measurement.ts';
import { COMPARED_METRICS, isInEveryRecord, type ComparedField } from '../metrics.ts';
import { crossover, smallestCrossoverP } from './crossover.ts';
import { groupBy, siteOf, type Pair } from './pairs.ts';
import {
  ALPHA,
  hodgesLehmann,
  signedRankTest,
  smallestP,
  type Shift,
  type SignedRankTest,
} from './signed-rank.ts';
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
  /**
   * How much faster a load was for coming later on the shared circuit. Where this is given, it has
   * been taken out of the estimate, and `test` is the rank-sum test between the two orders.
   */
  orderEffectMs?: number;
  /** With `orderEffectMs`: the units in which the second arm came later, and earlier. */
  orders?: [number, number];
}

/** The median of one site's paired differences, second minus first; both orders weigh the same. */
export type SiteDifference = { url: string; pairs: number } & Pick<Measurement, ComparedField>;

export interface Timings {
  pairs: number;
  metrics: MetricComparison[];
  sites: SiteDifference[];
}

export interface TimingDesign {
  unit: Unit;
  /** Whether a pair's loads share a circuit, which makes the later one faster. */
  sharedTor: boolean;
  /** How many sets of timings one correction covers. */
  sets: number;
}

/** Where the second arm's load came in its pair. Undefined if that is not known, or does not matter. */
type Place = 'earlier' | 'later' | undefined;

interface Times {
  first: number;
  second: number;
  place: Place;
}

/** What one unit gives. It has no place if its pairs were in both orders. */
interface Difference {
  ms: number;
  place: Place;
}

interface Analysis extends Shift {
  test: SignedRankTest | null;
  gain?: number;
  orders?: [number, number];
}

/** Takes pairs in which both loads are ok. The caller sets the verdicts, after counting the tests. */
export function compareTimings(pairs: Pair[], { unit, sharedTor, sets }: TimingDesign): Timings {
  const sites = [...groupBy(pairs, ([first]) => siteOf(first))];
  const units = unit === 'site' ? sites.map(([, own]) => own) : pairs.map((pair) => [pair]);
  // A metric that only some kinds of run measure gets no empty row in the others.
  const fields = COMPARED_METRICS.map(({ field }) => field).filter(
    (field) => isInEveryRecord(field) || timesOf(pairs, field, sharedTor).length > 0,
  );
  // Each set has a test for each timing, and one for failures.
  const mostTests = sets * (fields.length + 1);
  return {
    pairs: pairs.length,
    metrics: fields.map((field) => {
      const times = units.map((own) => timesOf(own, field, sharedTor));
      return compareMetric(field, times, mostTests);
    }),
    sites: sites.map(([url, own]) => {
      const differences = fields.map((field) => [
        field,
        differenceOf(timesOf(own, field, sharedTor))?.ms ?? null,
      ]);
      return { url, pairs: own.length, ...Object.fromEntries(differences) } as SiteDifference;
    }),
  };
}

function compareMetric(
  metric: ComparedField,
  units: Times[][],
  mostTests: number,
): MetricComparison {
  const differences = units.flatMap((unit) => differenceOf(unit) ?? []);
  const medianOf = (arm: 'first' | 'second'): number | null =>
    median(units.flatMap((unit) => median(unit.map((times) => times[arm])) ?? []));
  const shift = analyse(differences, mostTests);
  return {
    metric,
    pairs: units.reduce((sum, unit) => sum + unit.length, 0),
    units: differences.length,
    medianMs: [medianOf('first'), medianOf('second')],
    differenceMs: shift && tidy(shift.estimate),
    intervalMs: shift?.interval ? [tidy(shift.interval[0]), tidy(shift.interval[1])] : null,
    test: shift && shift.test,
    adjustedP: null,
    verdict: shift ? 'too-few' : 'not-measured',
    ...(shift?.gain !== undefined && { orderEffectMs: tidy(shift.gain), orders: shift.orders }),
  };
}

/**
 * The signed-rank test needs fewer units, and is cautious while the two orders are equally common.
 * Where they are not, it would take the gain of coming later for a difference between the arms.
 * The exception is a number of units at which it alone can find anything, however the orders fall.
 * It then serves for every draw of the orders, and over those its p-value is right.
 */
function analyse(differences: Difference[], mostTests: number): Analysis | null {
  const inPlace = (wanted: Place): number[] =>
    differences.filter(({ place }) => place === wanted).map(({ ms }) => ms);
  const [later, earlier] = [inPlace('later'), inPlace('earlier')];
  const eachHasOneOrder = later.length + earlier.length === differences.length;
  const isEnough = (p: number): boolean => p * mostTests <= ALPHA;
  const canFind = isEnough(smallestCrossoverP(later.length, earlier.length));
  const half = differences.length / 2;
  const onlySignedRankCan =
    isEnough(smallestP(differences.length)) &&
    !isEnough(smallestCrossoverP(Math.floor(half), Math.ceil(half)));
  const isUneven = Math.abs(later.length - earlier.length) > 1;
  const needsCrossover = eachHasOneOrder && (canFind || isUneven);
  const hasBothOrders = later.length > 0 && earlier.length > 0;
  if (needsCrossover && hasBothOrders && !onlySignedRankCan) {
    return { ...crossover(later, earlier), orders: [later.length, earlier.length] };
  }
  const values = differences.map(({ ms }) => ms);
  const shift = hodgesLehmann(values);
  // With a single order, nothing tells the arms' difference from the order's.
  if (shift && needsCrossover && !hasBothOrders) return { ...shift, interval: null, test: null };
  return shift && { ...shift, test: signedRankTest(values) };
}

function timesOf(pairs: Pair[], metric: ComparedField, sharedTor: boolean): Times[] {
  return pairs
    .map((pair) => ({
      first: pair[0][metric],
      second: pair[1][metric],
      place: sharedTor ? placeIn(pair) : undefined,
    }))
    .filter((times): times is Times => [times.first, times.second].every(Number.isFinite));
}

function placeIn([{ startedAt: first }, { startedAt: second }]: Pair): Place {
  if (!first || !second || first === second) return undefined;
  return second > first ? 'later' : 'earlier';
}

/** The mean of the two orders' medians, in which the gain of coming later cancels. */
function differenceOf(times: Times[]): Difference | undefined {
  const orders = [...groupBy(times, ({ place }) => place)];
  const medians = orders.flatMap(
    ([, own]) => median(own.map(({ first, second }) => second - first)) ?? [],
  );
  const ms = median(medians);
  if (ms === null) return undefined;
  return { ms: tidy(ms), place: orders.length === 1 ? orders[0]?.[0] : undefined };
}

/** To the nanosecond, so that 0.3 - 0.1 ties with 0.2 - 0, and without a negative zero. */
function tidy(ms: number): number {
  return Math.round(ms * 1e6) / 1e6 + 0;
}
