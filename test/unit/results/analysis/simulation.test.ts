// Error rates on seeded data with a known truth.

import { expect, it } from 'vitest';
import { Random } from '../../../../harness/origin/random.ts';
import { COMPARED_METRICS } from '../../../../results/metrics.ts';
import { compare, load } from './loads.ts';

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
