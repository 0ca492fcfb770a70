import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { readGeoip } from '../../../directory/geoip.ts';
import { Archive } from '../../../directory/index.ts';
import { overloadAt, trafficAt } from '../../../directory/relay-facts.ts';
import { annotate } from '../../../service/annotate.ts';
import { readConfig } from '../../../service/config.ts';
import { distribution, failures, groups, timeSeries } from '../../../results/store/queries.ts';
import { Store } from '../../../results/store/store.ts';
import { scratch } from '../../support/cli.ts';
import { HOUR, record } from '../../support/records.ts';
import { NOON } from '../../support/results.ts';
import { consensusText, extraInfo, parsed, server, stamp } from '../../support/directory/relays.ts';

const DAY = 24 * HOUR;
const overload = (at) => `overload-general 1 ${stamp(at)}\n`;

function storeWith(records) {
  const store = new Store(scratch());
  onTestFinished(() => store.close());
  store.addRecords(records);
  return store;
}

function through(exit, fields) {
  const one = record(fields);
  Object.assign(one.circuits[0].path[2], exit);
  return one;
}

function fileWith(content) {
  const path = join(scratch(), 'file');
  writeFileSync(path, content);
  return path;
}

test.each([
  ['in force, with an overload', -HOUR, { lines: overload(NOON - 9 * HOUR) }, true],
  ['in force, with one that has lapsed', -9 * HOUR, { lines: overload(NOON - 73 * HOUR) }, false],
  ['in force, without one', -HOUR, {}, false],
  ['of a tor that never reports one', -HOUR, { version: '0.4.5.16' }, undefined],
  ['two days old', -2 * DAY, {}, undefined],
  ['later, without one', HOUR, {}, undefined],
  ['later, with an earlier one', HOUR, { lines: overload(NOON - HOUR) }, true],
  ['later, with a later one', 3 * HOUR, { lines: overload(NOON + HOUR) }, undefined],
])('a descriptor that is %s says only what it can about overload', (_, shift, options, said) => {
  expect(overloadAt(server(NOON + shift, options), NOON)).toBe(said);
});

test('traffic is that of the interval that holds the moment, and unknown outside the history', () => {
  const shifts = [-2 * DAY - 1, -2 * DAY, -DAY - 1, -DAY, -1, 0];
  const written = shifts.map((ms) => trafficAt(extraInfo(NOON), NOON + ms)?.writtenBytes);
  expect(written).toEqual([undefined, 11, 11, 22, 22, undefined]);
});

test('annotating uses the documents of the time, keeps known facts, and updates searches', async () => {
  const records = [
    record({ id: 'before', at: NOON - 1 }),
    record({ id: 'during', at: NOON + HOUR }),
    through({ weight: 7 }, { id: 'live', at: NOON + HOUR }),
    through({ bridge: true }, { id: 'bridge', at: NOON + HOUR }),
    record({ id: 'expired', at: NOON + 3 * HOUR + 1 }),
  ];
  const store = storeWith(records);
  const archive = new Archive(scratch());
  const extra = extraInfo(NOON + 30 * HOUR);
  const then = server(NOON - HOUR, { lines: overload(NOON - 2 * HOUR) });
  const later = server(NOON + 30 * HOUR, { lines: `extra-info-digest ${extra.digest}\n` });
  const listing = (at, weight, { digest }) =>
    parsed(consensusText(at, [{ letter: 'C', weight, digest }]));
  const statuses = [listing(NOON, 10_000, then), listing(NOON + 2 * DAY, 5, later)];
  for (const document of [extra, then, later, ...statuses]) await archive.add(document);

  const run = (options) => annotate(store, store.measurements(), archive.folder, options);
  expect(await run({})).toEqual({ measurements: 5, annotated: 2, unknown: 5 });
  const exitOf = (id) => store.get(id).circuits[0].path[2];
  expect(exitOf('during')).toEqual({
    fingerprint: 'C'.repeat(40),
    flags: ['Exit', 'Fast'],
    weight: 10_000,
    version: '0.4.8.12',
    overloaded: true,
    traffic: {
      endedAt: new Date(NOON + 6 * HOUR).toISOString(),
      seconds: 86_400,
      readBytes: 1,
      writtenBytes: 11,
    },
  });
  const weights = records.map(({ id }) => exitOf(id).weight);
  expect(weights).toEqual([undefined, 10_000, 7, undefined, undefined]);
  expect((await run({})).annotated).toBe(0);

  await run({ countryOf: await readGeoip(fileWith('167772160,167772415,SE\n')) });
  const found = [...store.summaries({ exitCountry: 'se', exitWeight: '10k-30k' })];
  expect(found.map(({ id }) => id)).toEqual(['during']);
});

test('groups split by exit, with unknown apart and onion services whole', () => {
  const store = storeWith([
    through({ country: 'de', weight: 999 }, { ttfbMs: 10 }),
    through({ country: 'de', weight: 1000 }, { ttfbMs: 30 }),
    through({ country: 'us', weight: 1000 }, { outcome: 'failed', cause: 'reset' }),
    through({}, { ttfbMs: 500 }),
    through({ country: 'de', weight: 5 }, { url: 'http://a.onion/', ttfbMs: 900 }),
  ]);
  const byCountry = { groupBy: 'exit-country' };
  const rows = distribution(store, byCountry, 'ttfb');
  expect(rows.map(({ group, mean }) => [group.exitCountry, group.attempts, mean])).toEqual([
    ['de', 2, 20],
    ['us', 1, null],
    ['unknown', 1, 500],
    [undefined, 1, 900],
  ]);
  const { series } = timeSeries(store, byCountry, 'ttfb');
  expect(series.map(({ buckets }) => buckets[0].median)).toEqual([20, null, 500, 900]);
  expect(failures(store, byCountry).map(({ causes }) => causes.length)).toEqual([0, 1, 0, 0]);
  const bands = groups(store, { groupBy: 'exit-weight', server: 'exit' });
  expect(bands.map((one) => `${one.exitWeight} ${one.attempts}`)).toEqual([
    '0-1k 1',
    '1k-10k 2',
    'unknown 1',
  ]);
  expect([...store.summaries({ exitCountry: 'unknown' })]).toMatchObject([{ ttfbMs: 500 }]);
});

test('a GeoIP file is read however it was saved, and a damaged line is named', async () => {
  const text = '\ufeff# Old\r\n"20";"29";"SE"\r\n\r\n10,19,DE\r\n';
  const countryOf = await readGeoip(fileWith(Buffer.from(text, 'utf16le')));
  const countries = [9, 10, 19, 29, 30].map((last) => countryOf(`0.0.0.${last}`));
  expect(countries).toEqual([undefined, 'DE', 'DE', 'SE', undefined]);
  await expect(readGeoip(fileWith('1,2,DE\n3,4\n'))).rejects.toThrow(/file:2: /);
  await expect(readGeoip(fileWith('2001::,2001::1,DE\n'))).rejects.toThrow(/for IPv4/);
});

test('the service archives only if told to, and has no directory port of its own', async () => {
  const read = async (line) => (await readConfig(fileWith(`experiments: []\n${line}`))).archive;
  expect(await read('')).toBeUndefined();
  expect(await read('archive: true')).toEqual({});
  expect(await read('archive: { dirPort: 127.0.0.1:9 }')).toEqual({ origin: 'http://127.0.0.1:9' });
  await expect(read('archive: { dirPort: nowhere }')).rejects.toThrow(/:2: .*host:port/);
});
