// Which measurements to take, and the SQL that takes them.

import { CONDITIONS, type ConditionFilter } from '../conditions.ts';
import { UNKNOWN_EXIT } from '../exits.ts';
import type { EndedBy, Network, Outcome } from '../measurement.ts';
import { columnOf, toSqlValue } from './columns.ts';

export interface Filter extends ConditionFilter {
  /** Unix milliseconds; `since` is included and `until` is not. */
  since?: number;
  until?: number;
  type?: string;
  /** `download` also takes what the service makes of it, such as `download/50KiB`. */
  experiment?: string;
  run?: string;
  source?: string;
  /** The name of the worker that took it from a queue. */
  worker?: string;
  network?: Network;
  /** A whole URL, or a host name. */
  target?: string;
  outcomes?: Outcome[];
  /** Why a page's capture ended. Records that do not say are left out. */
  endedBy?: EndedBy[];
  /** As in OnionPerf, only those for which tor is known to have learned its circuit build timeout. */
  excludeCbt?: boolean;
  /** `direct` is without Tor. */
  server?: 'exit' | 'onion' | 'direct';
  /** A transfer's size and direction. */
  bytes?: number;
  direction?: 'download' | 'upload';
  /**
   * Fingerprints. As in OnionPerf, every relay of a measurement's circuits must be included and none
   * excluded, and with either list a measurement that has no known path is left out.
   */
  includeRelays?: string[];
  excludeRelays?: string[];
  /** Two lower-case letters, or `unknown`. This and the next leave out onion services. */
  exitCountry?: string;
  /** The name of a band of consensus weights, or `unknown`. */
  exitWeight?: string;
  /** Chooses nothing, but splits each group of exit measurements. */
  groupBy?: 'exit-country' | 'exit-weight';
}

export interface Where {
  sql: string;
  values: (string | number)[];
}

type Term = [sql: string, value: string | number | undefined];

const relayTest = (unwanted: 'IN' | 'NOT IN'): string =>
  `coalesce(relays, path) IS NOT NULL AND NOT EXISTS (
     SELECT 1 FROM json_each(coalesce(measurements.relays, measurements.path))
     WHERE value ${unwanted} (SELECT upper(value) FROM json_each(?)))`;

export function toWhere(filter: Filter): Where {
  return allOf([
    ...sharedTerms(filter),
    ...seriesTerms(filter).map(([sql, value]): Term => [
      `+series IN (SELECT id FROM series WHERE ${sql})`,
      value,
    ]),
    ...rowTerms(filter),
  ]);
}

/** The part of a filter that selects whole series, as SQL for the `series` table. */
export function toSeriesWhere(filter: Filter): Where {
  return allOf([...sharedTerms(filter), ...seriesTerms(filter)]);
}

/** The rest of it, for the measurements of those series. */
export function toRowWhere(filter: Filter): Where {
  return allOf(rowTerms(filter));
}

function sharedTerms({ type, source, network }: Filter): Term[] {
  return [
    ['type = ?', type],
    ['source = ?', source],
    ['network = ?', network],
  ];
}

function seriesTerms(filter: Filter): Term[] {
  const { experiment, server, bytes, direction, exitCountry, exitWeight } = filter;
  return [
    [`instr(experiment || '/', ? || '/') = 1`, experiment],
    ['server = ?', server],
    ['server = ?', (exitCountry ?? exitWeight) && 'exit'],
    ['bytes = ?', bytes],
    ['direction = ?', direction],
    ...CONDITIONS.map((one): Term => [`${columnOf(one)} = ?`, toSqlValue(filter[one.key])]),
  ];
}

function rowTerms(filter: Filter): Term[] {
  const { target, outcomes, endedBy, includeRelays, excludeRelays } = filter;
  return [
    ['started_at >= ?', filter.since],
    ['started_at < ?', filter.until],
    ['run = ?', filter.run],
    [`summary ->> '$.worker.name' = ?`, filter.worker],
    ['host = ?', target && hostOf(target)],
    ['url = ?', target?.includes('://') ? (URL.parse(target)?.href ?? target) : undefined],
    ['outcome IN (SELECT value FROM json_each(?))', outcomes && JSON.stringify(outcomes)],
    ['ended_by IN (SELECT value FROM json_each(?))', endedBy && JSON.stringify(endedBy)],
    ['timeout_learned = ?', filter.excludeCbt ? 1 : undefined],
    [relayTest('NOT IN'), includeRelays && JSON.stringify(includeRelays)],
    [relayTest('IN'), excludeRelays && JSON.stringify(excludeRelays)],
    exitTerm('exit_country', filter.exitCountry),
    exitTerm('exit_band', filter.exitWeight),
  ];
}

function exitTerm(column: string, value?: string): Term {
  return [
    value === UNKNOWN_EXIT ? `coalesce(${column}, '${UNKNOWN_EXIT}') = ?` : `${column} = ?`,
    value,
  ];
}

function allOf(terms: Term[]): Where {
  const given = terms.filter((term): term is [string, string | number] => term[1] !== undefined);
  return {
    sql: given.map(([sql]) => sql).join(' AND ') || 'true',
    values: given.map(([, value]) => value),
  };
}

/** As the filter on `experiment` decides it. */
export function isOfExperiment(name: string, wanted: string): boolean {
  return `${name}/`.startsWith(`${wanted}/`);
}

export function hostOf(target: string): string {
  return URL.parse(target.includes('://') ? target : `http://${target}`)?.hostname ?? target;
}
