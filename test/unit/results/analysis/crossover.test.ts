// The analysis that takes the gain of coming later out of a comparison.

import fc from 'fast-check';
import { expect, it } from 'vitest';
import { describeComparison } from '../../../../cli/output/comparison.ts';
import { crossover } from '../../../../results/analysis/crossover.ts';
import { median } from '../../../../results/analysis/statistics.ts';
import { compare, load, startOf } from './loads.ts';

const means = (first, second) => first.flatMap((a) => second.map((b) => (a + b) / 2));

/** The chance of a U this small or smaller, from every way to deal the ranks into two groups. */
function chanceOfAtMost(m, n, u) {
  if (u < 0) return 0;
  if (m === 0 || n === 0) return 1;
  return (m * chanceOfAtMost(m - 1, n, u - n) + n * chanceOfAtMost(m, n - 1, u)) / (m + n);
}

it('agrees with listing every mean and every dealing of the ranks', () => {
  const group = fc.array(fc.integer({ min: -20, max: 20 }), { minLength: 1, maxLength: 7 });
  const agrees = (later, earlier) => {
    const all = means(later, earlier).toSorted((a, b) => a - b);
    const positive = all.reduce((sum, mean) => sum + (Math.sign(mean) + 1) / 2, 0);
    const u = Math.min(positive, all.length - positive);
    const chance = (most) => chanceOfAtMost(later.length, earlier.length, most);
    const cut = all.findIndex((_, most) => chance(most) > 0.025 + 1e-12);
    const { estimate, interval, test } = crossover(later, earlier);
    expect(estimate).toBeCloseTo(median(all));
    expect(interval).toEqual(cut === 0 ? null : [all[cut - 1], all.at(-cut)]);
    expect(test.p).toBeCloseTo(Math.min(1, 2 * chance(Math.ceil(u))), 12);
  };
  fc.assert(fc.property(group, group, agrees), { seed: 1 });
});

it('passes smoothly from the exact test to the normal one', () => {
  const values = (count) =>
    Array.from({ length: count }, (_, i) => (40 * (i + 0.5)) / count - 16.6);
  const [exact, normal] = [25, 26].map((count) => crossover(values(25), values(count)));
  expect([exact.test.method, normal.test.method]).toEqual(['exact', 'normal']);
  expect(normal.test.p).toBeCloseTo(exact.test.p, 1);
  for (const end of [0, 1]) expect(normal.interval[end]).toBeCloseTo(exact.interval[end], 0);
});

/** "on" gains 200 ms, and whichever comes second gains 500. */
function pairs(count, site = () => 'a') {
  return Array.from({ length: count }, (_, pair) =>
    (pair % 2 ? ['on', 'off'] : ['off', 'on']).map((arm, place) =>
      load(arm, pair, 2000 - 500 * place + (arm === 'on' ? pair - 200 : 0), {
        url: site(pair),
        startedAt: startOf(pair, place),
      }),
    ),
  ).flat();
}

it('finds a gain that is smaller than that of coming second, and says how', () => {
  const result = compare(pairs(12));
  expect(result.overall.metrics[2]).toMatchObject({
    differenceMs: -194.5,
    intervalMs: [-197.5, -191.5],
    orderEffectMs: 500.5,
    verdict: 'faster',
  });
  expect(describeComparison(result)).toMatch(/coming later in a pair \(-501 ms[^]*rank-sum/);
});

it('keeps the signed-rank test for few pairs, and for arms that share no circuit', () => {
  for (const result of [compare(pairs(8)), compare(pairs(12), { sharedTor: false })]) {
    expect(result.overall.metrics[2]).not.toHaveProperty('orderEffectMs');
    expect(result.overall.metrics[2].verdict).toBe('no-clear-difference');
  }
});

it.each([1, 3])('takes the order out of sites with %i pairs each', (runs) => {
  const { overall } = compare(pairs(12 * runs, (pair) => `site ${Math.floor(pair / runs)}`));
  const [low, high] = overall.metrics[2].intervalMs;
  expect(low).toBeGreaterThan(-200);
  expect(high).toBeLessThan(-165);
});

it('does not take the order for a difference when most pairs left have the same one', () => {
  const oneOrder = pairs(40).filter(({ pair }) => pair % 2 === 1);
  expect(compare(oneOrder).sentence).toContain('too few in one of the two orders');
  const [{ differenceMs, verdict }] = compare([...oneOrder, ...pairs(1)]).overall.metrics;
  expect([differenceMs, verdict]).toEqual([-190, 'too-few']);
});

/** One pair for each site; "on" came later in `later` of them. Whichever comes second gains 50 ms. */
function sites(later, earlier, gainMs = 200) {
  return Array.from({ length: later + earlier }, (_, pair) =>
    (pair < later ? ['off', 'on'] : ['on', 'off']).map((arm, place) =>
      load(arm, pair, 2000 - 50 * place + (arm === 'on' ? pair - gainMs : 0), {
        url: `site ${pair}`,
        startedAt: startOf(pair, place),
      }),
    ),
  ).flat();
}

it.each([
  [5, 3, 200, 'faster'],
  [7, 1, 0, 'no-clear-difference'],
  [8, 0, 0, 'too-few'],
  [9, 2, 200, 'too-few'],
])(
  'judges sites in the orders %i and %i with a gain of %i: %s',
  (later, earlier, gain, verdict) => {
    expect(compare(sites(later, earlier, gain)).overall.metrics[0].verdict).toBe(verdict);
  },
);
