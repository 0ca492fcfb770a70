// Gives a database the columns of metrics and conditions that were declared after it was made, and
// fills them from its records. Declaring one therefore needs no migration.

import { EnvironmentError } from '../../errors.ts';
import { CONDITIONS, type Condition } from '../conditions.ts';
import type { Measurement } from '../measurement.ts';
import { CHARTED_METRICS, METRIC_NAMES, type Metric } from '../metrics.ts';
import { columnOf, kindInKey, scaledMetric, seriesAdder, seriesKey } from './columns.ts';
import { parseStored } from './damage.ts';
import type { Database } from './sqlite.ts';
import { unpackDetail } from './packing.ts';

interface Row {
  seq: number;
  series: number;
  summary: string;
  detail: Uint8Array | null;
}

/** For each stored series, the `seq` of its measurements by the key that they have now. */
type Parts = Map<number, Map<string, number[]>>;

const PAGE_ROWS = 1000;

const conditionName = ({ name }: Condition): string => `condition ${name}`;
const DECLARED = [
  ...METRIC_NAMES.map((name) => `metric ${name}`),
  ...CONDITIONS.map(conditionName),
];

export function needsBackfill(database: Database): boolean {
  const filled = filledColumns(database);
  return DECLARED.some((name) => !filled.includes(name));
}

/**
 * Throws if a newer torperf2 has added columns. This one would leave them empty, and would pool
 * measurements that the newer one keeps apart.
 */
export function refuseUnknownColumns(database: Database): void {
  const unknown = filledColumns(database).filter((name) => !DECLARED.includes(name));
  if (unknown.length === 0) return;
  throw new EnvironmentError(
    `a newer torperf2 has added to this data folder (${unknown.join(', ')}); upgrade torperf2`,
  );
}

/** Call it in a write transaction, after the migrations. */
export function backfill(database: Database): void {
  refuseUnknownColumns(database);
  if (!needsBackfill(database)) return;
  const filled = filledColumns(database);
  const mustSplit = CONDITIONS.some((one) => !filled.includes(conditionName(one)));

  // Building this index afresh is faster than keeping it up to date row by row.
  database.exec('DROP INDEX measurements_by_series');
  const metrics = METRIC_NAMES.filter((name) =>
    addColumn(database, 'measurements', name, 'INTEGER'),
  );
  for (const one of CONDITIONS) addColumn(database, 'series', columnOf(one), sqlTypeOf(one));
  if (metrics.length > 0) fillMetrics(database, metrics);
  if (mustSplit) splitSeries(database);
  database.exec(
    `CREATE INDEX measurements_by_series ON measurements
       (series, started_at, seq, ${METRIC_NAMES.join()}, outcome)`,
  );
  database.prepare("REPLACE INTO marks VALUES ('columns', ?)").run(JSON.stringify(DECLARED));
}

function filledColumns(database: Database): string[] {
  const mark = database.prepare("SELECT value FROM marks WHERE name = 'columns'").pluck().get();
  return typeof mark === 'string'
    ? (parseStored(database.knownAs, 'its list of columns', mark) as string[])
    : [];
}

/** False if the table has it already. */
function addColumn(database: Database, table: string, name: string, type: string): boolean {
  const found = database.prepare('SELECT 1 FROM pragma_table_info(?) WHERE name = ?');
  if (found.get(table, name)) return false;
  database.exec(`ALTER TABLE ${table} ADD COLUMN ${name} ${type}`);
  return true;
}

function sqlTypeOf({ kind, ignoresCase }: Condition): string {
  if (kind !== 'name') return 'INTEGER';
  return ignoresCase ? 'TEXT COLLATE NOCASE' : 'TEXT';
}

function fillMetrics(database: Database, metrics: Metric[]): void {
  const update = database.prepare(
    `UPDATE measurements SET ${metrics.map((name) => `${name} = ?`).join()} WHERE seq = ?`,
  );
  const needsCircuits = metrics.some((name) => !CHARTED_METRICS[name].field);
  for (const row of allRows(database, needsCircuits)) {
    const record = recordOf(row);
    const values = metrics.map((name) => scaledMetric(record, name));
    if (values.some((value) => value !== null)) update.run(...values, row.seq);
  }
}

/** The largest part of each series keeps its ID, so that few measurements are written again. */
function splitSeries(database: Database): void {
  const parts = partsOfSeries(database);
  const addSeries = seriesAdder(database);
  const ids = new Map<string, number>();
  database.exec('DELETE FROM series');
  for (const [id, byKey] of parts) {
    const [key] = [...byKey].reduce((a, b) => (b[1].length > a[1].length ? b : a));
    if (!ids.has(key)) ids.set(key, addSeries(key, id));
  }
  const move = database.prepare('UPDATE measurements SET series = ? WHERE seq = ?');
  for (const [oldId, byKey] of parts) {
    for (const [key, seqs] of byKey) {
      const id = ids.get(key) ?? addSeries(key);
      ids.set(key, id);
      if (id !== oldId) for (const seq of seqs) move.run(id, seq);
    }
  }
}

function partsOfSeries(database: Database): Parts {
  const stored = database.prepare<[], { id: number; key: string }>('SELECT id, key FROM series');
  const kinds = new Map(stored.all().map(({ id, key }) => [id, kindInKey(key)]));
  const parts: Parts = new Map();
  for (const row of allRows(database, false)) {
    const kind = kinds.get(row.series);
    if (!kind) continue;
    const key = seriesKey(kind, recordOf(row));
    const byKey = parts.get(row.series) ?? new Map<string, number[]>();
    const seqs = byKey.get(key) ?? [];
    seqs.push(row.seq);
    parts.set(row.series, byKey.set(key, seqs));
  }
  return parts;
}

/** A page at a time, so that the caller can write between rows. */
function* allRows(database: Database, withDetail: boolean): Generator<Row> {
  const detail = withDetail ? '(SELECT detail FROM details WHERE seq = measurements.seq)' : 'NULL';
  const page = database.prepare<[number], Row>(
    `SELECT seq, series, summary, ${detail} AS detail FROM measurements
     WHERE seq > ? ORDER BY seq LIMIT ${PAGE_ROWS}`,
  );
  for (let after: number | undefined = 0; after !== undefined;) {
    const rows: Row[] = page.all(after);
    yield* rows;
    after = rows.at(-1)?.seq;
  }
}

/** What is damaged is left out, so that one record cannot keep the folder from opening. */
function recordOf({ summary, detail }: Row): Measurement {
  let record: Partial<Measurement> = { streams: [], circuits: [] };
  try {
    record = Object.assign(JSON.parse(summary) as Partial<Measurement>, record);
    if (detail) Object.assign(record, unpackDetail(detail));
  } catch {
    // It keeps what was read before the damage.
  }
  return record as Measurement;
}
