// How the store holds metrics and conditions: a column of `measurements` for each charted metric,
// and a column of `series` for each condition.

import { CONDITIONS, conditionValue, type Condition, type ConditionValue } from '../conditions.ts';
import type { Measurement, Summary } from '../measurement.ts';
import { CHARTED_METRICS, type Metric } from '../metrics.ts';
import type { Database } from './sqlite.ts';

/** The columns hold whole thousandths, which SQLite reads and prints far faster than fractions. */
export const METRIC_SCALE = 1000;

/** The columns of `series` that come before the conditions. */
const KIND_COLUMNS = [
  'network',
  'lab_rtt_ms',
  'source',
  'experiment',
  'type',
  'server',
  'bytes',
  'direction',
  'arm',
  'view',
] as const;

/** What is measured, and where. Together with the conditions, it makes a series. */
export type Kind = Record<(typeof KIND_COLUMNS)[number], string | number | null | undefined>;

/** By name, so that moving a row of their table changes no stored key. */
const KEY_CONDITIONS = CONDITIONS.toSorted((a, b) => (a.name < b.name ? -1 : 1));

const SERIES_COLUMNS = [...KIND_COLUMNS, ...KEY_CONDITIONS.map(columnOf)];

/** Null unless the measurement succeeded. */
export function scaledMetric(measurement: Measurement, metric: Metric): number | null {
  if (measurement.outcome !== 'ok') return null;
  const value = CHARTED_METRICS[metric].of(measurement);
  const scaled = typeof value === 'number' ? Math.round(value * METRIC_SCALE) : NaN;
  return Number.isSafeInteger(scaled) ? scaled : null;
}

/** It is also the name of the condition's Prometheus label. */
export function columnOf({ name }: Condition): string {
  return name.replaceAll('-', '_');
}

/** The values of a series' columns, as JSON. */
export function seriesKey(kind: Kind, record: Summary): string {
  return JSON.stringify([
    ...KIND_COLUMNS.map((column) => kind[column]),
    ...KEY_CONDITIONS.map((condition) => conditionValue(condition, record)),
  ]);
}

/** It also reads a key that was made when other conditions were declared. */
export function kindInKey(key: string): Kind {
  const values = JSON.parse(key) as unknown[];
  return Object.fromEntries(KIND_COLUMNS.map((column, i) => [column, values[i]])) as Kind;
}

/** The function adds a series and returns its ID, which is a new one unless `id` is given. */
export function seriesAdder(database: Database): (key: string, id?: number) => number {
  const insert = database.prepare(insertInto('series', ['id', 'key', ...SERIES_COLUMNS]));
  return (key, id) => {
    const values = (JSON.parse(key) as (ConditionValue | null)[]).map(toSqlValue);
    return Number(insert.run(id ?? null, key, ...values).lastInsertRowid);
  };
}

export function insertInto(table: string, columns: string[]): string {
  return `INSERT INTO ${table} (${columns.join()}) VALUES (${columns.map(() => '?').join()})`;
}

/** SQLite has no booleans. */
export function toSqlValue<T>(value: T | boolean): T | number {
  return typeof value === 'boolean' ? Number(value) : value;
}

export function fromSqlValue<T>({ kind }: Condition, value: T): T | boolean {
  return kind === 'state' && value !== null ? value === 1 : value;
}
