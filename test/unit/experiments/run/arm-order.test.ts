import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { compareType } from '../../../../experiments/compare.ts';
import { armOrder, cycleLength, defaultRuns } from '../../../../experiments/run/arm-order.ts';
import { toPlanningSetup } from '../../../../experiments/run/setup.ts';

const upTo = (count) => [...Array(count).keys()];

function tally(keys) {
  const counts = new Map();
  for (const key of keys) counts.set(key, (counts.get(key) ?? 0) + 1);
  return [counts.size, new Set(counts.values()).size];
}

async function plan(options) {
  const jobs = [];
  const experiment = compareType.create({ seed: 1, ...options }, toPlanningSetup);
  const facts = await experiment.plan((batch) => jobs.push(...batch), { rig: {} });
  return { jobs: jobs.map((job) => compareType.job.parse(job)), facts, experiment };
}

test.each([2, 3, 4, 5, 6, 7])(
  'each of %i arms is as often in each place and after each other',
  (n) => {
    for (const seed of upTo(5)) {
      const orders = upTo(cycleLength(n)).map((run) => armOrder(n, seed, seed % 3, run));
      const places = orders.flatMap((order) => order.map((arm, place) => `${arm} ${place}`));
      const steps = orders.flatMap((order) => order.slice(1).map((arm, i) => `${order[i]} ${arm}`));
      expect([tally(places), tally(steps)]).toEqual([
        [n * n, 1],
        [n * (n - 1), 1],
      ]);
    }
  },
);

test('two arms get the jobs that the first release planned for a seed', async () => {
  const { jobs } = await plan({ targets: ['a.test', 'b.test'], runs: 6, seed: 7 });
  const released = upTo(6).flatMap((run) =>
    ['a', 'b'].map((name, site) => {
      const [coin] = createHash('sha256')
        .update(`7 ${site} ${run >> 1}`)
        .digest();
      return {
        url: `https://${name}.test/`,
        pair: run * 2 + site + 1,
        swapped: (coin + run) % 2 === 1,
      };
    }),
  );
  expect(jobs).toStrictEqual(released);
});

test('the default runs are whole cycles, and grow with the tests', () => {
  expect([2, 3, 4, 5].map((n) => defaultRuns(n, 50))).toEqual([2, 6, 4, 10]);
  expect([2, 4, 5].map((n) => defaultRuns(n, 1))).toEqual([12, 16, 20]);
});

test("an arm's own URL goes into its jobs, where a worker checks it", async () => {
  const { jobs, facts } = await plan({
    targets: ['a.test'],
    arms: [{}, { url: 'https://b.test/x?key=1' }, {}],
  });
  expect(facts.arms).toEqual(['default (A)', 'b.test/x', 'default (C)']);
  expect(jobs[0].urls).toEqual(['https://a.test/', 'https://b.test/x?key=1', 'https://a.test/']);
});

test.each([
  [{ arms: [{}, { url: 'b.test' }] }, 'give a target'],
  [{ arms: [{}, { url: 'b.test' }], targets: ['a.test', 'c.test'] }, 'only one target'],
  [{ arms: [{ url: 'a.test' }, { url: 'b.test' }], targets: ['c.test'] }, 'leave the target out'],
  [{ arms: [{ url: 'a.test' }, { url: 'file:///a' }] }, 'only http and https'],
  [{ arms: [{ url: 'median-page' }, { url: 'b.test' }] }, 'only the lab serves'],
  [{ onionLocation: true, arms: [{}, {}] }, 'its own two arms'],
  [{ onionLocation: true, client: 'none' }, 'cannot reach onion services'],
  [{ arms: upTo(27).map(() => ({})) }, 'at most 26 arms'],
])('%j is refused', async (options, message) => {
  await expect(plan(options)).rejects.toThrow(message);
});

test('a job that leaves an arm out is refused', async () => {
  const { jobs, experiment } = await plan({ arms: [{}, {}, {}] });
  await expect(experiment.run({ ...jobs[0], order: [0, 0, 1] }, {})).rejects.toThrow(
    'not one of 3 arms',
  );
});
