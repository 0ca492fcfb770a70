// General statistics. Values must be finite, and no function changes its input.

export function sorted(values: ArrayLike<number>): Float64Array {
  return Float64Array.from(values).toSorted();
}

/** Interpolates linearly, as NumPy and R do by default. Null without values. */
export function quantile(values: ArrayLike<number>, fraction: number): number | null {
  return quantileOfSorted(values.length > 1 ? sorted(values) : values, fraction);
}

export function median(values: ArrayLike<number>): number | null {
  return quantile(values, 0.5);
}

/** For several quantiles from one sort. */
export function quantileOfSorted(ascending: ArrayLike<number>, fraction: number): number | null {
  if (!(fraction >= 0 && fraction <= 1)) throw new RangeError(`${fraction} is not from 0 to 1`);
  const position = (ascending.length - 1) * fraction;
  const below = ascending[Math.floor(position)];
  const above = ascending[Math.ceil(position)];
  if (below === undefined || above === undefined) return null;
  return below + (above - below) * (position % 1);
}

/** A value, and how many values are at or below it. */
export type Step = [value: number, atOrBelow: number];

/**
 * The empirical distribution. Past `parts` values, it keeps the smallest and those at which the
 * share reaches each multiple of 1 / `parts`. Every step is still exact, and between two steps the
 * share is too low by less than 1 / `parts`.
 */
export function stepsOfSorted(ascending: ArrayLike<number>, parts: number): Step[] {
  const { length } = ascending;
  const steps: Step[] = [];
  for (let passed = 0, wanted = 1; passed < length;) {
    const value = ascending[wanted - 1] ?? 0;
    passed = wanted;
    while (ascending[passed] === value) passed++;
    steps.push([value, passed]);
    const nextPart = Math.floor((passed * parts) / length) + 1;
    wanted = Math.ceil((nextPart * length) / parts);
  }
  return steps;
}

/** The chance that a standard normal value lies further from zero than `z`, on either side. */
export function normalTails(z: number): number {
  const x = Math.abs(z);
  const density = Math.exp((-x * x) / 2) / Math.sqrt(2 * Math.PI);
  if (x < 3) {
    let sum = 0;
    for (let term = x, odd = 3; sum + term > sum; term *= (x * x) / odd, odd += 2) sum += term;
    return 1 - 2 * density * sum;
  }
  // The series would lose a small tail in its subtraction; Laplace's continued fraction does not.
  let fraction = x;
  for (let depth = 80; depth > 0; depth--) fraction = x + depth / fraction;
  return (2 * density) / fraction;
}

/** The exact two-sided p-value for two counts, if each case is as likely to go either way. */
export function signTest(ups: number, downs: number): number {
  const total = ups + downs;
  // Logarithms, since 2 ** -total underflows past about a thousand cases.
  let logChance = -total * Math.LN2;
  let tail = Math.exp(logChance);
  for (let count = 1; count <= Math.min(ups, downs); count++) {
    logChance += Math.log((total - count + 1) / count);
    tail += Math.exp(logChance);
  }
  return Math.min(1, 2 * tail);
}

/** Holm's adjustment for making several tests at once, in the order given. */
export function holm(pValues: readonly number[]): number[] {
  const adjusted = [...pValues];
  const smallestFirst = [...pValues.entries()].toSorted((a, b) => a[1] - b[1]);
  let floor = 0;
  for (const [rank, [index, p]] of smallestFirst.entries()) {
    floor = Math.max(floor, Math.min(1, p * (pValues.length - rank)));
    adjusted[index] = floor;
  }
  return adjusted;
}
