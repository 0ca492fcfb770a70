// A damaged database is named as such, and is never made anew.

import { closeSync, mkdirSync, openSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { statSync, truncateSync, writeFileSync, writeSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { exportResults } from '../../../../results/formats/export.ts';
import { DamagedStoreError } from '../../../../results/store/damage.ts';
import { connect } from '../../../../results/store/database.ts';
import { probe } from '../../../../results/store/probe.ts';
import { Store } from '../../../../results/store/store.ts';
import { startServer } from '../../../../web/server/server.ts';
import { folderWith } from '../../../support/folder.ts';
import { NOON, openStore, result } from '../../../support/results.ts';

async function closedStore() {
  const store = openStore();
  await store.add([result('one')]);
  const roots = store.database
    .prepare('SELECT name, rootpage FROM sqlite_schema WHERE rootpage > 0')
    .raw()
    .all();
  store.close();
  return { folder: store.folder, path: store.database.name, roots: Object.fromEntries(roots) };
}

function zeroPage(path, page) {
  const file = openSync(path, 'r+');
  writeSync(file, Buffer.alloc(4096), 0, 4096, (page - 1) * 4096);
  closeSync(file);
}

function reader(folder) {
  const store = new Store(folder, 'read');
  onTestFinished(() => store.close());
  return store;
}

test.each([
  ['the file is empty', (path) => truncateSync(path, 0)],
  ['malformed', (path) => truncateSync(path, 8192)],
  ['cut short', (path) => truncateSync(path, statSync(path).size - 100)],
  ['not a database', (path) => zeroPage(path, 1)],
  ['it is missing, though har/2025-03-04 is there', (path) => rmSync(path)],
  ['no table "details"', (path) => connect(path).exec('DROP TABLE details').close()],
  [
    'no table "measurements"',
    (path) => (rmSync(path), connect(path).exec('CREATE TABLE t (x)').close()),
  ],
])('a database is refused and left alone: %s', async (why, damage) => {
  const { folder, path } = await closedStore();
  damage(path);
  const look = () => readdirSync(folder).map((name) => statSync(`${folder}/${name}`).size);
  const before = look();
  for (const access of ['read', 'create'] as const) {
    expect(() => new Store(folder, access)).toThrow(new RegExp(`is damaged.*${why}.*backup`));
  }
  expect(look()).toEqual(before);
});

test('a zeroed page stops a writer, an export and the web server, each by name', async () => {
  const { folder, path, roots } = await closedStore();
  zeroPage(path, roots.measurements);
  expect(() => new Store(folder)).toThrow(DamagedStoreError);

  const out = folderWith({ 'old.csv': 'good' });
  const exported = exportResults(reader(folder), { format: 'csv', to: out('old.csv') });
  await expect(exported).rejects.toThrow(/^the database .* is damaged/);
  expect([readdirSync(out()), readFileSync(out('old.csv'), 'utf8')]).toEqual([['old.csv'], 'good']);

  const server = await startServer({ out: folder, listen: '0' });
  onTestFinished(() => server.close());
  for (const route of ['healthz', 'measurements', 'api/v1/measurements']) {
    const answer = await fetch(server.url + route);
    expect([answer.status, await answer.text()]).toEqual([500, expect.stringContaining('damaged')]);
  }
});

test('the steps for a large store reach every table and index', async () => {
  const { folder, path, roots } = await closedStore();
  const whole = readFileSync(path);
  const limits = { pageBytes: 0, readingMs: Infinity };
  expect(await probe(reader(folder), limits)).toBe(1);
  for (const [name, page] of Object.entries(roots)) {
    const copy = folderWith({ 'torperf2.sqlite': whole });
    zeroPage(copy('torperf2.sqlite'), page);
    const probed = async () => probe(reader(copy()), limits);
    await expect(probed(), name).rejects.toThrow(DamagedStoreError);
  }
});

test('probes go on from each other until they meet a damaged record, and then stay', async () => {
  const store = openStore();
  store.addRecords(['a', 'b'].map((id) => result(id, { at: NOON }).measurement));
  store.database.exec("UPDATE details SET detail = x'ffff' WHERE seq = 2");
  expect(() => store.get('b')).toThrow(/is damaged.*the record b of 2025-03-04/);

  const found = [];
  for (let i = 0; i < 30; i++) {
    found.push(
      await probe(store, { pageBytes: 0, readingMs: 0 }).then(
        () => '.',
        () => 'X',
      ),
    );
  }
  expect(found.join('')).toMatch(/^\.*X{2,}$/);
});

test('a bad page that a full search has found is not forgotten by the next short one', async () => {
  const { folder, path, roots } = await closedStore();
  zeroPage(path, roots.peers);
  for (const pageBytes of [Infinity, 0]) {
    await expect(probe(reader(folder), { pageBytes, readingMs: 0 })).rejects.toThrow(/page \d+/);
  }
});

test("the user's own folders named har and drafts are no concern of a new store", () => {
  const path = folderWith();
  const files = ['har/2025-03-04/mine.har', 'drafts/a+b.txt', 'drafts/empty'].map(path);
  for (const folder of ['har/2025-03-04', 'drafts']) mkdirSync(path(folder), { recursive: true });
  for (const file of files) writeFileSync(file, '');
  openStore(path());
  expect(files.map((file) => statSync(file).size)).toEqual([0, 0, 0]);
});
