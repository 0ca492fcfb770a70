// OnionPerf's analyses, in and out, and the daily files.

import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { Ajv } from 'ajv';
import { describe, expect, test } from 'vitest';
import { parseTpf, publishDays } from '../../../../results/index.ts';
import { measurementSchema } from '../../../../results/measurement.ts';
import { folderWith } from '../../../support/folder.ts';
import { NOON } from '../../../support/results.ts';
import {
  DATA,
  exported,
  fileWith,
  imported,
  noData,
  storeWith,
  transfer,
} from '../../../support/transfers.ts';

const DAY_MS = 86_400_000;
const failure = {
  outcome: 'failed',
  transfer: { errorCode: 'TOR/END/MISC', dataCompleteMs: undefined },
};
const mixed = () => [
  transfer('a'),
  transfer('b', { at: NOON + 9000, ...failure }),
  transfer('c', { at: NOON + 19_000, transfer: { direction: 'upload' } }),
];

function expectValid(text) {
  const { $schema: _, ...schema } = JSON.parse(
    readFileSync(`${DATA}/onionperf/schema/onionperf-3.1.json`, 'utf8'),
  );
  const withoutIds = JSON.parse(JSON.stringify(schema), (key, value) =>
    key === '$id' ? undefined : value,
  );
  const matches = new Ajv({ strict: false }).compile(withoutIds);
  expect(matches(JSON.parse(text)) || matches.errors).toBe(true);
}

describe.skipIf(noData)('real files', () => {
  test.each([
    ['v1.0', 3],
    ['v2.0', 3],
    ['v3.0', 2],
    ['v3.1', 6],
  ])(
    '%s imports, and exports as a valid 3.1',
    async (version, count) => {
      const { store, added, problems, records } = await imported(`${DATA}/onionperf/${version}`);
      expect([added, problems]).toEqual([count, []]);
      for (const record of records) measurementSchema.parse(record);
      const { text, path } = await exported(store, 'onionperf');
      expectValid(text);
      const facts = ({ id, outcome, ttfbMs, loadMs, cause, circuitId }) => [
        id,
        outcome,
        ttfbMs,
        loadMs,
        cause,
        circuitId,
      ];
      for (const file of [path, (await exported(store, 'tpf')).path]) {
        expect((await imported(file)).records.map(facts)).toEqual(records.map(facts));
      }
    },
    30_000,
  );

  test('a transfer is tied to its circuit, and a failure gets the code that Tor Metrics gives it', async () => {
    const { store, records } = await imported(`${DATA}/onionperf/v1.0`);
    expect(records[0]).toMatchObject({
      ttfbMs: 3437.994,
      loadMs: 6253.237,
      circuitId: '39',
      onion: { address: 'm3eahz7co6lzi6jn.onion' },
    });
    expect((await exported(store, 'tpf')).text).toContain(' ERRORCODE=TOR/END/MISC ');
    expect(await imported(`${DATA}/onionperf/v2.0`, { store })).toMatchObject({
      added: 0,
      known: 3,
    });
  });

  test("our own transfers and Torperf's make valid analyses", async () => {
    expectValid((await exported(await storeWith(mixed()), 'onionperf')).text);
    expectValid((await exported((await imported(`${DATA}/torperf`)).store, 'onionperf')).text);
  });
});

test('circuits of two tor processes that share an ID stay apart', async () => {
  const { data } = JSON.parse((await exported(await storeWith(mixed()), 'onionperf')).text);
  const { circuits, streams } = data['here-lab'].tor;
  expect(
    Object.values(streams).map(({ circuit_id }) => circuits[circuit_id].unix_ts_start),
  ).toEqual([0, 9, 19].map((seconds) => NOON / 1000 + seconds - 0.1));
});

