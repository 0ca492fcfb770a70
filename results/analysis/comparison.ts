// Compares two arms' paired loads. docs/method.md gives the design and its assumptions.

import type { Comparison, FailureComparison, PurposeTimings } from './comparison-result.ts';
import { stateFinding } from './finding.ts';
import { countOutcomes, groupBy, isOk, matchPairs } from './pairs.ts';
import type { ComparedLoad, Pair } from './pairs.ts';
import { ALPHA, smallestP } from './signed-rank.ts';
import { holm, signTest } from './statistics.ts';
import { compareTimings } from './timings.ts';
import type { MetricComparison, Timings, Unit, Verdict } from './timings.ts';

export type { Comparison, PurposeTimings } from './comparison-result.ts';
export type { ComparedLoad } from './pairs.ts';

export interface ComparisonDesign {
  /** The baseline first. */
  arms: [string, string];
  /** Whether circuit IDs can be compared between the arms. */
  sharedTor: boolean;
  splitByPurpose: boolean;
}

export function compareArms(loads: readonly ComparedLoad[], options: ComparisonDesign): Comparison {
  const { arms, sharedTor, splitByPurpose } = options;
  if (arms[0] === arms[1]) throw new RangeError(`both arms are named "${arms[0]}"`);
  const { pairs, counts, siteCount } = matchPairs(loads, arms, sharedTor);
  const unit = siteCount > 1 ? 'site' : 'pair';
  const used = pairs.filter(isOk);
  const overall = compareTimings(used, unit);
  const byPurpose = splitByPurpose ? comparePurposes(used, unit) : null;
  const failures = compareFailures(pairs, unit);

  // When split by purpose, the pooled timings are judged apart and do not enter the sentence.
  if (byPurpose) judge([overall], { ...failures });
  const testCount = judge(byPurpose ?? [overall], failures);
  const found: Omit<Comparison, 'sentence'> = {
    arms: [countOutcomes(loads, arms[0]), countOutcomes(loads, arms[1])],
    unit,
    sharedTor,
    pairs: counts,
    overall,
    byPurpose,
    failures,
    testCount,
  };
  return { ...found, sentence: stateFinding(found) };
}

function comparePurposes(pairs: Pair[], unit: Unit): PurposeTimings[] {
  const purposeOf = (pair: Pair): string =>
    [...new Set(pair.map((load) => load.circuitPurpose ?? 'unknown'))].join('/');
  return [...groupBy(pairs, purposeOf)]
    .map(([purpose, own]) => ({ purpose, ...compareTimings(own, unit) }))
    .toSorted((a, b) => b.pairs - a.pairs || (a.purpose < b.purpose ? -1 : 1));
}

function compareFailures(pairs: Pair[], unit: Unit): FailureComparison {
  const worseIn: [number, number] = [0, 0];
  const uneven = pairs.filter(([a, b]) => (a.outcome === 'ok') !== (b.outcome === 'ok'));
  for (const own of groupBy(uneven, (pair) => (unit === 'site' ? pair[0].url : pair)).values()) {
    const excess = own.reduce((sum, [first]) => sum + (first.outcome === 'ok' ? 1 : -1), 0);
    if (excess !== 0) worseIn[excess > 0 ? 1 : 0]++;
  }
  return { worseIn, p: signTest(...worseIn), adjustedP: null, clear: false };
}

/**
 * Fills in adjusted p-values and verdicts, and returns the number of tests. A test with too few
 * units ever to reach 5% cannot raise a false alarm, so it does not count against the others.
 */
function judge(groups: Timings[], failures: FailureComparison): number {
  const metrics = groups.flatMap((group) => group.metrics).filter((each) => each.intervalMs);
  const pValues = metrics.map(({ test }) => test?.p ?? 1);
  if (smallestP(failures.worseIn[0] + failures.worseIn[1]) <= ALPHA) pValues.push(failures.p);
  const adjusted = holm(pValues);
  for (const [index, metric] of metrics.entries()) {
    metric.adjustedP = adjusted[index] ?? null;
    metric.verdict = verdictOn(metric, pValues.length);
  }
  failures.adjustedP = adjusted[metrics.length] ?? null;
  failures.clear = (failures.adjustedP ?? 1) <= ALPHA;
  return pValues.length;
}

function verdictOn({ adjustedP, intervalMs, units }: MetricComparison, tests: number): Verdict {
  if (adjustedP === null || intervalMs === null) return 'too-few';
  // The test drops zeros and the interval keeps them, so a finding needs both.
  if (adjustedP <= ALPHA && intervalMs[1] < 0) return 'faster';
  if (adjustedP <= ALPHA && intervalMs[0] > 0) return 'slower';
  return smallestP(units) * tests > ALPHA ? 'too-few' : 'no-clear-difference';
}
