// Writes a measurement's row, with the columns that queries search and chart.

import { learnedBuildTimeout } from '../analysis/caveats.ts';
import { exitOf, weightBand } from '../exits.ts';
import type { Measurement } from '../measurement.ts';
import type { Hop } from '../tor.ts';
import { CONDITIONS, conditionsOf, toSqlValue } from './conditions.ts';
import type { Database } from './database.ts';
import { hostOf } from './filter.ts';
import { METRIC_NAMES, scaledMetric } from './metrics.ts';
import { packDetail, packSummary } from './packing.ts';
import type { Files } from './files.ts';

/** False if the store has that ID already. */
type Insert = (measurement: Measurement, files: Files, fileBytes: number) => boolean;

/** For one transaction only: it remembers IDs, which a rollback would take back. */
export function inserter(database: Database): Insert {
  const insert = database.prepare(
    `INSERT INTO measurements VALUES (NULL${', ?'.repeat(25 + METRIC_NAMES.length)})
     ON CONFLICT (id) DO NOTHING`,
  );
  const insertDetail = database.prepare('INSERT INTO details VALUES (?, ?)');
  const addSeries = database.prepare(
    `INSERT INTO series VALUES (NULL${', ?'.repeat(11 + CONDITIONS.length)})`,
  );
  const findSeries = database
    .prepare<[string], number>('SELECT id FROM series WHERE key = ?')
    .pluck();
  const seriesIds = new Map<string, number>();
  const seriesId = (series: unknown[]): number => {
    const key = JSON.stringify(series);
    const id =
      seriesIds.get(key) ??
      findSeries.get(key) ??
      Number(addSeries.run(key, series.map(toSqlValue)).lastInsertRowid);
    seriesIds.set(key, id);
    return id;
  };

  return (measurement, { har, screenshot }, fileBytes) => {
    const { url, circuits, circuitId, streams } = measurement;
    const host = url && hostOf(url);
    const used = circuits.filter(
      ({ id }) => id === circuitId || streams.some((stream) => stream.circuitId === id),
    );
    const path = fingerprintsOf(used.find(({ id }) => id === circuitId)?.path ?? []);
    const { changes, lastInsertRowid } = insert.run(
      measurement.id,
      Date.parse(measurement.startedAt),
      measurement.type,
      measurement.experiment,
      measurement.run,
      measurement.source,
      measurement.network,
      url,
      host,
      measurement.outcome,
      measurement.cause,
      seriesId(seriesOf(measurement, host)),
      measurement.rank,
      measurement.requests,
      measurement.transferBytes,
      METRIC_NAMES.map((metric) => scaledMetric(measurement, metric)),
      path,
      path && used.length === 1 ? null : fingerprintsOf(used.flatMap((circuit) => circuit.path)),
      exitColumns(measurement),
      har,
      screenshot,
      fileBytes,
      packSummary(measurement),
      measurement.endedBy,
      toSqlValue(learnedBuildTimeout(measurement)),
    );
    if (changes === 0) return false;
    insertDetail.run(lastInsertRowid, packDetail(measurement));
    return true;
  };
}

export function exitColumns(measurement: Measurement): (string | undefined)[] {
  const exit = exitOf(measurement);
  return [exit?.country?.toLowerCase(), weightBand(exit?.weight)];
}

/** In the order of the `series` table's columns. */
function seriesOf(measurement: Measurement, host: string): unknown[] {
  const { network, labRttMs, source, experiment, type, onion, transfer, arm, view } = measurement;
  const server = onion || host.endsWith('.onion') ? 'onion' : 'exit';
  const { bytes, direction } = transfer ?? {};
  const kind = [network, labRttMs, source, experiment, type, server, bytes, direction, arm, view];
  const conditions = conditionsOf(measurement);
  return [...kind, ...CONDITIONS.map(({ key }) => conditions[key])];
}

function fingerprintsOf(hops: Hop[]): string | null {
  const distinct = new Set(hops.map(({ fingerprint }) => fingerprint.toUpperCase()));
  return distinct.size > 0 ? JSON.stringify([...distinct]) : null;
}
