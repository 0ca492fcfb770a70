// Statistics of counts out of a total.

import { Z_AT_ALPHA } from './signed-rank.ts';

export type OutOf = [count: number, total: number];

/** Wilson's 95% interval for a share, which holds for small totals and near 0 and 1 too. */
export function wilsonInterval([count, total]: OutOf): [number, number] {
  if (total === 0) return [0, 1];
  const squared = Z_AT_ALPHA ** 2;
  const middle = (count + squared / 2) / (total + squared);
  const half =
    (Z_AT_ALPHA * Math.sqrt((count * (total - count)) / total + squared / 4)) / (total + squared);
  return [count === 0 ? 0 : middle - half, count === total ? 1 : middle + half];
}

/** Fisher's exact test, one-sided: the chance that the first group gets this many of the cases, or more. */
export function fisherTest([first, firstTotal]: OutOf, [second, secondTotal]: OutOf): number {
  const cases = first + second;
  const ways = logChoose(firstTotal + secondTotal, cases);
  let chance = 0;
  for (let own = first; own <= Math.min(cases, firstTotal); own++) {
    chance += Math.exp(logChoose(firstTotal, own) + logChoose(secondTotal, cases - own) - ways);
  }
  return Math.min(1, chance);
}

function logChoose(total: number, count: number): number {
  let sum = 0;
  for (let i = 0; i < count; i++) sum += Math.log((total - i) / (i + 1));
  return sum;
}
