// The series of comparable measurements in a store, and how their measurements ended.

import { InputError } from '../../errors.ts';
import { EXCUSED_CAUSES, isExcused } from '../analysis/caveats.ts';
import { UNKNOWN_EXIT, WEIGHT_GROUPS } from '../exits.ts';
import type { Network, Outcome } from '../measurement.ts';
import { CONDITIONS, type ConditionValue, type ConditionValues } from '../conditions.ts';
import { columnOf, fromSqlValue } from './columns.ts';
import { toRowWhere, toSeriesWhere, type Filter, type Where } from './filter.ts';
import type { Store } from './store.ts';

/** Measurements are pooled only if they agree in all of these. */
export interface GroupKey extends ConditionValues {
  network: Network;
  labRttMs: number | null;
  source: string;
  experiment: string;
  type: string;
  server: 'exit' | 'onion' | 'direct';
  bytes: number | null;
  direction: 'download' | 'upload' | null;
  arm: string | null;
  view: 'cold' | 'warm' | null;
  /** Only under `groupBy`, and never for onion services. */
  exitCountry?: string;
  exitWeight?: string;
}

type SeriesKey = GroupKey & { id: number };

export interface Counts {
  /** Those that succeeded or failed. A harness fault did neither. */
  attempts: number;
  /** HTTP errors, failures and timeouts, but for those that are excused. */
  failures: number;
  /** Those that failed by the page's own doing: it was a download, or stopped its own loading. */
  excused: number;
  /** Pages that were still at work when their capture ended. */
  cutOff: number;
  outcomes: Record<Outcome, number>;
}

export interface Group extends GroupKey, Counts {
  /** Stable within one store. The parts that `groupBy` splits a group into share it. */
  id: number;
  /** Unix milliseconds. */
  firstAt: number;
  lastAt: number;
}

interface Cause {
  outcome: Outcome;
  cause: string | null;
  count: number;
  lastAt: number;
}

type Tallied = Omit<Cause, 'lastAt'>;

export interface GroupFailures {
  group: Group;
  /** Most common first, and without harness faults. */
  causes: Cause[];
  /** The same for those that are not counted as failures. */
  excusedCauses: Cause[];
}

export interface Facets {
  networks: Network[];
  sources: string[];
  experiments: string[];
  types: string[];
  servers: GroupKey['server'][];
  bytes: number[];
  directions: NonNullable<GroupKey['direction']>[];
  conditions: Record<keyof ConditionValues, ConditionValue[]>;
}

/** The rows that have a small index of their own. */
const SUBSETS = { unsuccessful: "outcome != 'ok'", cut_off: "ended_by = 'settle-limit'" };

type Subset = keyof typeof SUBSETS;

const MAX_GROUPS = 2000;
const MAX_CAUSES = 100;
const MAX_FACET_VALUES = 500;

const IS_EXCUSED = `(${EXCUSED_CAUSES.map((start) => `cause GLOB '${start}*'`).join(' OR ')})`;

export const IS_FAILURE = `outcome != 'ok' AND outcome != 'harness-fault' AND ${IS_EXCUSED} IS NOT 1`;

/** Those that have a measurement that matches. */
export function groups(store: Store, filter: Filter = {}): Group[] {
  return atOneMoment(store, () => {
    const found: Group[] = [];
    for (const key of seriesIn(store, filter).flatMap((one) => splitByExit(store, filter, one))) {
      const group = counted(store, filterOf(key, filter), key);
      if (group && found.push(group) > MAX_GROUPS) {
        throw new InputError(`more than ${MAX_GROUPS} series match; choose a source or experiment`);
      }
    }
    return found;
  });
}

/** The filter that selects a group's measurements from its series, which `groupBy` may have split. */
export function filterOf({ exitCountry, exitWeight }: GroupKey, filter: Filter): Filter {
  return { ...filter, ...(exitCountry && { exitCountry }), ...(exitWeight && { exitWeight }) };
}

/** Every group, also those without failures. */
export function failures(store: Store, filter: Filter = {}): GroupFailures[] {
  const causesOf = (group: Group, which: string): Cause[] => {
    const { sql, values } = rowsOfSeries(filterOf(group, filter), 'unsuccessful');
    return store.database
      .prepare<unknown[], Cause>(
        `SELECT outcome, cause, count(*) AS count, max(started_at) AS lastAt ${sql} AND ${which}
         GROUP BY outcome, cause ORDER BY count DESC, cause LIMIT ${MAX_CAUSES}`,
      )
      .all(group.id, values);
  };
  return atOneMoment(store, () =>
    groups(store, filter).map((group) => ({
      group,
      causes: causesOf(group, IS_FAILURE),
      excusedCauses: group.excused > 0 ? causesOf(group, IS_EXCUSED) : [],
    })),
  );
}

/** All of a run's groups together. */
export function countsOfRun({ database }: Store, run: string): Counts {
  const rows = database
    .prepare<[string], Tallied & { cutOff: number }>(
      `SELECT outcome, cause, count(*) AS count, count(*) FILTER (WHERE ${SUBSETS.cut_off}) AS cutOff
       FROM measurements WHERE run = ? GROUP BY outcome, cause`,
    )
    .all(run);
  const sum = (key: 'count' | 'cutOff'): number => rows.reduce((all, row) => all + row[key], 0);
  return toCounts(sum('count'), sum('cutOff'), rows);
}

