import { expect, test } from 'vitest';
import { describeBlocking } from '../../../../cli/output/blocking.ts';
import { compareRun } from '../../../../results/analysis/comparison-run.ts';
import { findBlocking } from '../../../../results/blocking/blocking.ts';
import { blockingCsv } from '../../../../results/blocking/csv.ts';
import { fisherTest, wilsonInterval } from '../../../../results/analysis/proportions.ts';
import { blockingOf } from '../../../../web/views/blocking.ts';
import { record } from '../../../support/records.ts';
import { openStore } from '../../../support/results.ts';
import { bare, httpError, sketched } from '../../../support/sketched.ts';

/** Four loads in each arm, which gets what its function makes. */
function loadsOf(url, arms) {
  return Object.entries(arms).flatMap(([arm, make]) =>
    [1, 2, 3, 4].map((pair) => {
      const client = arm.startsWith('none') ? 'none' : arm;
      const load = make(client === 'none' ? {} : { exit: `exit ${pair}` });
      return { ...load, url, arm, client, pair, screenshot: 'a.png' };
    }),
  );
}

const page = (more) => sketched({}, more);
const wall = (more) => sketched(bare('Access denied'), more);
const down = (more) => httpError(500, more);
const ARMS = ['tor', 'none', 'arti'];
const HOSTILE = 'https://b.test/<script>,"\x1b[2J';
const LOADS = [
  ...loadsOf('https://a.test/', { none: page, tor: page, arti: page }),
  ...loadsOf(HOSTILE, { none: page, tor: wall, arti: page }),
  ...loadsOf('https://c.test/', { none: down, tor: down, arti: down }),
];

test('each arm with Tor is judged against the arm without, wherever that stands', () => {
  const { control, arms } = findBlocking(LOADS, ARMS);
  expect(control).toBe('none');
  expect(arms.map(({ name, sites }) => [name, ...sites.map((site) => site.class)])).toEqual([
    ['tor', 'same', 'blocked', 'failed-in-both'],
    ['arti', 'same', 'same', 'failed-in-both'],
  ]);
  expect(arms[0].shares.blocked).toMatchObject({ count: 1, total: 3 });
  expect(arms[0].sentence).toBe(
    'Of 2 sites that could be judged, 1 treated "tor" worse than no Tor: 50.0% (95% interval 9.5% to 90.5%).',
  );
});

test('there are no classes without both kinds of arm at one URL', () => {
  expect(findBlocking(LOADS, ['tor', 'arti'])).toBeUndefined();
  const twice = loadsOf('https://a.test/', { none: page, 'none again': page });
  expect(findBlocking(twice, ['none', 'none again'])).toBeUndefined();
  const apart = [
    ...loadsOf('https://a.test/', { none: page }),
    ...loadsOf('http://b.test/', { tor: wall }),
  ];
  expect(findBlocking(apart, ['none', 'tor'])).toBeUndefined();
});

test('one site gets one line', () => {
  const line = (tor) =>
    describeBlocking(findBlocking(loadsOf('https://a.test/', { none: page, tor }), ARMS));
  expect(line(page)).toBe('The site treats "tor" the same as no Tor.');
  expect(line(wall)).toMatch(
    /^The site blocks "tor": a notice .*0 of 4 loads over Tor \(4 exits\).*$/,
  );
});

test('what comes from a site stays text in the terminal, the view and the CSV', () => {
  const blocking = findBlocking(LOADS, ARMS);
  expect(describeBlocking(blocking)).toMatch(/^blocked +1 +33\.3% +6\.1% to 79\.2%$/m);
  expect(describeBlocking(blocking)).not.toContain('\x1b');
  const scope = { measurementUrl: () => undefined, screenshotUrl: ({ id }) => `/${id}` };
  const view = String(blockingOf(blocking, LOADS, scope));
  expect(view).not.toContain('<script');
  expect(view.match(/<img /g)).toHaveLength(2 * 6);
  expect([...blockingCsv(blocking)][2]).toMatch(
    /^tor,"https:\/\/b.test\/<script>,""\ufffd\[2J",,blocked,/,
  );
});

test("Wilson's interval and Fisher's test give the textbook's values", () => {
  const rounded = (values) => values.map((value) => Number(value.toFixed(4)));
  expect(rounded(wilsonInterval([81, 263]))).toEqual([0.2553, 0.3662]);
  expect(rounded(wilsonInterval([0, 20]))).toEqual([0, 0.1611]);
  expect(fisherTest([4, 4], [0, 4])).toBeCloseTo(1 / 70, 10);
  expect(fisherTest([3, 4], [1, 4])).toBeCloseTo(17 / 70, 10);
  expect(fisherTest([0, 4], [4, 4])).toBeCloseTo(1, 10);
});

test('a quick block page with status 200 does not make Tor faster', async () => {
  const store = openStore();
  const sites = Array.from({ length: 12 }, (_, i) =>
    loadsOf(`https://${i}.test/`, {
      none: (more) => page({ ...more, loadMs: 1000 }),
      tor: (more) => (i === 0 ? page({ ...more, loadMs: 3000 }) : wall({ ...more, loadMs: 9 + i })),
    }).map((load) => ({ ...load, pair: 4 * i + load.pair })),
  );
  const recheck = { ...page({ loadMs: 1 }), url: 'https://0.test/', client: 'tor' };
  const loads = [...sites.flat(), { ...recheck, arm: 'tor, recheck', recheckOf: 'tor' }];
  store.addRecords(loads.map((load) => record({ ...load, run: 'run' })));
  const facts = { arms: ['none', 'tor'], sharedTor: false, conflux: 'untouched' };
  const { comparisons, overview } = compareRun(store, { id: 'run', facts });
  expect(comparisons[0].pairs).toMatchObject({ total: 48, used: 4, dropped: { otherPage: 44 } });
  expect(overview[1]).toMatchObject({ attempts: 48, medianMs: { loadMs: 3000 } });
});
