import { Command } from 'commander';
import { expect, test } from 'vitest';
import { addFilterFlags, toFilter } from '../../../../cli/flags/filter.ts';
import { fromParams, toParams } from '../../../../results/store/filter-params.ts';
import { explainNoMatch } from '../../../../results/store/no-match.ts';
import * as queries from '../../../../results/store/queries.ts';
import { folderWith } from '../../../support/folder.ts';
import { idsIn, NOON, openStore } from '../../../support/results.ts';
import { HOUR, many, record, relay } from '../../../support/records.ts';

function storeWith(records) {
  const store = openStore();
  store.addRecords(records);
  return store;
}

test('only successes are timed, and a harness fault is no failure', () => {
  const store = storeWith([
    ...many(5, (n) => ({ ttfbMs: 100.5 * (n + 1) })),
    record({ outcome: 'http-error', cause: '503', ttfbMs: 1 }),
    record({ outcome: 'harness-fault', cause: 'harness', ttfbMs: 2 }),
  ]);
  const [{ group, buckets }] = queries.timeSeries(store, {}, 'ttfb').series;
  expect(group).toMatchObject({ attempts: 6, failures: 1 });
  expect(buckets).toEqual([{ at: NOON, count: 5, failures: 1, q1: 201, median: 301.5, q3: 402 }]);
  const [{ quantiles, mean }] = queries.distribution(store, {}, 'ttfb');
  expect([quantiles[0], quantiles[100], mean]).toEqual([100.5, 502.5, 301.5]);
  expect(queries.failures(store)[0].causes).toMatchObject([{ cause: '503', count: 1 }]);
});

test('measurements made in different ways are never pooled', () => {
  const ways = [
    {},
    { network: 'public' },
    { labRttMs: 200 },
    { source: 'there' },
    { arm: 'on' },
    { view: 'warm' },
    { optimisticData: false },
    { optimisticData: true },
    { profile: 'firefox' },
    { browser: { name: 'Tor Browser', version: '15' } },
    { parallel: 4 },
    { url: 'http://a.onion/' },
    { onion: { address: 'a.onion', singleOnion: true } },
  ];
  const store = storeWith([...ways, ...ways].map((fields) => record(fields)));
  expect(queries.groups(store).map(({ attempts }) => attempts)).toEqual(ways.map(() => 2));
  expect(idsIn(store, { server: 'onion' })).toHaveLength(4);
});

test('a series counts each measurement within its bounds once, in few buckets', () => {
  const store = storeWith(many(2000, (n) => ({ at: NOON + n * HOUR })));
  const filter = { since: NOON + 7 * HOUR, until: NOON + 1507 * HOUR };
  const [{ buckets }] = queries.timeSeries(store, filter, 'build').series;
  expect(buckets.reduce((sum, { count }) => sum + count, 0)).toBe(1500);
  expect(buckets.length).toBeLessThanOrEqual(401);
  expect(buckets[0].median).toBe(250);
});

test("latency and throughput follow Tor Metrics' definitions", () => {
  const times = {
    dataRequestMs: 400,
    dataResponseMs: 750,
    percentMs: { 10: 1000, 20: 1512, 50: 2000, 100: 3024 },
  };
  const store = storeWith(
    [51_200, 2 ** 20, 5 * 2 ** 20].map((bytes) =>
      record({ transfer: { direction: 'download', bytes, ...times } }),
    ),
  );
  const medians = (metric) =>
    queries.distribution(store, {}, metric).map(({ quantiles }) => quantiles[50]);
  expect(medians('latency')).toEqual([350, 350, 350]);
  expect(medians('throughput')).toEqual([undefined, 4096, 8192]);
});

test('relay filters judge the whole path, and drop measurements without one', () => {
  const store = storeWith(['ABC', 'ABD', ''].map((path) => record({ id: path || 'none', path })));
  expect(idsIn(store, { includeRelays: ['a', 'B', 'C'].map(relay) })).toEqual(['ABC']);
  expect(idsIn(store, { includeRelays: [relay('A')] })).toEqual([]);
  expect(idsIn(store, { excludeRelays: [relay('C')] })).toEqual(['ABD']);
  expect(queries.groups(store, { excludeRelays: [relay('C')] })[0].attempts).toBe(1);
});

test('a slow relay is blamed before a busy one, or one that failed its only use', () => {
  const store = storeWith([
    ...many(90, () => ({ path: 'ABC', ttfbMs: 100 })),
    ...many(8, () => ({ path: 'ABD', ttfbMs: 900 })),
    record({ path: 'ABE', outcome: 'timeout' }),
    record({ path: 'ABF', outcome: 'harness-fault' }),
    record({ path: 'ABD', network: 'public' }),
  ]);
  const [lab, real] = queries.relayBlame(store, {});
  expect(lab).toMatchObject({ network: 'lab', uses: 99, slow: 8, failed: 1 });
  expect(lab.relays.map(({ fingerprint }) => fingerprint[0]).join('')).toBe('DEAB');
  expect(real).toMatchObject({ uses: 1, relays: [] });
});

