// A data folder of format version 2, written by the first release, opens whole.

import { once } from 'node:events';
import { spawn } from 'node:child_process';
import { chmodSync, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { exportResults, queries, readHar } from '../../../../results/index.ts';
import { connect } from '../../../../results/store/database.ts';
import { MIGRATIONS } from '../../../../results/store/migrations.ts';
import { packDetail, packSummary } from '../../../../results/store/packing.ts';
import { renderRoute } from '../../../../web/routes.ts';
import { startServer } from '../../../../web/server/server.ts';
import { MAIN, torperf2 } from '../../../support/cli.ts';
import { asRead, copyOfOldFolder, parseLines } from '../../../support/old-folder.ts';
import { folderWith } from '../../../support/folder.ts';
import { record } from '../../../support/records.ts';
import { idsIn, openStore } from '../../../support/results.ts';

const RECORDS = parseLines(asRead('measurements.jsonl'));
const VIEWS = ['', 'series', 'distributions', 'measurements', 'comparisons', 'failures', 'relays'];

async function exported(store, format) {
  const to = folderWith()('export');
  await exportResults(store, { format, to });
  return readFileSync(to, 'utf8');
}

function versionOf(folder) {
  const database = connect(join(folder, 'torperf2.sqlite'));
  const version = database.pragma('user_version', { simple: true });
  database.close();
  return version;
}

test('every record, history entry and run reads as it did', async () => {
  const folder = copyOfOldFolder();
  expect(versionOf(folder)).toBe(2);
  const store = openStore(folder);
  expect(versionOf(folder)).toBe(MIGRATIONS.length);
  expect(store.database.pragma('integrity_check', { simple: true })).toBe('ok');

  expect(RECORDS).toHaveLength(14);
  expect(parseLines(await exported(store, 'jsonl'))).toEqual(RECORDS);
  expect([...store.history.entries()]).toEqual(parseLines(asRead('history.jsonl')));
  const runs = store.runs.list().map((run) => ({
    ...run,
    options: store.runs.optionsOf(run.id),
    jobs: [...store.runs.jobs(run.id)],
  }));
  expect(runs).toEqual(JSON.parse(asRead('runs.json')));
});

test('every HAR, plain or gzipped, reads as it was written', async () => {
  const store = openStore(copyOfOldFolder());
  const paths = [...store.summaries()].flatMap(({ har }) => har ?? []);
  expect(paths.map((path) => path.endsWith('.gz')).filter(Boolean)).toHaveLength(5);
  expect(paths).toHaveLength(11);
  for (const path of paths) {
    const bytes = readFileSync(path);
    const written = JSON.parse(String(path.endsWith('.gz') ? gunzipSync(bytes) : bytes));
    expect(await readHar(path)).toEqual(written);
  }
  const { pages, entries } = JSON.parse(asRead('pages.har')).log;
  expect(JSON.parse(await exported(store, 'har')).log).toMatchObject({ pages, entries });
});

test('its exports keep every column and field that they had', async () => {
  const store = openStore(copyOfOldFolder());
  const rows = (await exported(store, 'csv')).trim().split('\r\n');
  const before = asRead('measurements.csv').trim().split('\r\n');
  expect(rows.map((row, i) => row.slice(0, before[i].length + 1))).toEqual(
    before.map((row) => `${row},`),
  );
  expect((await exported(store, 'tpf')).split(/\s/)).toEqual(
    expect.arrayContaining(asRead('transfers.tpf').split(/\s/)),
  );
  expect(JSON.parse(await exported(store, 'onionperf'))).toMatchObject(
    JSON.parse(asRead('analysis.json')),
  );
});

test('loads that shared a series are split, and new ones join their own kind', () => {
  const store = openStore(copyOfOldFolder());
  const kinds = () =>
    queries
      .groups(store, { experiment: 'pages' })
      .map((group) => [group.view, group.optimisticData, group.profile, group.attempts]);
  expect(kinds()).toEqual([
    ['cold', false, 'firefox', 1],
    ['cold', false, 'tor-browser-like', 3],
    ['cold', true, 'tor-browser-like', 1],
    ['warm', false, 'tor-browser-like', 1],
  ]);
  const before = queries.groups(store);
  store.addRecords(RECORDS.map((one) => ({ ...one, id: `again-${one.id}` })));
  expect(queries.groups(store).map(({ id, attempts }) => [id, attempts])).toEqual(
    before.map(({ id, attempts }) => [id, 2 * attempts]),
  );
});

test('the largest contentful paint of its loads is charted', async () => {
  const store = openStore(copyOfOldFolder());
  const paints = RECORDS.filter(({ outcome }) => outcome === 'ok').flatMap(
    (one) => one.largestContentfulPaintMs ?? [],
  );
  const charted = queries.distribution(store, {}, 'lcp').filter(({ count }) => count > 0);
  expect(paints.length).toBeGreaterThan(5);
  expect(charted.reduce((sum, { count }) => sum + count, 0)).toBe(paints.length);
  expect(charted.reduce((sum, { count, mean }) => sum + count * mean, 0)).toBeCloseTo(
    paints.reduce((a, b) => a + b),
  );
  const { body } = await renderRoute(store, new URL('http://127.0.0.1/distributions?metric=lcp'));
  expect(body).toMatch(/aria-current="true">Largest contentful paint<[^]*<svg/);
});

test('every view and every measurement of it is drawn', async () => {
  const store = openStore(copyOfOldFolder());
  const get = (path) => renderRoute(store, new URL(path, 'http://127.0.0.1/'));
  for (const path of VIEWS) {
    const { status, body } = await get(path);
    expect(status).toBe(200);
    expect(/<main[^]*<\/main>/.exec(body)[0]).not.toMatch(/NaN|undefined|No (measurement|comp)/);
  }
  for (const { id, har } of store.summaries()) {
    const { body } = await get(`measurements/${id}`);
    const requests = har ? (await readHar(har)).log.entries.length : 0;
    expect(body.split('data-kind="request"')).toHaveLength(requests + 1);
  }
});

test('the server opens it, and serves its files', async () => {
  const server = await startServer({ out: copyOfOldFolder(), listen: '127.0.0.1:0' });
  onTestFinished(() => server.close());
  const { id } = RECORDS.find(({ screenshot }) => screenshot);
  const get = (path) => fetch(`${server.url}api/v1/${path}`);
  expect((await (await get('measurements?optimistic-data=on')).json()).items).toHaveLength(3);
  expect((await (await get(`measurements/${id}/har`)).json()).log._tor.id).toBe(id);
  expect((await get(`measurements/${id}/screenshot`)).headers.get('content-type')).toBe(
    'image/png',
  );
});

test('export, report and check work where it cannot be upgraded, and leave it as it is', async () => {
  const folder = copyOfOldFolder();
  const path = join(folder, 'torperf2.sqlite');
  const before = readFileSync(path);
  chmodSync(path, 0o444);
  chmodSync(folder, 0o555);
  onTestFinished(() => chmodSync(folder, 0o755));
  // Root writes whatever the mode, unless it gives up the right to.
  const unprivileged = process.getuid() === 0 ? ['setpriv', '--bounding-set=-dac_override'] : [];
  const command = [...unprivileged, process.execPath, MAIN];
  const run = (line) => torperf2([...line.split(' '), '--out', folder], { command });

  const firefox = await run('export --format jsonl --profile firefox');
  expect(firefox.json()).toEqual(RECORDS.filter(({ profile }) => profile === 'firefox'));
  expect((await run('report --to r.html')).stderr).toContain('Reported 14 measurements');
  expect((await run('check --period 9999w')).stdout).toContain('attempts=14;;;0 failures=1;');
  expect(readFileSync(path).equals(before)).toBe(true);
});

/** Writes records as version 2 did, all in one series. */
function oldStoreOf(records) {
  const folder = folderWith()('data');
  mkdirSync(folder);
  const database = connect(join(folder, 'torperf2.sqlite'));
  database.pragma('journal_mode = WAL');
  database.exec(`BEGIN; ${MIGRATIONS[0]} ${MIGRATIONS[1]} PRAGMA user_version = 2; COMMIT`);
  const series = ['lab', null, 'here', 'test', 'page', 'exit', null, null, null, null];
  const add = database.prepare(
    `INSERT INTO measurements
       (id, started_at, type, experiment, source, network, url, host, outcome, series, file_bytes, summary)
     VALUES (?, 0, 'page', 'test', 'here', 'lab', '', '', 'ok', 1, 0, ?)`,
  );
  const addDetail = database.prepare('INSERT INTO details VALUES (?, ?)');
  database.transaction(() => {
    database
      .prepare(`INSERT INTO series VALUES (1${', ?'.repeat(11)})`)
      .run(JSON.stringify(series), series);
    for (const one of records) {
      addDetail.run(add.run(one.id, packSummary(one)).lastInsertRowid, packDetail(one));
    }
  })();
  database.close();
  return folder;
}

test('whatever the conditions are called, upgraded records group as new ones do', () => {
  const name = fc.oneof(fc.constantFrom('a', 'A', '"],\\', '\0', '\ud800', '1'), fc.string());
  const made = fc.record(
    {
      optimisticData: fc.boolean(),
      profile: name,
      browser: fc.record({ name, version: fc.constant('1') }),
      parallel: fc.integer({ min: 1, max: 2 }),
    },
    { requiredKeys: [] },
  );
  const counts = (store) => queries.groups(store).map(({ id, attempts }) => [id, attempts]);
  const sizes = (store) =>
    counts(store)
      .map(([, size]) => size)
      .toSorted((a, b) => a - b);
  fc.assert(
    fc.property(fc.array(made, { minLength: 1 }), (ways) => {
      const records = () => ways.map((fields) => record(fields));
      const [upgraded, fresh] = [openStore(oldStoreOf(records())), openStore()];
      fresh.addRecords(records());
      expect(sizes(upgraded)).toEqual(sizes(fresh));
      const before = counts(upgraded);
      upgraded.addRecords(records());
      expect(counts(upgraded)).toEqual(before.map(([id, size]) => [id, 2 * size]));
    }),
    { seed: 3, numRuns: 25 },
  );
});

test("an upgrade keeps what old records knew of their endings and tor's build timeout", () => {
  const imported = (id, circuit) =>
    record({ id, importedFrom: 'onionperf', original: { circuit } });
  const store = openStore(
    oldStoreOf([
      imported('set', { cbt_set: true }),
      imported('reset', { cbt_set: false }),
      imported('older', {}),
      record({ id: 'of-a-newer-peer', buildTimeoutLearned: true, endedBy: 'settle-limit' }),
      record({ id: 'unlearned', buildTimeoutLearned: false }),
      record({ id: 'unknown' }),
    ]),
  );
  expect(idsIn(store, { excludeCbt: true })).toEqual(['set', 'of-a-newer-peer']);
  expect(queries.groups(store)).toMatchObject([{ attempts: 6, cutOff: 1 }]);
});

test('an upgrade that is killed at its last step leaves version 2, and the next one is whole', async () => {
  const folder = copyOfOldFolder();
  const script = `
    import { openDatabase } from './dist/results/store/database.js';
    import { MIGRATIONS } from './dist/results/store/migrations.js';
    import { Database } from './dist/results/store/sqlite.js';
    const { exec } = Database.prototype;
    Database.prototype.exec = function (sql) {
      this.pragma('cache_size = 1');
      exec.call(this, sql);
      if (sql === MIGRATIONS.at(-1)) process.kill(process.pid, 'SIGKILL');
    };
    openDatabase(process.argv[1], 'create');`;
  const child = spawn(process.execPath, ['--input-type=module', '-e', script, folder]);
  expect(await once(child, 'exit')).toEqual([null, 'SIGKILL']);
  expect(readFileSync(join(folder, 'torperf2.sqlite-wal')).length).toBeGreaterThan(0);
  expect(versionOf(folder)).toBe(2);
  const store = openStore(folder);
  expect(parseLines(await exported(store, 'jsonl'))).toEqual(RECORDS);
  expect(queries.groups(store, { experiment: 'pages' })).toHaveLength(4);
});
