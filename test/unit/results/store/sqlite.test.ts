// The SQLite connection that `Store.database` offers.

import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { connect } from '../../../../results/store/database.ts';

function open(path, options) {
  const database = connect(path, options);
  onTestFinished(() => void database.close());
  return database;
}

function withNumbers() {
  const folder = mkdtempSync(join(tmpdir(), 'torperf2-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const path = join(folder, 'numbers.sqlite');
  const database = open(path).exec(
    'CREATE TABLE numbers (n INTEGER UNIQUE); INSERT INTO numbers VALUES (1), (2), (3)',
  );
  return { folder, path, database };
}

const numbersIn = (database) => database.prepare('SELECT n FROM numbers ORDER BY n').pluck().all();
const canWrite = (path) => {
  try {
    return !!open(path, { timeout: 0 }).exec('BEGIN EXCLUSIVE; COMMIT');
  } catch (error) {
    expect(error.code).toBe('SQLITE_BUSY');
    return false;
  }
};
const failing = (code) => expect.objectContaining({ code });

test('rows are plain objects, arrays or values, and one statement does not change another', () => {
  const database = open(':memory:');
  const sql = "SELECT 1.5 AS a, 'é' AS b, x'0102' AS c, NULL AS d";
  const [objects, arrays, values] = [1, 2, 3].map(() => database.prepare(sql));
  expect(values.pluck().all()).toEqual([1.5]);
  expect(arrays.raw().get()).toStrictEqual([1.5, 'é', Buffer.of(1, 2), null]);
  expect(objects.get()).toStrictEqual({ a: 1.5, b: 'é', c: Buffer.of(1, 2), d: null });
  expect(database.prepare('SELECT 1 WHERE 0').pluck().get()).toBeUndefined();
});

test('values are bound singly, from arrays and by name, in any order', () => {
  const select = open(':memory:').prepare('SELECT ?, @name, ?, ?, ?').raw();
  const row = select.get([-Infinity, undefined], Buffer.alloc(0), { name: 'x', unused: 1 }, 2n);
  expect(row).toEqual([-Infinity, 'x', null, Buffer.alloc(0), 2]);
});

test('a text is not cut at a NUL', () => {
  const select = open(':memory:').prepare('SELECT ?, ?, @c').raw();
  expect(select.get('a\0b', ['\0'], { c: 'c\0' })).toEqual(['a\uFFFDb', '\uFFFD', 'c\uFFFD']);
});

test('an integer beyond 2^53 is rounded, or exact on request', () => {
  const { path, database } = withNumbers();
  database.prepare('INSERT INTO numbers VALUES (?)').run(2n ** 60n + 1n);
  expect(numbersIn(database)).toEqual([1, 2, 3, 2 ** 60]);
  const largest = () => database.prepare('SELECT max(n) FROM numbers').pluck();
  expect(largest().safeIntegers().get()).toBe(2n ** 60n + 1n);
  expect([largest().get(), ...largest().iterate()]).toEqual([2 ** 60, 2 ** 60]);
  expect(canWrite(path)).toBe(true);
});

test('a statement still runs after thousands of others were prepared', () => {
  const database = open(':memory:');
  const first = database.prepare('SELECT 0').pluck();
  for (let n = 1; n < 2000; n++) database.prepare(`SELECT ${n}`);
  expect(first.get()).toBe(0);
});

test('a transaction that throws is undone, and a nested one is undone alone', () => {
  const { database } = withNumbers();
  const add = database.transaction((...numbers) => {
    for (const n of numbers) database.prepare('INSERT INTO numbers VALUES (?)').run(n);
  });
  expect(() => add.immediate(4, 1)).toThrow(failing('SQLITE_CONSTRAINT_UNIQUE'));
  database.transaction(() => {
    add(5);
    expect(() => add(6, 1)).toThrow('UNIQUE');
    expect(database.inTransaction).toBe(true);
  })();
  expect(database.transaction(async () => add(7))).toThrow('cannot be asynchronous');
  expect(numbersIn(database)).toEqual([1, 2, 3, 5]);
});

test('leaving a loop over rows releases its lock', () => {
  const { path, database } = withNumbers();
  for (const { n } of database.prepare('SELECT n FROM numbers').iterate()) {
    expect(canWrite(path)).toBe(false);
    if (n === 2) break;
  }
  expect(canWrite(path)).toBe(true);
});

test('closing releases every lock and the write-ahead log, even with a statement half read', () => {
  const { path, database } = withNumbers();
  database.pragma('journal_mode = WAL');
  database.exec('BEGIN IMMEDIATE; DELETE FROM numbers WHERE n = 3');
  database.prepare('SELECT n FROM numbers').iterate().next();
  expect(database.close().close().open).toBe(false);
  expect(existsSync(`${path}-wal`)).toBe(false);
  expect(canWrite(path)).toBe(true);
  expect(numbersIn(open(path))).toEqual([1, 2, 3]);
});

test("errors carry SQLite's names", () => {
  const { folder, path, database } = withNumbers();
  const text = join(folder, 'text');
  writeFileSync(text, 'not a database'.repeat(100));
  expect(() => open(text)).toThrow(failing('SQLITE_NOTADB'));
  expect(() => open(join(folder, 'no/such'))).toThrow(failing('SQLITE_CANTOPEN'));
  expect(() => database.prepare('SELEKT')).toThrow(failing('SQLITE_ERROR'));
  const reader = open(path, { readonly: true });
  expect(() => reader.exec('DELETE FROM numbers')).toThrow(failing('SQLITE_READONLY'));
  database.pragma('max_page_count = 4');
  const grow = database.prepare('INSERT INTO numbers VALUES (zeroblob(99999))');
  expect(database.transaction(() => grow.run())).toThrow(failing('SQLITE_FULL'));
});

test('a backup holds what was committed, and nothing of a write in progress', async () => {
  const { folder, path, database } = withNumbers();
  database.pragma('journal_mode = WAL');
  open(path).exec('INSERT INTO numbers VALUES (4); BEGIN; DELETE FROM numbers');
  await database.backup(join(folder, 'backup'));
  database.prepare('VACUUM INTO ?').run(join(folder, 'vacuumed'));
  for (const name of ['backup', 'vacuumed']) {
    expect(numbersIn(open(join(folder, name)))).toEqual([1, 2, 3, 4]);
  }
});

test('functions and aggregates can be added', () => {
  const { database } = withNumbers();
  database.function('twice', { deterministic: true }, (n) => 2 * n);
  database.aggregate('product', { start: 1, step: (product, n) => product * n });
  expect(database.prepare('SELECT product(twice(n)) FROM numbers').pluck().get()).toBe(48);
});
