// Compares arms' paired loads. docs/method.md gives the design and its assumptions.

import type { Comparison, FailureComparison, PurposeTimings } from './comparison-result.ts';
import { smallestCrossoverP } from './crossover.ts';
import { stateFinding } from './finding.ts';
import { countOutcomes, groupBy, isOk, matchPairs, siteOf } from './pairs.ts';
import type { ComparedLoad, Pair } from './pairs.ts';
import { ALPHA, smallestP } from './signed-rank.ts';
import { holm, signTest } from './statistics.ts';
import { compareTimings } from './timings.ts';
import type { MetricComparison, TimingDesign, Timings, Unit, Verdict } from './timings.ts';

export type { Comparison, PurposeTimings } from './comparison-result.ts';
export type { ComparedLoad } from './pairs.ts';

export interface ComparisonDesign {
  /** The baseline first. */
  arms: [string, string];
  /** Whether circuit IDs can be compared between the arms. */
  sharedTor: boolean;
  splitByPurpose: boolean;
}

type Found = Omit<Comparison, 'sentence'>;

export function compareArms(loads: readonly ComparedLoad[], options: ComparisonDesign): Comparison {
  return compareWithFirst(loads, options)[0];
}

/** Each later arm against the first. One correction covers the tests of them all. */
export function compareWithFirst(
  loads: readonly ComparedLoad[],
  design: Omit<ComparisonDesign, 'arms'> & { arms: readonly string[] },
): [Comparison, ...Comparison[]] {
  const [baseline, ...others] = design.arms;
  if (baseline === undefined || others.length === 0) throw new RangeError('it takes two arms');
  const twice = design.arms.find((name, i) => design.arms.indexOf(name) !== i);
  if (twice !== undefined) throw new RangeError(`both arms are named "${twice}"`);
  const all = others.map((arm) =>
    compareTwo(loads, { ...design, arms: [baseline, arm] }, others.length),
  );

  const pooled = all.map(({ overall }) => overall);
  const failures = all.map((found) => found.failures);
  // When split by purpose, the pooled timings are judged apart and do not enter the sentence.
  if (design.splitByPurpose) judge(pooled, structuredClone(failures));
  const timings = all.flatMap(({ byPurpose, overall }): Timings[] => byPurpose ?? [overall]);
  const testCount = judge(timings, failures);
  return all
    .map((found) => ({ ...found, testCount }))
    .map((found) => ({ ...found, sentence: stateFinding(found, others.length) })) as [
    Comparison,
    ...Comparison[],
  ];
}

/** All but the verdicts, which wait until the tests of every arm are counted. */
function compareTwo(loads: readonly ComparedLoad[], design: ComparisonDesign, sets: number): Found {
  const { arms, sharedTor, splitByPurpose } = design;
  const { pairs, counts, siteCount } = matchPairs(loads, arms, sharedTor);
  const unit = siteCount > 1 ? 'site' : 'pair';
  const used = pairs.filter(isOk);
  const clients = new Set(
    loads.filter(({ arm }) => arm === arms[0] || arm === arms[1]).map(({ client }) => client),
  );
  const isSplit = splitByPurpose && !(clients.size === 1 && clients.has('none'));
  return {
    arms: [countOutcomes(loads, arms[0]), countOutcomes(loads, arms[1])],
    unit,
    sharedTor,
    pairs: counts,
    overall: compareTimings(used, { unit, sharedTor, sets }),
    byPurpose: isSplit ? comparePurposes(used, { unit, sharedTor, sets }) : null,
    failures: compareFailures(pairs, unit),
    testCount: 0,
    ...(clients.has('none') && { withoutTor: true }),
    ...(clients.has('arti') && { withArti: true }),
  };
}

function comparePurposes(pairs: Pair[], design: TimingDesign): PurposeTimings[] {
  const purposeOf = (pair: Pair): string => {
    const overTor = pair.filter(({ client }) => client !== 'none');
    return [...new Set(overTor.map((load) => load.circuitPurpose ?? 'unknown'))].join('/');
  };
  const purposes = [...groupBy(pairs, purposeOf)];
  const sets = design.sets * purposes.length;
  return purposes
    .map(([purpose, own]) => ({ purpose, ...compareTimings(own, { ...design, sets }) }))
    .toSorted((a, b) => b.pairs - a.pairs || (a.purpose < b.purpose ? -1 : 1));
}

function compareFailures(pairs: Pair[], unit: Unit): FailureComparison {
  const worseIn: [number, number] = [0, 0];
  const uneven = pairs.filter(([a, b]) => (a.outcome === 'ok') !== (b.outcome === 'ok'));
  for (const own of groupBy(uneven, (pair) =>
    unit === 'site' ? siteOf(pair[0]) : pair,
  ).values()) {
    const excess = own.reduce((sum, [first]) => sum + (first.outcome === 'ok' ? 1 : -1), 0);
    if (excess !== 0) worseIn[excess > 0 ? 1 : 0]++;
  }
  return { worseIn, p: signTest(...worseIn), adjustedP: null, clear: false };
}

/**
 * Fills in adjusted p-values and verdicts, and returns the number of tests. A test with too few
 * units ever to reach 5% cannot raise a false alarm, so it does not count against the others.
 */
function judge(groups: Timings[], failures: FailureComparison[]): number {
  const metrics = groups.flatMap((group) => group.metrics).filter((each) => each.intervalMs);
  const tested = failures.filter(({ worseIn }) => smallestP(worseIn[0] + worseIn[1]) <= ALPHA);
  const pValues = [...metrics.map(({ test }) => test?.p ?? 1), ...tested.map(({ p }) => p)];
  const adjusted = holm(pValues);
  for (const [index, metric] of metrics.entries()) {
    metric.adjustedP = adjusted[index] ?? null;
    metric.verdict = verdictOn(metric, pValues.length);
  }
  for (const [index, each] of tested.entries()) {
    each.adjustedP = adjusted[metrics.length + index] ?? null;
    each.clear = (each.adjustedP ?? 1) <= ALPHA;
  }
  return pValues.length;
}

function verdictOn(metric: MetricComparison, tests: number): Verdict {
  const { adjustedP, intervalMs, units, orders } = metric;
  if (adjustedP === null || intervalMs === null) return 'too-few';
  // The test drops zeros and the interval keeps them, so a finding needs both.
  if (adjustedP <= ALPHA && intervalMs[1] < 0) return 'faster';
  if (adjustedP <= ALPHA && intervalMs[0] > 0) return 'slower';
  const smallest = orders ? smallestCrossoverP(...orders) : smallestP(units);
  return smallest * tests > ALPHA ? 'too-few' : 'no-clear-difference';
}