test.each(queries.SORTS.flatMap((by) => [by, `-${by}`]))(
  'pages sorted by %s have each measurement once',
  (sort) => {
    const store = storeWith(
      many(23, (n) => ({
        at: NOON + (n % 4),
        arm: `${n % 2}`,
        loadMs: n % 5,
        outcome: n % 7 ? 'ok' : 'failed',
      })),
    );
    for (const filter of [{}, { source: 'here' }, { target: 'a.test' }]) {
      const paged = [];
      for (let cursor; cursor !== null;) {
        const page = queries.listMeasurements(store, filter, { sort, limit: 4, cursor });
        paged.push(...page.items);
        cursor = page.cursor;
      }
      expect(paged).toHaveLength(23);
      expect(paged).toEqual(queries.listMeasurements(store, {}, { sort }).items);
    }
  },
);

test('failures come last in either order of load time', () => {
  const store = storeWith([
    record({ loadMs: 2 }),
    record({ loadMs: 3, outcome: 'failed' }),
    record({ loadMs: 10 }),
  ]);
  const order = (sort) =>
    queries.listMeasurements(store, {}, { sort }).items.map(({ loadMs }) => loadMs);
  expect([order('load'), order('-load')]).toEqual([
    [2, 10, 3],
    [10, 2, 3],
  ]);
});

test("a peer's fresh results do not make an overdue experiment of the same name healthy", () => {
  const store = storeWith([record(), record({ source: 'peer', at: NOON + 5 * HOUR })]);
  store.schedules.put({
    experiment: 'test',
    source: 'here',
    lastAt: NOON,
    nextAt: NOON + HOUR,
    error: null,
  });
  expect(queries.health(store, NOON + 5 * HOUR)).toMatchObject([
    { source: 'here', status: 'late' },
    { source: 'peer', status: 'ok', schedule: null },
  ]);
});

test('a filter survives the trip through a URL, and blank fields mean nothing', () => {
  const filter = {
    since: NOON,
    experiment: 'a&b',
    outcomes: ['ok', 'failed'],
    endedBy: ['quiet', 'stopped'],
    excludeCbt: true,
    optimisticData: false,
    profile: 'a,b',
    parallel: 2,
    server: 'onion',
    bytes: 51_200,
    excludeRelays: [relay('A'), relay('B')],
  };
  expect(fromParams(new URLSearchParams(`${toParams(filter)}&source=&metric=x`))).toEqual(filter);
});

test.each([
  'since=2025-02-30',
  'server=both',
  'size=-1',
  'optimistic-data=maybe',
  'parallel=0',
  'ended-by=bored',
  'exclude-cbt=perhaps',
  'include-relays=AB',
  'run=a&run=b',
  'since=1d&until=2d',
])('the filter %s is refused by name', (query) => {
  expect(() => fromParams(new URLSearchParams(query))).toThrow(query.split('=')[0]);
});

test('a file of relays is read as people save it, and a cut fingerprint is refused', () => {
  const text = `\ufeffMy relays\r\n$${relay('a')}~one\r\n\r\n# ${relay('C')}\r\n"two";"${relay('B')}"\r\n`;
  const path = folderWith({ good: Buffer.from(text, 'utf16le'), cut: relay('A').slice(1) });
  const read = (name) => {
    const command = addFilterFlags(new Command().exitOverride().configureOutput({ writeErr() {} }));
    return toFilter(command.parse(['--exclude-relays', path(name)], { from: 'user' }).opts());
  };
  expect(read('good').excludeRelays).toEqual([relay('A'), relay('B')]);
  expect(() => read('cut')).toThrow('Line 1');
  expect(() => read('absent')).toThrow('no such file');
});

test('an experiment is matched with its parts, and not with its namesakes', () => {
  const names = ['download', 'download/50KiB', 'download/alpha/1MiB', 'downloads', 'down_oad/x'];
  const store = storeWith(names.map((experiment) => record({ experiment, id: experiment })));
  const matched = (experiment) => idsIn(store, { experiment }).toSorted((a, b) => (a < b ? -1 : 1));
  expect(matched('download')).toEqual(names.slice(0, 3));
  expect(matched('download/alpha')).toEqual([names[2]]);
  expect(matched('down_oad')).toEqual([names[4]]);
  expect(queries.groups(store, { experiment: 'download' })).toHaveLength(3);
});

test('a filter that matches nothing is named, with the values that exist', () => {
  expect(explainNoMatch(storeWith([]), { source: 'x' })).toEqual([
    expect.stringMatching(/no meas/),
  ]);
  const store = storeWith([
    record({ experiment: 'a', profile: 'firefox', url: 'http://a.test/' }),
    record({ experiment: 'b', profile: 'mine', url: 'http://b.test/' }),
  ]);
  expect(explainNoMatch(store, { experiment: 'c', profile: 'mine', target: 'c.test' })).toEqual([
    'Nothing matches experiment; the data folder has "a", "b".',
    'Nothing matches target; the data folder has "a.test", "b.test".',
  ]);
  expect(explainNoMatch(store, { profile: 'x' })[0]).toContain('"firefox", "mine"');
  expect(explainNoMatch(store, { since: NOON + 1 })[0]).toContain(new Date(NOON).toISOString());
  expect(explainNoMatch(store, { experiment: 'a', profile: 'mine' })[0]).toMatch(
    /none matches them all/,
  );
  expect(explainNoMatch(store, { experiment: 'a' })).toEqual([]);
});
