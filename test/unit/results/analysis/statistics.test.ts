// The statistics against SciPy's values (see scipy-reference.py) and against brute force.

import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { hodgesLehmann, signedRankTest } from '../../../../results/analysis/signed-rank.ts';
import {
  holm,
  median,
  normalTails,
  quantile,
  signTest,
} from '../../../../results/analysis/statistics.ts';
import reference from './scipy-reference.json' with { type: 'json' };

const near = (value) => expect.closeTo(value, 8);
const samples = reference.samples.map((each) => ({
  ...each,
  values: each.values.split(' ').map(Number),
}));

describe(`SciPy ${reference.scipy}`, () => {
  it.each(samples)('gives the same test, estimate and quantiles for $name', (sample) => {
    const test = signedRankTest(sample.values);
    expect(test).toMatchObject({
      statistic: sample.statistic,
      rankBiserial: near(sample.rankBiserial),
    });
    expect(test.p / sample.p).toEqual(near(1));
    expect(hodgesLehmann(sample.values).estimate).toEqual(near(sample.estimate));
    const quantiles = [0, 0.1, 0.5, 0.95, 1].map((at) => quantile(sample.values, at));
    expect(quantiles).toEqual(sample.quantiles.map(near));
  });

  it.each(samples.filter((sample) => 'interval' in sample))(
    'rejects just the shifts outside the interval for $name',
    ({ values, interval }) => {
      expect(hodgesLehmann(values).interval).toEqual(interval && interval.map(near));
    },
  );

  it.each(reference.signTests)('gives the same sign test for %i against %i', (ups, downs, p) => {
    expect(signTest(ups, downs) / p).toEqual(near(1));
  });

  it.each(reference.normalTails)('gives the same normal tails beyond %d', (z, p) => {
    expect(normalTails(-z) / p).toEqual(near(1));
  });
});

it('finds the median of the Walsh averages without listing them', () => {
  const value = fc.oneof(
    fc.integer({ min: -3, max: 3 }),
    fc.double({ min: -1e6, max: 1e6, noNaN: true }),
  );
  const property = fc.property(
    fc.array(value, { minLength: 1, maxLength: 40, size: 'max' }),
    (values) => {
      const averages = values.flatMap((a, index) => values.slice(index).map((b) => (a + b) / 2));
      expect(hodgesLehmann(values).estimate).toEqual(near(median(averages)));
    },
  );
  fc.assert(property, { seed: 3, numRuns: 300 });
});

it('takes more values than their Walsh averages would fit in memory', () => {
  const { estimate, interval } = hodgesLehmann(Array.from({ length: 100_001 }, (_, at) => at));
  expect(estimate).toBe(50_000);
  expect(interval[0] + interval[1]).toBe(100_000);
  // For uniform values the standard error is the range over the root of 12 n.
  expect(interval[1] - estimate).toBeCloseTo((1.96 * 100_000) / Math.sqrt(12 * 100_001), -1);
});

it('makes nothing of no values, and finds nothing in zeros', () => {
  expect([median([]), hodgesLehmann([])]).toEqual([null, null]);
  expect(signedRankTest(Array(60).fill(0))).toMatchObject({ p: 1, rankBiserial: 0 });
  expect(() => quantile([1], 95)).toThrow('95 is not from 0 to 1');
});

it("keeps Holm's p-values in the order given, rising with rank and at most 1", () => {
  expect(holm([0.04, 0.01, 0.03])).toEqual([0.06, 0.03, 0.06].map(near));
  expect(holm([0.9, 0.6])).toEqual([1, 1]);
});
