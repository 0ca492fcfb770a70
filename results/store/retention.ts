// Keeps the data folder within an age and a size: files go first, then records, the oldest first.

import { rmdirSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Summary } from '../measurement.ts';
import { parseStored } from './damage.ts';
import { logsPathOf } from './logs-file.ts';
import type { Database } from './sqlite.ts';
import type { Files, Store } from './store.ts';

export interface Retention {
  /** For HARs, screenshots and kept logs. */
  maxFileAgeMs?: number;
  /** For records, and tor's history. */
  maxAgeMs?: number;
  /** For the database and those files together. */
  maxBytes?: number;
}

export interface Pruned {
  files: number;
  records: number;
}

interface FileRow extends Files {
  seq: number;
  bytes: number;
  summary: string;
}

const BATCH_ROWS = 200;
/** The earliest time that a `Date` can hold. */
const EARLIEST_MS = -8.64e15;

export function prune(store: Store, retention: Retention, now = Date.now()): Pruned {
  const { maxAgeMs = Infinity, maxFileAgeMs = Infinity, maxBytes = Infinity } = retention;
  const files = removeFiles(store, now - Math.min(maxAgeMs, maxFileAgeMs));
  const pruned = { files, records: removeRecords(store, now - maxAgeMs) };

  const excess = (): number => (maxBytes === Infinity ? 0 : bytesUsed(store) - maxBytes);
  if (excess() > 0) pruned.files += removeFiles(store, Infinity, excess());
  for (let perRow; excess() > 0;) {
    perRow ??= bytesPerRow(store.database);
    const rows = Math.min(Math.ceil(excess() / perRow), BATCH_ROWS);
    const before = endOfOldestRows(store.database, rows);
    if (before === undefined) break;
    pruned.records += removeRecords(store, before);
  }
  if (pruned.records > 0) store.database.exec('PRAGMA incremental_vacuum');
  return pruned;
}

/** Records older than this were removed on purpose, and must not be fetched again. */
export function prunedBefore({ database }: Store): number {
  const value = database
    .prepare("SELECT value FROM marks WHERE name = 'pruned-before'")
    .pluck()
    .get();
  return (value as number | undefined) ?? -Infinity;
}

/** As `prunedBefore`, for HARs. */
export function filesPrunedBefore({ database }: Store): number {
  const mark = database.prepare("SELECT value FROM marks WHERE name = 'files-pruned-before'");
  return (mark.pluck().get() as number | undefined) ?? -Infinity;
}

function bytesUsed({ database }: Store): number {
  const files = database.prepare('SELECT total(file_bytes) FROM measurements WHERE file_bytes > 0');
  return databaseBytes(database) + (files.pluck().get() as number);
}

export function databaseBytes(database: Database): number {
  const used = database.prepare(
    `SELECT (page_count - freelist_count) * page_size
     FROM pragma_page_count, pragma_freelist_count, pragma_page_size`,
  );
  return used.pluck().get() as number;
}

/** The mean over records and history. */
export function bytesPerRow(database: Database): number {
  const rows = database.prepare(
    'SELECT (SELECT count(*) FROM measurements) + (SELECT count(*) FROM history)',
  );
  return databaseBytes(database) / Math.max(rows.pluck().get() as number, 1);
}

/** Deletes each file before clearing its path in the record, so that a crash leaves no orphan. */
function removeFiles({ database, folder }: Store, before: number, enoughBytes = Infinity): number {
  const oldest = database.prepare<[number], FileRow>(
    `SELECT seq, har, screenshot, file_bytes AS bytes, summary FROM measurements
     WHERE file_bytes > 0 AND started_at < ? ORDER BY started_at LIMIT ${BATCH_ROWS}`,
  );
  const forget = database.prepare(
    'UPDATE measurements SET har = NULL, screenshot = NULL, file_bytes = 0 WHERE seq = ?',
  );
  const mark = database.prepare(
    `INSERT INTO marks SELECT 'files-pruned-before', started_at + 1 FROM measurements WHERE seq = ?
     ON CONFLICT DO UPDATE SET value = max(value, excluded.value)`,
  );
  let [count, freed] = [0, 0];
  const removeBatch = database.transaction((rows: FileRow[]) => {
    for (const { seq, har, screenshot, bytes, summary } of rows) {
      if (freed >= enoughBytes) return;
      const logs = logsPathOf(parseStored(database.knownAs, 'a record', summary) as Summary);
      for (const path of [har, screenshot, logs]) if (path) removeFile(join(folder, path));
      forget.run(seq);
      mark.run(seq);
      count++;
      freed += bytes;
    }
  });
  for (let rows; freed < enoughBytes && (rows = oldest.all(before)).length > 0;)
    removeBatch.immediate(rows);
  return count;
}

function removeFile(path: string): void {
  rmSync(path, { force: true });
  try {
    rmdirSync(dirname(path));
  } catch {
    // The day's folder is not empty yet.
  }
}

function removeRecords({ database }: Store, before: number): number {
  if (before < EARLIEST_MS) return 0;
  const remove = database.transaction(() => {
    const { changes } = database
      .prepare('DELETE FROM measurements WHERE started_at < ?')
      .run(before);
    database.prepare('DELETE FROM history WHERE started_at < ?').run(before);
    database
      .prepare(
        `DELETE FROM runs WHERE started_at < ?
           AND NOT EXISTS (SELECT 1 FROM measurements WHERE run = runs.id)
           AND seq NOT IN (SELECT max(seq) FROM runs GROUP BY experiment)`,
      )
      .run(new Date(before).toISOString());
    database
      .prepare(
        `INSERT INTO marks VALUES ('pruned-before', ?)
         ON CONFLICT DO UPDATE SET value = max(value, excluded.value)`,
      )
      .run(before);
    return changes;
  });
  return remove.immediate();
}

/** A time just after that many of the oldest records and history entries. */
export function endOfOldestRows(database: Database, count: number): number | undefined {
  const oldest = database.prepare(
    `SELECT max(started_at) + 1 FROM (
       SELECT started_at FROM measurements UNION ALL SELECT started_at FROM history
       ORDER BY started_at LIMIT ?)`,
  );
  return (oldest.pluck().get(count) as number | null) ?? undefined;
}
