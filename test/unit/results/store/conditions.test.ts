// Unlike loads stay apart in every output, and the page's own failures are not held against Tor.

import { expect, test } from 'vitest';
import { checkStore } from '../../../../results/analysis/check.ts';
import { onionperfCsv } from '../../../../results/formats/onionperf-csv.ts';
import { queries } from '../../../../results/index.ts';
import { renderRoute } from '../../../../web/routes.ts';
import { renderMetrics } from '../../../../web/server/prometheus.ts';
import { NOON } from '../../../support/results.ts';
import { HOUR, record } from '../../../support/records.ts';
import { mixed, storeWith } from '../../../support/conditions.ts';

const FAILED = { outcome: 'failed', cause: 'tor:TIMEOUT' };
const LIMITS = {
  warnAgeMs: HOUR,
  criticalAgeMs: HOUR,
  warnFailures: 20,
  criticalFailures: 50,
  windowMs: HOUR,
};

const page = async (store, path) =>
  /<main[^]*<\/main>/.exec((await renderRoute(store, new URL(path, 'http://127.0.0.1/'))).body)[0];
const words = (markup) => markup.replace(/<[^>]*>/g, ' ').replace(/\s+/g, ' ');

test('each kind has its own median, and only the unusual ones have longer names', async () => {
  const text = words(await page(mixed(), 'distributions'));
  expect(text).toContain(' test · here 0 of 3 3 1,000 1,000 ');
  expect(text).toContain(' test, optimistic data on · here 0 of 2 2 600 600 ');
  expect(text).toContain(' test, profile firefox · here 0 of 1 1 300 300 ');
  const labels = [...onionperfCsv(mixed(), {})].join('').match(/test \(.*\)/g);
  expect([...new Set(labels)]).toEqual([
    'test (lab)',
    'test (lab, optimistic data on)',
    'test (lab, profile firefox)',
  ]);
});

test("a label does not repeat its arm's name", async () => {
  const store = storeWith(
    [1, { arm: 'optimistic data on', optimisticData: true }],
    [1, { arm: 'firefox', profile: 'firefox', optimisticData: true }],
  );
  const text = words(await page(store, ''));
  expect(text).toContain(' test, optimistic data on · here');
  expect(text).toContain(' test, firefox, optimistic data on · here');
});

test('a new version of the browser, or one load at a time, is no other kind', () => {
  const newer = { browser: { name: 'firefox', version: '153' }, parallel: 1 };
  expect(queries.groups(storeWith([1, {}], [1, newer]))).toMatchObject([{ attempts: 2 }]);
});

test("each group's link leads to its own measurements alone", async () => {
  const store = mixed();
  const sized = (bytes) => record({ transfer: { direction: 'download', bytes, percentMs: {} } });
  store.addRecords([sized(1), sized(2)].map((one) => ({ ...one, type: 'transfer' })));
  const links = [...(await page(store, '')).matchAll(/href="(\/measurements\?[^"]*)"/g)];
  const counts = [];
  for (const [, href] of links) {
    const list = await page(store, href.replaceAll('&#38;', '&'));
    counts.push(list.match(/href="\/measurements\/m/g).length);
  }
  expect(counts).toEqual([1, 3, 2, 1, 1]);
});

test('the form offers the conditions that vary, and keeps what was chosen', async () => {
  expect(await page(storeWith([2, {}]), '')).not.toMatch(/name="(profile|optimistic-data)"/);
  const form = await page(mixed(), '?optimistic-data=on&exclude-cbt');
  expect(form).toMatch(/name="optimistic-data">.*?<option value="on" selected>/);
  expect(form).toMatch(/name="profile">.*?<option value="firefox">/);
  expect(form).toContain('name="exclude-cbt" checked');
  expect(form).toContain('href="/series?optimistic-data=on&#38;exclude-cbt=on');
});

test('Prometheus gets a series for each kind', async () => {
  const lines = (await renderMetrics(mixed(), NOON + 1)).match(/^torperf2_recent_load.*"50".*/gm);
  expect(lines).toEqual([
    expect.stringMatching(/optimistic_data="off",profile="firefox".* 0.3$/),
    expect.stringMatching(/optimistic_data="off",profile="tor-browser-like".* 1$/),
    expect.stringMatching(/optimistic_data="on",profile="tor-browser-like".* 0.6$/),
  ]);
});

test('a profile that works does not hide one that fails', () => {
  const store = storeWith([45, {}], [5, { ...FAILED, profile: 'firefox' }]);
  const verdict = (filter = {}) => checkStore(store, { ...LIMITS, ...filter }, NOON + 1);
  expect(verdict()).toMatchObject({
    code: 2,
    text: 'test (here, lab, profile firefox): 5 of 5 failed',
  });
  expect(verdict({ profile: 'tor-browser-like' }).code).toBe(0);
  expect(verdict({ optimisticData: true })).toMatchObject({
    code: 2,
    text: expect.stringMatching(/^no results. Nothing matches --optimistic-data/),
  });
  expect(queries.health(store, NOON + 1)).toMatchObject([{ status: 'failing', attempts: 50 }]);
});

test('kinds that are too small to rate still count together', () => {
  const store = storeWith([3, FAILED], [3, { ...FAILED, optimisticData: true }]);
  expect(checkStore(store, LIMITS, NOON + 1).text).toBe('test (here, lab): 6 of 6 failed');
});

test.each(['stopped:by-page', 'not-a-page:download'])(
  '%s is not held against Tor',
  async (cause) => {
    const store = storeWith(
      [4, { run: 'r' }],
      [5, { run: 'r', outcome: 'failed', cause }],
      [1, { run: 'r', outcome: 'failed', cause: null, path: 'DEF' }],
    );
    const counts = { attempts: 10, failures: 1, excused: 5 };
    expect(queries.failures(store)).toMatchObject([
      { group: counts, causes: [{ cause: null }], excusedCauses: [{ cause, count: 5 }] },
    ]);
    expect(queries.countsOfRun(store, 'r')).toMatchObject(counts);
    expect(queries.timeSeries(store, {}, 'load').series[0].buckets).toMatchObject([
      { failures: 1 },
    ]);
    const [blame] = queries.relayBlame(store, {});
    expect(blame.relays.map(({ fingerprint }) => fingerprint[0])).toEqual(['D', 'E', 'F']);
    expect(checkStore(store, LIMITS, NOON + 1).code).toBe(0);
    expect(words(await page(store, 'failures'))).toMatch(/Not counted as failures: 5 loads/);
  },
);
