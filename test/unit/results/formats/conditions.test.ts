// The build timeout and a transfer's conditions, through Torperf's and OnionPerf's formats.

import { describe, expect, test } from 'vitest';
import { exportResults } from '../../../../results/index.ts';
import { folderWith } from '../../../support/folder.ts';
import { idsIn, NOON } from '../../../support/results.ts';
import {
  DATA,
  exported,
  fileWith,
  imported,
  noData,
  storeWith,
  transfer,
} from '../../../support/transfers.ts';

function timed(id, number, buildTimeoutLearned, fields = {}) {
  const made = transfer(id, { at: NOON + number * 9000, buildTimeoutLearned, ...fields });
  Object.assign(made.measurement.circuits[0], { buildTimeoutLearned });
  return made;
}

const three = () => storeWith([timed('yes', 0, true), timed('no', 1, false), timed('unknown', 2)]);

test("cbt_set is written where it is known, and another tool's is read", async () => {
  const analysis = JSON.parse((await exported(await three(), 'onionperf')).text);
  const [{ tor, tgen }] = Object.values(analysis.data);
  expect(Object.values(tor.circuits).map(({ cbt_set }) => cbt_set)).toEqual([
    true,
    false,
    undefined,
  ]);
  for (const stream of Object.values(tgen.streams)) delete stream.torperf2;
  const { store, records } = await imported(fileWith(JSON.stringify(analysis)));
  expect(
    records.map((one) => [one.buildTimeoutLearned, one.circuits[0].buildTimeoutLearned]),
  ).toEqual([
    [true, true],
    [false, false],
    [undefined, undefined],
  ]);
  expect(idsIn(store, { excludeCbt: true })).toEqual([records[0].id]);
});

test('--exclude-cbt drops the early circuits that nothing used, too', async () => {
  const store = await storeWith([timed('yes', 0, true)]);
  const { startedAt, source, network, circuits } = store.get('yes');
  const entry = (id, buildTimeoutLearned) => ({
    kind: 'circuit',
    torInstance: 'one',
    startedAt,
    source,
    network,
    circuit: { ...circuits[0], id, buildTimeoutLearned },
  });
  store.history.add([entry('1', false), entry('2', true), entry('3')]);
  const { data } = JSON.parse((await exported(store, 'onionperf', { excludeCbt: true })).text);
  expect(Object.keys(data['here-lab'].tor.circuits)).toEqual(['2', '7']);
  expect((await exported(store, 'history', { excludeCbt: true })).exported).toBe(1);
});

test.skipIf(noData)('a real analysis keeps the transfers whose circuits have cbt_set', async () => {
  const { store, records } = await imported(`${DATA}/onionperf/v3.1`);
  const kept = records.filter(({ original }) => original.circuit?.cbt_set).map(({ id }) => id);
  expect(kept.length).toBeGreaterThan(0);
  expect(idsIn(store, { excludeCbt: true })).toEqual(kept);
  const older = await imported(`${DATA}/onionperf/v3.0`);
  expect([older.added, idsIn(older.store, { excludeCbt: true })]).toEqual([2, []]);
});

describe.each(['tpf', 'onionperf'])('%s', (format) => {
  test('keeps what --exclude-cbt needs', async () => {
    const { store } = await imported((await exported(await three(), format)).path);
    expect(idsIn(store, { excludeCbt: true })).toEqual(['yes']);
  });

  test('keeps unlike transfers apart for us, and warns that others will pool them', async () => {
    const single = { url: 'http://a.onion/', onion: { address: 'a.onion', singleOnion: true } };
    const store = await storeWith([
      timed('off', 0, true, { optimisticData: false }),
      timed('on', 1, true, { optimisticData: true }),
      {
        measurement: {
          ...timed('single', 2, true, { optimisticData: false }).measurement,
          ...single,
        },
      },
    ]);
    const [to, warnings] = [folderWith()('export'), []];
    const onWarning = (text) => warnings.push(text);
    await exportResults(store, { format, to, onWarning, filter: { optimisticData: false } });
    await exportResults(store, { format, to, onWarning });
    expect(warnings).toEqual([expect.stringMatching(/will pool.*--optimistic-data$/)]);
    const again = (await imported(to)).store;
    expect(idsIn(again, { optimisticData: true })).toEqual(['on']);
    expect(idsIn(again, { singleOnion: true })).toEqual(['single']);
  });
});
