// Wilcoxon's signed-rank test, and the estimate and interval that come from inverting it.

import { normalTails, sorted } from './statistics.ts';

export const ALPHA = 0.05;
export const Z_AT_ALPHA = 1.959963984540054;

/** The sizes up to which `scipy.stats.wilcoxon` is exact, without and with ties or zeros. */
const EXACT_UP_TO = 50;
const EXACT_WITH_TIES_UP_TO = 13;

export interface SignedRankTest {
  /** The smaller of the two rank sums. */
  statistic: number;
  /** Two-sided. */
  p: number;
  method: 'exact' | 'normal';
  /** From -1, when every difference is negative, to 1, when every one is positive. */
  rankBiserial: number;
}

export interface Shift {
  estimate: number;
  /** At least 95%. Null below six values, where even their whole range covers less. */
  interval: [low: number, high: number] | null;
}

/** As SciPy's defaults: zeros are dropped, ties share their mean rank, no continuity correction. */
export function signedRankTest(differences: readonly number[]): SignedRankTest {
  const nonzero = differences.filter((difference) => difference !== 0);
  if (nonzero.length === 0) return { statistic: 0, p: 1, method: 'exact', rankBiserial: 0 };
  const { ranks, positiveSum, tied } = rankBySize(nonzero);
  const total = pairCount(ranks.length);
  const statistic = Math.min(positiveSum, total - positiveSum);
  const rankBiserial = (2 * positiveSum - total) / total;

  const plain = !tied && nonzero.length === differences.length;
  if (differences.length > (plain ? EXACT_UP_TO : EXACT_WITH_TIES_UP_TO)) {
    const deviation = Math.sqrt(ranks.reduce((sum, rank) => sum + rank * rank, 0)) / 2;
    const p = normalTails((statistic - total / 2) / deviation);
    return { statistic, p, method: 'normal', rankBiserial };
  }
  // Doubling makes shared ranks, such as 2.5, whole.
  const tail = at(chanceOfAtMost(Array.from(ranks, (rank) => 2 * rank)), 2 * statistic);
  return { statistic, p: Math.min(1, 2 * tail), method: 'exact', rankBiserial };
}

/** The median of the means of every two values (Walsh averages), with Tukey's interval. */
export function hodgesLehmann(differences: readonly number[]): Shift | null {
  if (differences.length === 0) return null;
  const ascending = sorted(differences);
  const total = pairCount(ascending.length);
  const average = (rank: number): number => nthSum(rank, ascending) / 2;
  const middle = (total + 1) / 2;
  const cut = rejectedSums(ascending.length);
  return {
    estimate: middle % 1 ? (average(middle - 0.5) + average(middle + 0.5)) / 2 : average(middle),
    interval: cut === 0 ? null : [average(cut), average(total + 1 - cut)],
  };
}

/** The p-value when all `count` differences point one way: no exact test can give less. */
export function smallestP(count: number): number {
  return Math.min(1, 2 ** (1 - count));
}

/** Both the number of Walsh averages and the sum of all ranks. */
function pairCount(count: number): number {
  return (count * (count + 1)) / 2;
}

function rankBySize(values: number[]): { ranks: Float64Array; positiveSum: number; tied: boolean } {
  const sizes = sorted(values.map(Math.abs));
  const positives = sorted(values.filter((value) => value > 0));
  const ranks = new Float64Array(sizes.length);
  let positiveSum = 0;
  let tied = false;
  for (let start = 0, end = 0, next = 0; start < sizes.length; start = end) {
    do end++;
    while (sizes[end] === sizes[start]);
    const rank = (start + 1 + end) / 2;
    ranks.fill(rank, start, end);
    tied ||= end - start > 1;
    for (; positives[next] === sizes[start]; next++) positiveSum += rank;
  }
  return { ranks, positiveSum, tied };
}

/** The cumulative distribution of the sum, when a coin decides whether each rank is in it. */
function chanceOfAtMost(ranks: number[]): Float64Array {
  const ways = new Float64Array(ranks.reduce((sum, rank) => sum + rank, 1));
  ways[0] = 1;
  for (const rank of ranks) {
    for (let sum = ways.length - 1; sum >= rank; sum--)
      ways[sum] = at(ways, sum) + at(ways, sum - rank);
  }
  const all = 2 ** ranks.length;
  let soFar = 0;
  return ways.map((count) => (soFar += count) / all);
}

/** How many of the rank sums 0, 1, 2… the test rejects for `count` distinct values. */
function rejectedSums(count: number): number {
  if (count <= EXACT_UP_TO) {
    const ranks = Array.from({ length: count }, (_, index) => index + 1);
    return chanceOfAtMost(ranks).findIndex((chance) => chance > ALPHA / 2);
  }
  const deviation = Math.sqrt((pairCount(count) * (2 * count + 1)) / 12);
  return Math.ceil(pairCount(count) / 2 - Z_AT_ALPHA * deviation);
}

/**
 * The `rank`th smallest, from 1, of the sums of a value from each ascending list. With one list,
 * they are the sums `first[i] + first[j]` with i <= j. A million values have 5e11 of them, so this
 * bisects on the value and counts each guess in one pass. Both bounds always move to sums that
 * occur, which makes the answer exact.
 */
export function nthSum(rank: number, first: Float64Array, second = first): number {
  const start = (i: number): number => (second === first ? i : 0);
  let low = at(first, 0) + at(second, 0);
  let high = at(first, first.length - 1) + at(second, second.length - 1);
  while (low < high) {
    const halfway = low + (high - low) / 2;
    const guess = halfway < high ? halfway : low;
    let count = 0;
    let below = low;
    let above = high;
    for (let i = 0, j = second.length - 1; i < first.length && start(i) <= j;) {
      const sum = at(first, i) + at(second, j);
      if (sum <= guess) {
        if (sum > below) below = sum;
        count += j - start(i) + 1;
        i++;
      } else {
        if (sum < above) above = sum;
        j--;
      }
    }
    if (count >= rank) high = below;
    else low = above;
  }
  return low;
}

function at(values: Float64Array, index: number): number {
  const value = values[index];
  if (value === undefined) throw new RangeError(`no value at ${index}`);
  return value;
}
