// Error rates on seeded data with a known truth.

import { expect, it } from 'vitest';
import { armOrder, defaultRuns } from '../../../../experiments/run/arm-order.ts';
import { Random } from '../../../../harness/origin/random.ts';
import { compareWithFirst } from '../../../../results/analysis/comparison.ts';
import { COMPARED_METRICS } from '../../../../results/metrics.ts';
import { compare, load, startOf } from './loads.ts';

const TRIALS = 1000;

/** Skewed times, rare long stalls, a delay common to each pair, and an effect that varies by site. */
function simulate(random, { sites, runs, shiftMs, failureRate = 0 }) {
  const noise = () => random.logNormal(80, 0.8) + (random.fraction() < 0.03 ? 5000 : 0);
  const loads = [];
  for (let site = 0; site < sites; site++) {
    const url = `https://${site}.test/`;
    const effect = shiftMs + (sites > 1 ? 300 * (random.fraction() - 0.5) : 0);
    for (let run = 0; run < runs; run++) {
      const path = 500 + random.logNormal(400, 0.7);
      for (const [arm, ms] of Object.entries({ off: path, on: path + effect })) {
        // Independent timings are the hardest case for looking at several of them.
        const more = Object.fromEntries(COMPARED_METRICS.map(({ field }) => [field, ms + noise()]));
        const outcome = random.fraction() < failureRate ? 'timeout' : 'ok';
        loads.push(load(arm, site * runs + run, ms, { url, outcome, ...more }));
      }
    }
  }
  return compare(loads);
}

function trials(design) {
  const random = new Random(JSON.stringify(design));
  return Array.from({ length: TRIALS }, () => simulate(random, design));
}

it.each([
  { sites: 1, runs: 10 },
  { sites: 1, runs: 60 },
  { sites: 15, runs: 3 },
])(
  'covers the truth about 95% of the time with $sites sites and $runs runs',
  (design) => {
    const intervals = trials({ ...design, shiftMs: -200 }).flatMap(({ overall }) =>
      overall.metrics.map((metric) => metric.intervalMs),
    );
    const covering = intervals.filter(([low, high]) => low <= -200 && -200 <= high);
    expect(covering.length / intervals.length).toBeGreaterThan(0.935);
    expect(covering.length / intervals.length).toBeLessThan(0.965);
  },
  60_000,
);

it.each([
  { sites: 1, runs: 20 },
  { sites: 1, runs: 40, failureRate: 0.15 },
  { sites: 15, runs: 3 },
])(
  'claims a difference between equal arms about 5% of the time with $sites sites and $runs runs',
  (design) => {
    const alarms = trials({ ...design, shiftMs: 0 }).filter(({ sentence }) =>
      /ms faster|ms slower|more often/.test(sentence),
    );
    expect(alarms.length / TRIALS).toBeGreaterThan(0.025);
    expect(alarms.length / TRIALS).toBeLessThan(0.07);
  },
  60_000,
);

/** Loads on a shared circuit, in the real order: the first is 500 ms slower, and the second 100. */
function simulateOrders(random, seed, { arms, sites, runs = defaultRuns(arms, sites), shiftMs }) {
  const names = Array.from({ length: arms }, (_, arm) => `arm ${arm}`);
  const loads = [];
  for (let pair = 0; pair < sites * runs; pair++) {
    const site = pair % sites;
    const path = 500 + random.logNormal(400, 0.7);
    for (const [place, arm] of armOrder(arms, seed, site, Math.floor(pair / sites)).entries()) {
      const ms = path + ([500, 100][place] ?? 0) + (arm === 1 ? shiftMs : 0);
      const times = COMPARED_METRICS.map(({ field }) => [field, ms + random.logNormal(60, 0.6)]);
      const outcome = random.fraction() < 0.02 ? 'timeout' : 'ok';
      const more = { url: `site ${site}`, startedAt: startOf(pair, place), outcome };
      loads.push(load(names[arm], pair, ms, { ...more, ...Object.fromEntries(times) }));
    }
  }
  return compareWithFirst(loads, { arms: names, sharedTor: true, splitByPurpose: false });
}

function shareOfTrials(design, count, pattern) {
  const random = new Random(JSON.stringify(design));
  const found = Array.from({ length: count }, (_, seed) =>
    simulateOrders(random, seed, design),
  ).filter((all) => all.some(({ sentence }) => pattern.test(sentence)));
  return found.length / count;
}

it.each([
  { arms: 2, sites: 1 },
  { arms: 2, sites: 8, runs: 1 },
  { arms: 2, sites: 12, runs: 1 },
  { arms: 4, sites: 1 },
])(
  'claims no more for an order effect with $arms equal arms and $sites sites',
  (design) => {
    const alarms = shareOfTrials({ ...design, shiftMs: 0 }, 400, /ms faster|ms slower|more often/);
    // 5%, and room for the chance in so few trials.
    expect(alarms).toBeLessThan(0.07);
  },
  60_000,
);

it('finds a gain of 200 ms behind a larger order effect, with the default runs', () => {
  expect(shareOfTrials({ arms: 2, sites: 1, shiftMs: -200 }, 100, /ms faster/)).toBeGreaterThan(
    0.85,
  );
});
