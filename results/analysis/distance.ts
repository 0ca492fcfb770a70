// How far apart two distributions are.

/** Two-sided, at 95%: the square root of -ln(0.025) / 2. */
const KOLMOGOROV_95 = Math.sqrt(-Math.log(0.025) / 2);

/** The Kolmogorov-Smirnov distance: the widest gap between two cumulative curves, from 0 to 1. */
export function distanceOfSorted(a: ArrayLike<number>, b: ArrayLike<number>): number {
  let widest = 0;
  for (let i = 0, j = 0; i < a.length && j < b.length;) {
    const value = Math.min(a[i] ?? Infinity, b[j] ?? Infinity);
    // Equal values are one step, so the gap is only read after all of them.
    while (a[i] === value) i++;
    while (b[j] === value) j++;
    widest = Math.max(widest, Math.abs(i / a.length - j / b.length));
  }
  return widest;
}

/**
 * The distance that two independent samples of one distribution stay within 19 times in 20. This is
 * the formula for large samples, which errs a little on the high side for small ones.
 */
export function chanceDistance(countA: number, countB: number): number {
  return Math.min(1, KOLMOGOROV_95 * Math.sqrt(1 / countA + 1 / countB));
}