/** Of `count` measurements, those that are not in `tally` succeeded. */
export function toCounts(count: number, cutOff: number, tally: Tallied[]): Counts {
  const outcomes = { ok: count, 'http-error': 0, failed: 0, timeout: 0, 'harness-fault': 0 };
  let excused = 0;
  for (const row of tally) {
    outcomes[row.outcome] += row.count;
    outcomes.ok -= row.count;
    if (isExcused(row.cause)) excused += row.count;
  }
  const attempts = count - outcomes['harness-fault'];
  return { attempts, failures: attempts - outcomes.ok - excused, excused, cutOff, outcomes };
}

function splitByExit({ database }: Store, filter: Filter, key: SeriesKey): SeriesKey[] {
  if (!filter.groupBy || key.server !== 'exit') return [key];
  if (filter.groupBy === 'exit-weight') {
    const bands = filter.exitWeight ? [filter.exitWeight] : WEIGHT_GROUPS;
    return bands.map((exitWeight) => ({ ...key, exitWeight }));
  }
  const known = database
    .prepare<[number], string>(
      `SELECT DISTINCT exit_country FROM measurements INDEXED BY measurements_by_exit_country
       WHERE series = ? AND exit_country IS NOT NULL ORDER BY 1`,
    )
    .pluck();
  const countries = filter.exitCountry
    ? [filter.exitCountry]
    : [...known.all(key.id), UNKNOWN_EXIT];
  return countries.map((exitCountry) => ({ ...key, exitCountry }));
}

function counted({ database }: Store, filter: Filter, key: SeriesKey): Group | undefined {
  const { sql, values } = rowsOfSeries(filter);
  const bound = [key.id, ...values];
  const extent = database.prepare<unknown[], { count: number; firstAt: number; lastAt: number }>(
    `SELECT (SELECT count(*) ${sql}) AS count, (SELECT min(started_at) ${sql}) AS firstAt,
       (SELECT max(started_at) ${sql}) AS lastAt`,
  );
  const { count = 0, firstAt = 0, lastAt = 0 } = extent.get(bound, bound, bound) ?? {};
  if (count === 0) return undefined;
  const tally = database.prepare<unknown[], Tallied>(
    `SELECT outcome, cause, count(*) AS count ${rowsOfSeries(filter, 'unsuccessful').sql}
     GROUP BY outcome, cause`,
  );
  const cutOff = database
    .prepare<unknown[], number>(`SELECT count(*) ${rowsOfSeries(filter, 'cut_off').sql}`)
    .pluck();
  return { ...key, firstAt, lastAt, ...toCounts(count, cutOff.get(bound) ?? 0, tally.all(bound)) };
}

export function facets({ database }: Store): Facets {
  const valuesOf = <T>(column: string): T[] =>
    database
      .prepare<[], T>(
        `SELECT DISTINCT ${column} FROM series WHERE ${column} IS NOT NULL
           AND EXISTS (SELECT 1 FROM measurements WHERE series = series.id)
         ORDER BY 1 LIMIT ${MAX_FACET_VALUES}`,
      )
      .pluck()
      .all();
  return {
    networks: valuesOf('network'),
    sources: valuesOf('source'),
    experiments: valuesOf('experiment'),
    types: valuesOf('type'),
    servers: valuesOf('server'),
    bytes: valuesOf('bytes'),
    directions: valuesOf('direction'),
    conditions: Object.fromEntries(
      CONDITIONS.map((one) => [
        one.key,
        valuesOf<ConditionValue>(columnOf(one)).map((value) => fromSqlValue(one, value)),
      ]),
    ) as Facets['conditions'],
  };
}

export function seriesIn({ database }: Store, filter: Filter): SeriesKey[] {
  const { sql, values } = toSeriesWhere(filter);
  const conditions = CONDITIONS.map((one) => `${columnOf(one)} AS ${one.key}`).join();
  return database
    .prepare<unknown[], SeriesKey>(
      `SELECT id, network, lab_rtt_ms AS labRttMs, source, experiment, type, server, bytes,
         direction, arm, view, ${conditions}
       FROM series WHERE ${sql}
       ORDER BY network, labRttMs, experiment, type, server, direction, bytes, source, arm, view,
         ${CONDITIONS.map(columnOf).join()}`,
    )
    .all(values)
    .map((row) => ({
      ...row,
      ...Object.fromEntries(CONDITIONS.map((one) => [one.key, fromSqlValue(one, row[one.key])])),
    }));
}

/** `FROM … WHERE …` for one series, whose ID is bound before the values. */
export function rowsOfSeries(filter: Filter, only?: Subset): Where {
  const { sql, values } = toRowWhere(filter);
  const rows = `FROM measurements INDEXED BY ${indexFor(filter, only)} WHERE series = ? AND ${sql}`;
  return { sql: only ? `${rows} AND ${SUBSETS[only]}` : rows, values };
}

/** Without statistics, SQLite cannot know that a run or a host is far smaller than a series. */
function indexFor({ run, target, exitCountry, exitWeight }: Filter, only?: Subset): string {
  if (only === 'cut_off') return 'measurements_cut_off';
  if (run !== undefined) return 'measurements_by_run';
  if (target !== undefined) return 'measurements_by_host';
  if (exitCountry && exitCountry !== UNKNOWN_EXIT) return 'measurements_by_exit_country';
  if (exitWeight && exitWeight !== UNKNOWN_EXIT) return 'measurements_by_exit_band';
  return only ? 'measurements_unsuccessful' : 'measurements_by_series';
}

/** Reads in one transaction, so that several statements agree even while another process writes. */
export function atOneMoment<T>({ database }: Store, read: () => T): T {
  return database.inTransaction ? read() : database.transaction(read)();
}
