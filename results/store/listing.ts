// Measurements a page at a time. A cursor names the last row, so new results shift no page.

import { InputError } from '../../errors.ts';
import { toRowWhere, toSeriesWhere, toWhere, type Filter, type Where } from './filter.ts';
import { SUMMARY_COLUMNS, type Store, type StoredSummary, type SummaryRow } from './store.ts';

const COLUMNS = {
  time: 'started_at',
  rank: 'rank',
  url: 'url',
  ttfb: 'ttfb',
  load: 'load',
  requests: 'requests',
  bytes: 'transfer_bytes',
};

export const SORTS = Object.keys(COLUMNS) as (keyof typeof COLUMNS)[];

/** With `-`, descending. What has no value, as a failure has no time, comes last either way. */
export type Sort = `${'' | '-'}${keyof typeof COLUMNS}`;

export interface ListOptions {
  /** By default `-time`. */
  sort?: Sort;
  limit?: number;
  cursor?: string;
}

export interface Page {
  items: StoredSummary[];
  /** For the next page; null on the last. */
  cursor: string | null;
}

export const MAX_LIMIT = 1000;

export function listMeasurements(store: Store, filter: Filter, options: ListOptions = {}): Page {
  const { sort = '-time', limit = 100, cursor } = options;
  const descending = sort.startsWith('-');
  const name = SORTS.find((known) => known === sort.slice(descending ? 1 : 0));
  if (!name) throw new InputError(`sort: Give one of ${SORTS.join(', ')}, with - to reverse it.`);
  if (!Number.isInteger(limit) || limit < 1 || limit > MAX_LIMIT) {
    throw new InputError(`limit: Give a whole number from 1 to ${MAX_LIMIT}.`);
  }
  const [order, beyond, last] = descending ? ['DESC', '<', '-1e18'] : ['ASC', '>', '1e18'];
  const key = name === 'time' ? COLUMNS.time : `coalesce(${COLUMNS[name]}, ${last})`;
  const after = cursor ? readCursor(cursor, sort) : undefined;
  const { sql, values } = rowsOf(after && name === 'time' ? upTo(filter, after[0], sort) : filter);
  const rows = store.database
    .prepare<unknown[], SummaryRow & { key: string | number }>(
      `WITH page AS MATERIALIZED (
         SELECT seq, ${key} AS key ${sql} ${after ? `AND (${key}, seq) ${beyond} (?, ?)` : ''}
         ORDER BY key ${order}, seq ${order} LIMIT ${limit + 1})
       SELECT key, ${SUMMARY_COLUMNS} FROM page CROSS JOIN measurements USING (seq)
       ORDER BY key ${order}, seq ${order}`,
    )
    .all(values, after ?? []);
  const end = rows.length > limit ? rows[limit - 1] : undefined;
  return {
    items: rows.slice(0, limit).map((row) => store.toSummary(row)),
    cursor: end
      ? Buffer.from(JSON.stringify([sort, end.key, end.seq])).toString('base64url')
      : null,
  };
}

/** `FROM … WHERE …`, by the index that finds the newest matches soonest. */
export function rowsOf(filter: Filter): Where {
  const [series, rows] = [toSeriesWhere(filter), toRowWhere(filter)];
  const unsuccessful = filter.outcomes && !filter.outcomes.includes('ok');
  const isNarrow = filter.run !== undefined || filter.target !== undefined;
  if (isNarrow || (series.values.length === 0 && !unsuccessful)) {
    const { sql, values } = toWhere(filter);
    const index = filter.run !== undefined ? 'run' : isNarrow ? 'host' : 'time';
    return { sql: `FROM measurements INDEXED BY measurements_by_${index} WHERE ${sql}`, values };
  }
  const from = unsuccessful
    ? "measurements_unsuccessful WHERE outcome != 'ok' AND"
    : 'measurements_by_series WHERE';
  return {
    sql: `FROM measurements INDEXED BY ${from}
            series IN (SELECT id FROM series WHERE ${series.sql}) AND ${rows.sql}`,
    values: [...series.values, ...rows.values],
  };
}

/** Lets the index skip the earlier pages. */
function upTo(filter: Filter, at: string | number, sort: Sort): Filter {
  const { since = -Infinity, until = Infinity } = filter;
  return sort === 'time'
    ? { ...filter, since: Math.max(since, Number(at)) }
    : { ...filter, until: Math.min(until, Number(at) + 1) };
}

function readCursor(cursor: string, sort: Sort): [string | number, number] {
  try {
    const [its, key, seq] = JSON.parse(String(Buffer.from(cursor, 'base64url'))) as unknown[];
    const isKey = typeof key === 'number' || (typeof key === 'string' && sort.endsWith('url'));
    if (its === sort && isKey && typeof seq === 'number') return [key, seq];
  } catch {
    // A cursor that is no JSON gets the same error as any other invalid one.
  }
  throw new InputError('cursor: Give the one from the page before, with the same sort.');
}
