// A metric's exact quantiles for each group: over time, and as a whole.

import { quantileOfSorted, stepsOfSorted, type Step } from '../analysis/statistics.ts';
import type { Metric } from '../metrics.ts';
import { METRIC_SCALE } from './columns.ts';
import type { Filter } from './filter.ts';
import { atOneMoment, filterOf, groups, IS_FAILURE, rowsOfSeries, type Group } from './groups.ts';
import type { Store } from './store.ts';

export interface Bucket {
  /** Its start, in Unix milliseconds. */
  at: number;
  /** How many values the quartiles are of. They are null without any. */
  count: number;
  failures: number;
  q1: number | null;
  median: number | null;
  q3: number | null;
}

export interface TimeSeries {
  metric: Metric;
  bucketMs: number;
  /** Every group, also one without values. Buckets with neither values nor failures are absent. */
  series: { group: Group; buckets: Bucket[] }[];
}

export interface Distribution {
  /** It has the count of failures. */
  group: Group;
  count: number;
  mean: number | null;
  /** The 101 percentiles from the minimum to the maximum, or none without values. */
  quantiles: number[];
  /** The empirical distribution, thinned past 500 values. */
  steps: Step[];
}

type BucketRow = [values: string | null, failures: number, nextAt: number | null];

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
const WIDTHS_MS = [MINUTE, 5 * MINUTE, 15 * MINUTE, HOUR, 3 * HOUR, 6 * HOUR, DAY, 7 * DAY];
const MAX_BUCKETS = 400;
const STEP_PARTS = 500;
/** Quartiles of fewer values say little. */
const WANTED_PER_BUCKET = 5;
/** So that weeks begin on Mondays. */
const FIRST_MONDAY = 4 * DAY;

export function timeSeries(store: Store, filter: Filter, metric: Metric): TimeSeries {
  return atOneMoment(store, () => {
    const found = groups(store, filter);
    const bucketMs = chooseWidth(found);
    const bucketsOf = (group: Group): Bucket[] => {
      const { id, firstAt, lastAt } = group;
      // One pair of bounds only: given two, SQLite may search by the wider.
      const timeless = { ...filterOf(group, filter), since: undefined, until: undefined };
      const { sql, values } = rowsOfSeries(timeless);
      const failed = `${rowsOfSeries(timeless, 'unsuccessful').sql} AND ${IS_FAILURE}`;
      const span = 'AND started_at >= ? AND started_at < ?';
      // One statement for a bucket's values, its failures and the next bucket, as each call is slow.
      const select = store.database
        .prepare<unknown[], BucketRow>(
          `SELECT (SELECT group_concat(${metric}) ${sql} ${span}), (SELECT count(*) ${failed} ${span}),
             (SELECT min(started_at) ${sql} ${span})`,
        )
        .raw();
      const buckets: Bucket[] = [];
      for (let from: number | null = firstAt; from !== null;) {
        const at = Math.floor((from - FIRST_MONDAY) / bucketMs) * bucketMs + FIRST_MONDAY;
        const to = Math.min(at + bucketMs, lastAt + 1);
        const inBucket = [id, ...values, from, to];
        const row = select.get(inBucket, inBucket, id, values, to, lastAt + 1);
        const [list, failures, nextAt] = row as BucketRow;
        const sorted = toSorted(list);
        const [q1 = null, median = null, q3 = null] = quantiles(sorted, [0.25, 0.5, 0.75]);
        const count = sorted.length;
        if (count + failures > 0) buckets.push({ at, count, failures, q1, median, q3 });
        from = nextAt;
      }
      return buckets;
    };
    const series = found.map((group) => ({ group, buckets: bucketsOf(group) }));
    return { metric, bucketMs, series };
  });
}

/** Every group, also one without values. */
export function distribution(store: Store, filter: Filter, metric: Metric): Distribution[] {
  const percentiles = Array.from({ length: 101 }, (_, percent) => percent / 100);
  return atOneMoment(store, () =>
    groups(store, filter).map((group) => {
      const { sql, values } = rowsOfSeries(filterOf(group, filter));
      const select = store.database.prepare(`SELECT group_concat(${metric}) ${sql}`).pluck();
      const sorted = toSorted(select.get(group.id, values) as string | null);
      const count = sorted.length;
      const mean = count > 0 ? sorted.reduce((a, b) => a + b) / count / METRIC_SCALE : null;
      const steps = stepsOfSorted(sorted, STEP_PARTS).map(([value, atOrBelow]): Step => [
        value / METRIC_SCALE,
        atOrBelow,
      ]);
      return { group, count, mean, quantiles: quantiles(sorted, percentiles), steps };
    }),
  );
}

/**
 * The narrowest width that gives at most `MAX_BUCKETS`, with enough values in each or a day's
 * worth.
 */
function chooseWidth(found: Group[]): number {
  if (found.length === 0) return DAY;
  const spanMs =
    Math.max(...found.map(({ lastAt }) => lastAt)) -
    Math.min(...found.map(({ firstAt }) => firstAt));
  const busiest = found.reduce((a, b) => (b.attempts > a.attempts ? b : a));
  const gapMs = (busiest.lastAt - busiest.firstAt) / Math.max(busiest.attempts, 1);
  const leastMs = Math.max(spanMs / MAX_BUCKETS, Math.min(gapMs * WANTED_PER_BUCKET, DAY));
  return WIDTHS_MS.find((ms) => ms >= leastMs) ?? Math.ceil(leastMs / (28 * DAY)) * 28 * DAY;
}

/** Fetching all values as one string is several times faster than fetching a row for each. */
function toSorted(list: string | null): Float64Array {
  return new Float64Array(JSON.parse(`[${list ?? ''}]`) as number[]).toSorted();
}

function quantiles(sorted: Float64Array, fractions: number[]): number[] {
  if (sorted.length === 0) return [];
  return fractions.map((fraction) => (quantileOfSorted(sorted, fraction) ?? 0) / METRIC_SCALE);
}
