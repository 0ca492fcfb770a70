// The relays that are most often in slow or failed circuits, against how often they were used.

import { isExcused } from '../analysis/caveats.ts';
import { wilsonInterval } from '../analysis/proportions.ts';
import { quantile } from '../analysis/statistics.ts';
import type { Network, Outcome } from '../measurement.ts';
import { relayFactsSchema, type RelayFacts } from '../tor.ts';
import { parseStored } from './damage.ts';
import type { Filter } from './filter.ts';
import { atOneMoment, seriesIn } from './groups.ts';
import { rowsOf } from './listing.ts';
import { CHARTED_METRICS, type Metric } from '../metrics.ts';
import type { Store } from './store.ts';

export interface BlameOptions {
  /** What "slow" is judged by. By default `ttfb`. */
  metric?: Metric;
  /** How many relays for each network. By default 50. */
  limit?: number;
}

/** Counts of measurements, each by the circuit that carried its document or transfer. */
interface Uses {
  uses: number;
  /** In the worst tenth of its own group. */
  slow: number;
  /** Failed, timed out, or was tried again elsewhere. An HTTP error or an excused failure came through a circuit that worked. */
  failed: number;
}

/** Its facts are those at its newest use. */
export interface RelayBlame extends Uses, RelayFacts {
  /** For a bridge, the SHA-1 of its fingerprint. */
  fingerprint: string;
  nickname: string | null;
  bridge: boolean;
  /** The share of its uses that were slow or failed. */
  rate: number;
  /** The lower end of that share's 95% Wilson interval, so that 1 of 1 does not top the list. */
  rateLow: number;
}

export interface Blame extends Uses {
  network: Network;
  /** These two are null outside the lab, and the digest for the ideal network too. */
  labNetwork: string | null;
  labNetworkDigest: string | null;
  /** Whether there were more measurements than the newest 50,000, which alone are counted. */
  truncated: boolean;
  /** By `rateLow`, and only those with a slow or failed use. */
  relays: RelayBlame[];
}

type Row = [
  series: number,
  outcome: Outcome,
  value: number | null,
  path: string,
  id: string,
  cause: string | null,
  droppedBy: string | null,
];

/** With the ID of the newest measurement that used the relay. */
type RelayUses = Uses & { id: string };

const MAX_ROWS = 50_000;
const SLOW_SHARE = 0.1;
/** With fewer values than this, none of a group counts as slow. */
const MIN_VALUES = 10;

export function relayBlame(store: Store, filter: Filter, options: BlameOptions = {}): Blame[] {
  const { metric = 'ttfb', limit = 50 } = options;

  const blameIn = (
    where: Pick<Blame, 'network' | 'labNetwork' | 'labNetworkDigest'>,
    ids: number[],
  ): Blame => {
    const { network, labNetwork, labNetworkDigest } = where;
    const { sql, values } = rowsOf({ ...filter, network });
    // Slow means a high time but a low rate, so a rate is negated.
    const sign = CHARTED_METRICS[metric].unit === 'ms' ? '' : '-';
    // The time of a stream that was tried again says nothing of the circuit that it ended on.
    // Fetching all rows as one string is faster than fetching each.
    const select = store.database.prepare<unknown[], string>(
      `SELECT json_group_array(json_array(series, outcome, value, path, id, cause, dropped_by)) FROM (
         SELECT series, outcome, path, id, cause, dropped_by,
           iif(dropped_by IS NULL, ${sign}${metric}, NULL) AS value ${sql}
           AND outcome != 'harness-fault' AND path IS NOT NULL AND series IN (${ids.join()})
         ORDER BY started_at DESC, seq DESC LIMIT ${MAX_ROWS + 1})`,
    );
    const rows = JSON.parse(select.pluck().get(values) ?? '[]') as Row[];
    const { all, byRelay } = countUses(store, rows.slice(0, MAX_ROWS));
    const relays = [...byRelay]
      .map(([fingerprint, uses]) => ({ fingerprint, ...uses, ...rates(uses) }))
      .filter(({ rate }) => rate > 0)
      .toSorted((a, b) => b.rateLow - a.rateLow || (a.fingerprint < b.fingerprint ? -1 : 1))
      .slice(0, limit)
      .map(({ id, ...counts }) => {
        const hops = store.get(id)?.circuits.flatMap(({ path }) => path);
        const hop = hops?.find(
          ({ fingerprint }) => fingerprint.toUpperCase() === counts.fingerprint,
        );
        const facts = relayFactsSchema.parse(hop ?? {});
        return {
          ...counts,
          ...facts,
          nickname: hop?.nickname ?? null,
          bridge: hop?.bridge ?? false,
        };
      });
    return {
      network,
      labNetwork,
      labNetworkDigest,
      ...all,
      truncated: rows.length > MAX_ROWS,
      relays,
    };
  };
  return atOneMoment(store, () => {
    const series = seriesIn(store, filter);
    const keyOf = (one: (typeof series)[number]): string =>
      `${one.network} ${one.labNetworkDigest}`;
    return [...new Map(series.map((one) => [keyOf(one), one]))]
      .map(([key, one]) =>
        blameIn(
          one,
          series.flatMap((other) => (keyOf(other) === key ? other.id : [])),
        ),
      )
      .filter(({ uses }) => uses > 0);
  });
}

function countUses(
  { database }: Store,
  rows: Row[],
): { all: Uses; byRelay: Map<string, RelayUses> } {
  const slowAbove = thresholds(rows);
  const all = { uses: 0, slow: 0, failed: 0 };
  const byRelay = new Map<string, RelayUses>();
  const countsOf = (fingerprints: string, id: string): RelayUses[] =>
    (parseStored(database.knownAs, 'a record', fingerprints) as string[]).map((fingerprint) => {
      const counts = byRelay.get(fingerprint) ?? { id, uses: 0, slow: 0, failed: 0 };
      byRelay.set(fingerprint, counts);
      return counts;
    });
  for (const [series, outcome, value, path, id, cause, droppedBy] of rows) {
    const failed = (outcome === 'failed' || outcome === 'timeout') && !isExcused(cause);
    const ofRelays = countsOf(path, id);
    for (const counts of droppedBy ? countsOf(droppedBy, id) : []) {
      counts.uses++;
      counts.failed++;
    }
    for (const counts of [all, ...ofRelays]) {
      counts.uses++;
      if (failed) counts.failed++;
      if (value !== null && value > (slowAbove.get(series) ?? Infinity)) counts.slow++;
    }
  }
  return { all, byRelay };
}

function thresholds(rows: Row[]): Map<number, number | null> {
  const bySeries = new Map<number, number[]>();
  for (const [series, , value] of rows) {
    if (!bySeries.has(series)) bySeries.set(series, []);
    if (value !== null) bySeries.get(series)?.push(value);
  }
  const enough = [...bySeries].filter(([, values]) => values.length >= MIN_VALUES);
  return new Map(enough.map(([series, values]) => [series, quantile(values, 1 - SLOW_SHARE)]));
}

function rates({ uses, slow, failed }: Uses): { rate: number; rateLow: number } {
  return { rate: (slow + failed) / uses, rateLow: wilsonInterval([slow + failed, uses])[0] };
}
