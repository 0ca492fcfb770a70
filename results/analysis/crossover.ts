// The analysis of a crossover trial, after Koch (1972): it removes the gain of coming second.
//
// Where the second arm went last, a pair's difference is the arms' effect less that gain. Where it
// went first, it is the effect plus the gain. So the mean of one difference of each kind is free of
// the gain, and with no effect one kind is distributed as the negative of the other.

import { ALPHA, nthSum, Z_AT_ALPHA, type Shift, type SignedRankTest } from './signed-rank.ts';
import { normalTails, sorted } from './statistics.ts';

/** The product of the two groups' sizes up to which the test is exact. */
const EXACT_UP_TO = 625;

export interface Crossover extends Shift {
  /** Mann and Whitney's, where `statistic` is the smaller U. */
  test: SignedRankTest;
  /** How much lower a value is for coming later. */
  gain: number;
}

/** Takes the differences, second arm minus first, by where the second arm came. Neither is empty. */
export function crossover(whenLater: number[], whenEarlier: number[]): Crossover {
  const [later, earlier] = [sorted(whenLater), sorted(whenEarlier)];
  const total = later.length * earlier.length;
  const positive = countPositiveSums(later, earlier);
  const statistic = Math.min(positive, total - positive);
  const { method, chanceOfAtMost, rejected } = distribution(later.length, earlier.length);
  const mean = (rank: number): number => nthSum(rank, later, earlier) / 2;
  return {
    estimate: medianMean(later, earlier),
    interval: rejected === 0 ? null : [mean(rejected), mean(total + 1 - rejected)],
    test: {
      statistic,
      // Ties make halves, which are rounded the cautious way.
      p: Math.min(1, 2 * chanceOfAtMost(Math.ceil(statistic))),
      method,
      rankBiserial: (2 * positive - total) / total,
    },
    gain: medianMean(sorted(whenLater.map((value) => -value)), earlier),
  };
}

/** The p-value when the two groups do not overlap: the exact test can give no less. */
export function smallestCrossoverP(m: number, n: number): number {
  let ways = 1;
  for (let i = 1; i <= m; i++) ways *= (n + i) / i;
  return Math.min(1, 2 / ways);
}

/** The median of the means of one value from each group. */
function medianMean(first: Float64Array, second: Float64Array): number {
  const middle = (first.length * second.length + 1) / 2;
  return (nthSum(Math.floor(middle), first, second) + nthSum(Math.ceil(middle), first, second)) / 4;
}

/** A sum of zero counts as half. */
function countPositiveSums(first: Float64Array, second: Float64Array): number {
  let count = 0;
  let [positiveFrom, zeroFrom] = [second.length, second.length];
  for (const value of first) {
    while (value + (second[positiveFrom - 1] ?? -Infinity) > 0) positiveFrom--;
    while (value + (second[zeroFrom - 1] ?? -Infinity) >= 0) zeroFrom--;
    count += second.length - (positiveFrom + zeroFrom) / 2;
  }
  return count;
}

interface Distribution {
  method: SignedRankTest['method'];
  chanceOfAtMost: (u: number) => number;
  /** How many of the values 0, 1, 2… the test rejects. */
  rejected: number;
}

/** Of U, when the arms do not differ. */
function distribution(m: number, n: number): Distribution {
  if (m * n > EXACT_UP_TO) {
    const [centre, deviation] = [(m * n - 1) / 2, Math.sqrt((m * n * (m + n + 1)) / 12)];
    return {
      method: 'normal',
      chanceOfAtMost: (u) => normalTails(Math.min(0, u - centre) / deviation) / 2,
      rejected: Math.max(0, Math.ceil(centre - Z_AT_ALPHA * deviation)),
    };
  }
  // The ways to get each U are the coefficients of the product of (1 - q^(n+i)) / (1 - q^i).
  const ways = Array.from({ length: m * n + 1 }, (_, u): number => (u === 0 ? 1 : 0));
  const at = (u: number): number => ways[u] ?? 0;
  for (let i = 1; i <= m; i++) {
    for (let u = m * n; u >= n + i; u--) ways[u] = at(u) - at(u - n - i);
    for (let u = i; u <= m * n; u++) ways[u] = at(u) + at(u - i);
  }
  for (let u = 1; u <= m * n; u++) ways[u] = at(u) + at(u - 1);
  const chanceOfAtMost = (u: number): number => at(u) / at(m * n);
  const rejected = ways.findIndex((_, u) => chanceOfAtMost(u) > ALPHA / 2);
  return { method: 'exact', chanceOfAtMost, rejected };
}
