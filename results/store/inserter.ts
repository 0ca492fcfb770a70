// Writes a measurement's row, with the columns that queries search and chart.

import { learnedBuildTimeout } from '../analysis/caveats.ts';
import { exitOf, weightBand } from '../exits.ts';
import type { Measurement } from '../measurement.ts';
import { METRIC_NAMES } from '../metrics.ts';
import type { Hop } from '../tor.ts';
import { refuseUnknownColumns } from './backfill.ts';
import {
  insertInto,
  scaledMetric,
  seriesAdder,
  seriesKey,
  toSqlValue,
  type Kind,
} from './columns.ts';
import type { Database } from './database.ts';
import type { Files } from './files.ts';
import { hostOf } from './filter.ts';
import { packDetail, packSummary } from './packing.ts';

/** False if the store has that ID already. */
type Insert = (measurement: Measurement, files: Files, fileBytes: number) => boolean;

type Row = Record<string, string | number | null | undefined>;

/** Make it inside a transaction, and use it only there: a rollback would undo the IDs it remembers. */
export function inserter(database: Database): Insert {
  refuseUnknownColumns(database);
  const seriesId = seriesFinder(database);
  const insertDetail = database.prepare('INSERT INTO details (seq, detail) VALUES (?, ?)');
  let insert: typeof insertDetail | undefined;

  return (measurement, files, fileBytes) => {
    const row = toRow(measurement, files, fileBytes, seriesId);
    insert ??= database.prepare(
      `${insertInto('measurements', [...Object.keys(row), ...METRIC_NAMES])} ON CONFLICT (id) DO NOTHING`,
    );
    const metrics = METRIC_NAMES.map((metric) => scaledMetric(measurement, metric));
    const { changes, lastInsertRowid } = insert.run(...Object.values(row), ...metrics);
    if (changes === 0) return false;
    insertDetail.run(lastInsertRowid, packDetail(measurement));
    return true;
  };
}

export function exitColumns(measurement: Measurement): [country?: string, band?: string] {
  const exit = exitOf(measurement);
  return [exit?.country?.toLowerCase(), weightBand(exit?.weight)];
}

/** By column. Every row has the same keys, in the same order. */
function toRow(
  measurement: Measurement,
  { har, screenshot }: Files,
  fileBytes: number,
  seriesId: (key: string) => number,
): Row {
  const { url, circuits, circuitId, streams } = measurement;
  const host = url && hostOf(url);
  const used = circuits.filter(
    ({ id }) => id === circuitId || streams.some((stream) => stream.circuitId === id),
  );
  const path = fingerprintsOf(used.find(({ id }) => id === circuitId)?.path ?? []);
  const [exitCountry, exitBand] = exitColumns(measurement);
  return {
    id: measurement.id,
    started_at: Date.parse(measurement.startedAt),
    type: measurement.type,
    experiment: measurement.experiment,
    run: measurement.run,
    source: measurement.source,
    network: measurement.network,
    url,
    host,
    outcome: measurement.outcome,
    cause: measurement.cause,
    series: seriesId(seriesKey(kindOf(measurement, host), measurement)),
    rank: measurement.rank,
    requests: measurement.requests,
    transfer_bytes: measurement.transferBytes,
    path,
    relays: path && used.length === 1 ? null : fingerprintsOf(used.flatMap((one) => one.path)),
    exit_country: exitCountry,
    exit_band: exitBand,
    har,
    screenshot,
    file_bytes: fileBytes,
    summary: packSummary(measurement),
    ended_by: measurement.endedBy,
    timeout_learned: toSqlValue(learnedBuildTimeout(measurement)),
    dropped_by: fingerprintsOf(droppedBy(measurement)),
  };
}

/**
 * The relays that made tor try the first stream again: an exit that refused it, or all of a circuit
 * that gave no answer. If no later try worked either, the fault may be the site's.
 */
function droppedBy({ streams: [first], circuits }: Measurement): Hop[] {
  if (first?.succeededMs === undefined) return [];
  return first.detaches.flatMap(({ circuitId, reason }) => {
    const path = circuits.find(({ id }) => id === circuitId)?.path ?? [];
    return reason === 'END' ? path.slice(-1) : path;
  });
}

function kindOf(measurement: Measurement, host: string): Kind {
  const { network, labRttMs, source, experiment, type, onion, transfer, arm, view } = measurement;
  const overTor = onion || host.endsWith('.onion') ? 'onion' : 'exit';
  return {
    network,
    lab_rtt_ms: labRttMs,
    source,
    experiment,
    type,
    server: measurement.client === 'none' ? 'direct' : overTor,
    bytes: transfer?.bytes,
    direction: transfer?.direction,
    arm,
    view,
  };
}

/** The function gives the ID of the series with a key, and adds the series if it is new. */
function seriesFinder(database: Database): (key: string) => number {
  const add = seriesAdder(database);
  const find = database.prepare<[string], number>('SELECT id FROM series WHERE key = ?').pluck();
  const ids = new Map<string, number>();
  return (key) => {
    const id = ids.get(key) ?? find.get(key) ?? add(key);
    ids.set(key, id);
    return id;
  };
}

function fingerprintsOf(hops: Hop[]): string | null {
  const distinct = new Set(hops.map(({ fingerprint }) => fingerprint.toUpperCase()));
  return distinct.size > 0 ? JSON.stringify([...distinct]) : null;
}
