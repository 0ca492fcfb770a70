// What retention would remove now. It only reads, and works on every version of the database.

import { bytesPerRow, databaseBytes, endOfOldestRows, type Retention } from './retention.ts';
import type { Database } from './sqlite.ts';

export interface Share {
  count: number;
  /** Out of how many. */
  total: number;
  /** The oldest and the newest of those that would go, in Unix milliseconds. */
  from: number | null;
  to: number | null;
}

export interface Forecast {
  /** Counts the measurements that would lose their files. */
  files: Share;
  fileBytes: number;
  records: Share;
  history: Share;
  /** Of records and history together. It is an estimate, from the mean size of a row. */
  rowBytes: number;
  /** Whether records would go for the size limit, which makes their number an estimate too. */
  isEstimate: boolean;
}

export function forecast(database: Database, retention: Retention, now: number): Forecast {
  const { maxAgeMs = Infinity, maxFileAgeMs = Infinity, maxBytes = Infinity } = retention;
  const read = database.transaction((): Forecast => {
    const perRow = bytesPerRow(database);
    const rowsBefore = (before: number): Omit<Forecast, 'files' | 'fileBytes' | 'isEstimate'> => {
      const records = shareBefore(database, 'measurements', before);
      const history = shareBefore(database, 'history', before);
      return { records, history, rowBytes: Math.round((records.count + history.count) * perRow) };
    };
    const byAge = rowsBefore(now - maxAgeMs);
    const room = maxBytes - (databaseBytes(database) - byAge.rowBytes);
    const files = filesToGo(database, now - Math.min(maxAgeMs, maxFileAgeMs), room);
    if (room >= 0) return { ...files, ...byAge, isEstimate: false };
    const end = endOfOldestRows(database, Math.ceil((byAge.rowBytes - room) / perRow));
    return { ...files, ...rowsBefore(end ?? -Infinity), isEstimate: true };
  });
  return read();
}

function shareBefore(database: Database, table: string, before: number): Share {
  const share = database.prepare(
    `SELECT count(*) AS count, (SELECT count(*) FROM ${table}) AS total,
       min(started_at) AS "from", max(started_at) AS "to" FROM ${table} WHERE started_at < ?`,
  );
  return share.get(before) as Share;
}

/** Those that are too old, and then the oldest, until the rest fit into `room` bytes. */
function filesToGo(
  database: Database,
  before: number,
  room: number,
): Pick<Forecast, 'files' | 'fileBytes'> {
  const withFiles = 'FROM measurements WHERE file_bytes > 0';
  const [total, allBytes] = database
    .prepare(`SELECT count(*), total(file_bytes) ${withFiles}`)
    .raw()
    .get() as [number, number];
  const oldest = database
    .prepare<[], [number, number]>(`SELECT started_at, file_bytes ${withFiles} ORDER BY started_at`)
    .raw();
  const files: Share = { count: 0, total, from: null, to: null };
  let fileBytes = 0;
  for (const [at, bytes] of oldest.iterate()) {
    if (at >= before && allBytes - fileBytes <= room) break;
    files.count++;
    files.from ??= at;
    files.to = at;
    fileBytes += bytes;
  }
  return { files, fileBytes };
}
