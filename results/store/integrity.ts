// Looks for damage that no query has met yet. Each function throws a `DamagedStoreError`.

import { DamagedStoreError, decodeStored } from './damage.ts';
import { unpackDetail } from './packing.ts';
import type { Database } from './sqlite.ts';

/** Checking the pages of this much takes about a fifth of a second. */
const SMALL_BYTES = 128 * 2 ** 20;
/** Comparing the indexes with their tables is several times slower. */
const TINY_BYTES = 16 * 2 ** 20;
const STEP_ROWS = 2000;
/** The tables that are read in one step, with their columns of JSON. */
const SMALL_TABLES: Record<string, string[]> = {
  runs: ['facts', 'options'],
  series: ['key'],
  jobs: ['job'],
  marks: [],
  sqlite_sequence: [],
  schedules: ['state'],
  peers: ['state', 'position'],
};

/**
 * Checks the structure of every page, unless the database is larger than `mostBytes`. If it is tiny,
 * or there is no limit, the indexes are also compared with their tables.
 */
export function checkPages(database: Database, mostBytes = SMALL_BYTES): void {
  const size = database.prepare(
    'SELECT page_count * page_size FROM pragma_page_count, pragma_page_size',
  );
  const bytes = size.pluck().get() as number;
  if (bytes > mostBytes) return;
  const check = bytes <= TINY_BYTES || mostBytes === Infinity ? 'integrity_check' : 'quick_check';
  const finding = String(database.pragma(`${check}(1)`, { simple: true }));
  if (finding === 'ok') return;
  throw new DamagedStoreError(database.knownAs, finding.split('\n').at(-1) ?? finding);
}

export function checkEverything(database: Database): void {
  checkPages(database, Infinity);
  for (const step of readingSteps(database)) step();
}

/** Short steps that together read every table and index, and decode every record. */
export function readingSteps(database: Database): (() => void)[] {
  const schema = database
    .prepare<[], { name: string; table: string; sql: string | null }>(
      'SELECT name, tbl_name AS "table", sql FROM sqlite_schema ORDER BY name',
    )
    .all();
  const steps = schema.flatMap(({ name, table, sql }) => {
    const columns = SMALL_TABLES[name];
    if (columns) return () => checkJson(database, name, columns, 'NOT INDEXED');
    if (name === table) return [];
    // A partial index can be chosen only by a query with its own condition.
    const where = /\sWHERE\s.*/s.exec(sql ?? '')?.[0] ?? '';
    const count = `SELECT count(1) FROM "${table}" INDEXED BY "${name}" ${where}`;
    return () => void database.prepare(count).get();
  });
  for (const range of rangesOf(database, 'measurements')) {
    steps.push(() => checkRecords(database, range));
  }
  for (const range of rangesOf(database, 'history')) {
    steps.push(() => checkJson(database, 'history', ['entry'], range));
  }
  return steps;
}

/** As SQL clauses. They begin at round numbers, so that they stay put as rows come and go. */
function* rangesOf(database: Database, table: string): Generator<string> {
  const next = database.prepare(`SELECT min(seq) FROM ${table} WHERE seq >= ?`).pluck();
  for (let from = 0, seq; typeof (seq = next.get(from)) === 'number'; from += STEP_ROWS) {
    from = Math.max(from, seq - (seq % STEP_ROWS));
    yield `WHERE seq >= ${from} AND seq < ${from + STEP_ROWS}`;
  }
}

function checkJson(database: Database, table: string, columns: string[], clause: string): void {
  const invalid = ['0', ...columns.map((column) => `json_valid(${column}) IS NOT 1`)].join(' OR ');
  const count = database.prepare(`SELECT total(${invalid}) FROM ${table} ${clause}`);
  if (count.pluck().get() !== 0) {
    throw new DamagedStoreError(database.knownAs, `a row of its table "${table}" cannot be read`);
  }
}

function checkRecords(database: Database, where: string): void {
  const rows = database.prepare<[], [string, Buffer, ...string[]]>(
    `SELECT id, detail, summary, path, relays
     FROM measurements LEFT JOIN details USING (seq) ${where}`,
  );
  for (const [id, detail, ...texts] of rows.raw().iterate()) {
    decodeStored(database.knownAs, `the record ${id}`, () => {
      for (const text of texts) JSON.parse(text);
      unpackDetail(detail);
    });
  }
}
