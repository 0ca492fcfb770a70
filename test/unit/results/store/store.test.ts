// The store within one process: records, files, recovery, migrations and redaction.

import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { describe, expect, test } from 'vitest';
import { redact } from '../../../../results/har/redact.ts';
import { connect, openDatabase } from '../../../../results/store/database.ts';
import { MIGRATIONS } from '../../../../results/store/migrations.ts';
import { readHar } from '../../../../results/store/har-file.ts';
import { Store } from '../../../../results/store/store.ts';
import { folderWith } from '../../../support/folder.ts';
import { filesIn, idsIn, NOON, openStore, plan, result } from '../../../support/results.ts';

test('a record comes back as it went in, and a repeated ID changes nothing', async () => {
  const store = openStore();
  const [first, again] = [result('one'), result('one', { title: 'again' })];
  const added = await store.add([first, again]);
  expect(await store.add([again])).toEqual([]);
  expect(added).toEqual([store.get('one')]);
  expect(added[0]).toEqual({ ...first.measurement, har: expect.any(String), screenshot: null });
  expect(await readHar(added[0].har)).toEqual(first.har);
  expect(filesIn(store.folder)).toEqual([added[0].har]);
});

test('a batch with one bad result keeps none, and leaves its job to be done', async () => {
  const store = openStore();
  const run = await plan(store, ['job']);
  const batch = [result('good'), result('bad', { experiment: null })];
  await expect(store.add(batch, { job: { run: run.id, number: 1 } })).rejects.toThrow('NOT NULL');
  expect([idsIn(store), filesIn(store.folder), store.runs.remaining(run.id)]).toEqual([[], [], 1]);
});

test('a plan that fails half-way leaves no run', async () => {
  const { runs } = openStore();
  const creating = runs.create({ type: 't', experiment: 'e', options: {} }, async (add) => {
    add([1, 2]);
    throw new Error('the list broke off');
  });
  await expect(creating).rejects.toThrow(/^the list broke off$/);
  expect(runs.list()).toEqual([]);
});

test('many records of one instant are each read once, in order', async () => {
  const store = openStore();
  const { measurement } = result('');
  const ids = Array.from({ length: 1001 }, (_, i) => String(i));
  await store.add(ids.map((id) => ({ measurement: { ...measurement, id } })));
  expect(idsIn(store, { since: NOON })).toEqual(ids);
});

test('odd IDs and URLs get files of their own inside the folder, and stay text in SQL', async () => {
  const path = folderWith();
  const store = openStore(path('data'));
  const long = 'x'.repeat(500);
  const texts = ['../../../up', '/a/b', '_a_b', '+a+b', "'; DROP TABLE jobs; --", 'a\0\n', '..'];
  for (const text of [...texts, `${long}1`, `${long}2`, '文'.repeat(200)]) {
    await store.add([result(text), result(`url ${text}`, { url: text, source: text })]);
    expect(idsIn(store, { source: text })).toEqual([`url ${text}`]);
  }
  for (const { id, har } of store.summaries()) expect((await readHar(har)).log._tor.id).toBe(id);
  expect(filesIn(path()).map(dirname)).toEqual(Array(20).fill(path('data/har/2025-03-04')));
});

test('drafts are recovered although the process ID of their writer is in use again', async () => {
  const store = openStore();
  const [{ har }] = await store.add([result('committed')]);
  const draft = (path) => join(store.folder, 'drafts', `${process.pid}+${path}`);
  renameSync(har, draft(relative(store.folder, har).replaceAll('/', '+')));
  writeFileSync(draft('har+2025-03-04+never-committed.har.gz'), 'half');
  expect(filesIn(openStore(store.folder).folder)).toEqual([har]);
});

test('a folder without results, or with a damaged database, is refused and left alone', () => {
  const path = folderWith({ 'torperf2.sqlite': 'not a database, '.repeat(20) });
  expect(() => new Store(path('none'), 'read')).toThrow('there are no results in');
  expect(existsSync(path('none'))).toBe(false);
  expect(() => new Store(path())).toThrow('is damaged, or is not ours');
  expect(readFileSync(path('torperf2.sqlite'), 'utf8')).toBe('not a database, '.repeat(20));
});

describe('migrations', () => {
  const STEP = 'ALTER TABLE measurements ADD COLUMN note TEXT';
  async function folderInUse() {
    const store = openStore();
    await store.add([result('old')]);
    store.close();
    return store.folder;
  }
  function contents(folder) {
    const database = connect(join(folder, 'torperf2.sqlite'));
    const version = database.pragma('user_version', { simple: true });
    const rows = database.prepare('SELECT * FROM measurements').all();
    database.close();
    return { version, rows };
  }

  test('a later step is applied once, with the data kept', async () => {
    const folder = await folderInUse();
    const [row] = contents(folder).rows;
    for (const access of ['read', 'create']) {
      openDatabase(folder, access, [...MIGRATIONS, STEP]).close();
    }
    const rows = [{ ...row, note: null }];
    expect(contents(folder)).toEqual({ version: MIGRATIONS.length + 1, rows });
  });

  test('a step that fails undoes those before it', async () => {
    const folder = await folderInUse();
    const before = contents(folder);
    const steps = [...MIGRATIONS, STEP, 'DELETE FROM measurements; DROP TABLE absent'];
    expect(() => openDatabase(folder, 'create', steps)).toThrow(/left as it was: no such table/);
    expect(contents(folder)).toEqual(before);
  });

  test('a newer version is refused, and left as it is', async () => {
    const folder = await folderInUse();
    openDatabase(folder, 'create', [...MIGRATIONS, STEP]).close();
    const before = contents(folder);
    expect(() => new Store(folder)).toThrow(/has format version \d+.*upgrade torperf2/);
    expect(contents(folder)).toEqual(before);
  });
});

test.each([
  ['Cookie', 'a=secret; b=secret==; secret', 'a=[redacted]; b=[redacted]; [redacted]'],
  ['set-cookie', 'a=secret; Path=/; Secure', 'a=[redacted]; Path=/; Secure'],
  ['Set-Cookie', 'a=secret; Path=/\nb="secret"', 'a=[redacted]; Path=/\nb=[redacted]'],
  ['Set-Cookie', 'secret', '[redacted]'],
  ['AUTHORIZATION', 'Bearer secret', 'Bearer [redacted]'],
  ['Proxy-Authorization', 'secret', '[redacted]'],
  ['Accept', 'a=b', 'a=b'],
])('redaction turns %s: %j into %j', (name, value, expected) => {
  const { har } = result('id', { headers: [{ name, value }] });
  redact(har);
  expect(har.log.entries[0].request.headers).toEqual([{ name, value: expected }]);
  expect(JSON.stringify(har)).not.toContain('secret');
});