test('circuits that no transfer used are exported too, and a used one only once', async () => {
  const { measurement } = transfer('a');
  const store = await storeWith([{ measurement }]);
  const {
    source,
    network,
    startedAt,
    circuits: [used],
  } = measurement;
  const failed = { ...used, id: '8', reason: 'TIMEOUT', events: [{ atMs: 900, status: 'FAILED' }] };
  store.history.add(
    [used, failed].map((circuit) => ({
      kind: 'circuit',
      source,
      network,
      torInstance: 't',
      startedAt,
      circuit,
    })),
  );
  const { circuits } = JSON.parse((await exported(store, 'onionperf')).text).data['here-lab'].tor;
  expect(Object.keys(circuits)).toEqual(['7', '8']);
  expect(circuits[8].failure_reason_local).toBe('TIMEOUT');
});

test('a damaged transfer is named by its key, and another version is refused', async () => {
  const analysis = JSON.parse((await exported(await storeWith(mixed()), 'onionperf')).text);
  delete analysis.data['here-lab'].tgen.streams.b.unix_ts_start;
  const { added, problems } = await imported(fileWith(JSON.stringify(analysis)));
  expect(added).toBe(2);
  expect(problems).toEqual([
    expect.stringContaining('tgen.streams["b"]: unix_ts_start: it is missing'),
  ]);
  const newer = await imported(fileWith(JSON.stringify({ ...analysis, version: '4.0' })));
  expect(newer.problems).toEqual([expect.stringContaining('version 4.0, and torperf2 reads 1.0')]);
});

describe('publishing', () => {
  const ANALYSIS = '2025-03-04.lab.onionperf.analysis.json.xz';
  const TPF = 'here-lab-51200-2025-03-04.tpf';
  const idsIn = async (path) => (await imported(path)).records.map(({ id }) => id);

  test('finished days of our own transfers get files and an index, once', async () => {
    const store = await storeWith([
      ...mixed(),
      transfer('public', { network: 'public' }),
      transfer('today', { at: NOON + DAY_MS }),
      transfer('foreign', { importedFrom: 'jsonl' }),
    ]);
    const path = folderWith();
    const publish = () => publishDays(store, path('.'), { until: NOON + DAY_MS });
    const { written } = await publish();
    expect(written.toSorted()).toEqual([
      ANALYSIS,
      '2025-03-04.onionperf.analysis.json.xz',
      'here-51200-2025-03-04.tpf',
      TPF,
    ]);
    expect(await idsIn(path(ANALYSIS))).toEqual(['a', 'b', 'c']);
    expect(parseTpf(readFileSync(path(TPF), 'utf8').split('\n')[3]).cause).toBe('TOR/END/MISC');
    const index = readFileSync(path('index.xml'), 'utf8');
    for (const name of written) {
      const bytes = readFileSync(path(name));
      const digest = createHash('sha256').update(bytes).digest('base64');
      expect(index.replaceAll(/ last_modified="[\d-]{10} [\d:]{8}"/g, '')).toContain(
        `<file name="${name}" size="${bytes.length}" sha256="${digest}"/>`,
      );
    }
    const inodes = () => [...written, 'index.xml'].map((name) => statSync(path(name)).ino);
    const before = inodes();
    expect(await publish()).toEqual({ written: [] });
    rmSync(path('.torperf2-published.json'));
    expect(await publish()).toEqual({ written: [] });
    expect(inodes()).toEqual(before);
  });

  test('a late result joins those that retention has since pruned', async () => {
    const [store, path] = [await storeWith(mixed()), folderWith()];
    await publishDays(store, path('.'));
    store.database.exec("DELETE FROM measurements WHERE id != 'c'");
    expect(await publishDays(store, path('.'))).toEqual({ written: [] });
    await store.add([transfer('late', { at: NOON + 5000 })]);
    await publishDays(store, path('.'));
    expect(await idsIn(path(ANALYSIS))).toEqual(['a', 'late', 'b', 'c']);
    expect(await idsIn(path(TPF))).toEqual(['a', 'late', 'b']);
  });

  test('a missing file comes back, and a damaged one is kept aside', async () => {
    const [store, path] = [await storeWith(mixed()), folderWith()];
    await publishDays(store, path('.'));
    rmSync(path(TPF));
    writeFileSync(path(ANALYSIS), 'junk');
    expect(await publishDays(store, path('.'))).toEqual({ written: [ANALYSIS, TPF] });
    expect(readdirSync(path('.')).filter((name) => name.startsWith('.damaged'))).toHaveLength(1);
  });
});
