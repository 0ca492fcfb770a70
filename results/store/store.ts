// The data folder: a SQLite database of measurements, beside their HARs, screenshots and logs.

import { join, resolve } from 'node:path';
import { codeOf, EnvironmentError } from '../../errors.ts';
import { allOrFirstError } from '../../promises.ts';
import type { Har } from '../har/format.ts';
import type { KeptLogs } from '../kept-logs.ts';
import type { Measurement, Outcome, Summary } from '../measurement.ts';
import { decodeStored, parseStored } from './damage.ts';
import { openDatabase, type Access, type Database } from './database.ts';
import { basePathOf, Drafts, recoverDrafts } from './drafts.ts';
import { cannotWrite, type Files } from './files.ts';
import { toWhere, type Filter } from './filter.ts';
import { packHar } from './har-file.ts';
import { HistoryTable } from './history.ts';
import { inserter } from './inserter.ts';
import { idInLogsPath, logsPathOf, packLogs } from './logs-file.ts';
import { unpackDetail } from './packing.ts';
import { Peers } from './peers.ts';
import { Runs, type JobRef } from './runs.ts';
import { Schedules } from './schedules.ts';

/** What an experiment hands in. */
export interface Result<H = Har, L = KeptLogs> {
  measurement: Measurement;
  har?: H;
  /** PNG. */
  screenshot?: Uint8Array;
  /** No record names their file, so that neither the API nor an export can give them away. */
  logs?: L;
}

export type { Files };

export type Stored = Measurement & Files;
export type StoredSummary = Summary & Files;

export interface AddOptions {
  /** The job that these results finish. If it was finished before, they are dropped. */
  job?: JobRef;
  /** Write `.har` instead of `.har.gz`. */
  plainHar?: boolean;
}

/** The results of one job. HARs and logs may come gzipped already. */
export interface Batch {
  results: Result<Har | Uint8Array, KeptLogs | Uint8Array>[];
  job?: JobRef;
}

type Row = Files & { logs: string | null; measurement: Measurement; bytes: number };

export interface OutcomeTally {
  outcome: Outcome;
  cause: string | null;
  count: number;
}

export interface SummaryRow extends Files {
  seq: number;
  started_at: number;
  summary: string;
}

export const SUMMARY_COLUMNS = 'seq, started_at, har, screenshot, summary';
const PAGE_ROWS = 500;
const NO_FILES = { har: null, screenshot: null };

export class Store {
  readonly folder: string;
  readonly runs: Runs;
  readonly history: HistoryTable;
  readonly schedules: Schedules;
  readonly peers: Peers;
  /** For the parts of the store that live in other files. */
  readonly database: Database;

  constructor(folder = 'torperf2-data', access: Access = 'create') {
    this.folder = resolve(folder);
    this.database = openDatabase(this.folder, access);
    this.runs = new Runs(this.database);
    this.history = new HistoryTable(this.database);
    this.schedules = new Schedules(this.database);
    this.peers = new Peers(this.database);
    const named = this.database.prepare('SELECT 1 FROM measurements WHERE ? IN (har, screenshot)');
    const kept = this.database.prepare(
      'SELECT 1 FROM measurements WHERE id = ? AND file_bytes > 0',
    );
    recoverDrafts(this.folder, (path) => {
      const id = idInLogsPath(path);
      return (id ? kept.get(id) : named.get(path)) !== undefined;
    });
  }

  /** Keeps all of the results or none, and returns those that are new. */
  async add(results: Result[], { job, plainHar = false }: AddOptions = {}): Promise<Stored[]> {
    const [added] = await this.addBatches([{ results, job }], plainHar);
    return added ?? [];
  }

  /**
   * As `add` for each, but with one sync to the disk for all. A batch whose job was finished before
   * gives undefined.
   */
  async addBatches(batches: Batch[], plainHar = false): Promise<(Stored[] | undefined)[]> {
    const drafts = new Drafts(this.folder);
    try {
      const ids = new Set<string>();
      const isFirst = ({ measurement: { id } }: Result<unknown, unknown>): boolean =>
        !ids.has(id) && !!ids.add(id);
      const rows = await allOrFirstError(
        batches.map(({ results }) =>
          allOrFirstError(results.filter(isFirst).map((result) => draft(result, drafts, plainHar))),
        ),
      );
      await drafts.sync();
      const commit = this.database.transaction(() => {
        const insert = inserter(this.database);
        return batches.map(({ job }, i) =>
          job && !this.runs.finish(job)
            ? undefined
            : rows[i]?.filter((row) => insert(row.measurement, row, row.bytes)),
        );
      });
      const added = commit.immediate();
      const paths = added.flat().flatMap((row) => [row?.har, row?.screenshot, row?.logs]);
      drafts.publish(paths.flatMap((path) => path ?? []));
      return added.map((each) =>
        each?.map((row) => ({ ...row.measurement, ...this.#pathsOf(row) })),
      );
    } catch (cause) {
      throw cause instanceof EnvironmentError ? cause : cannotWrite(this.folder, cause);
    } finally {
      drafts.close();
    }
  }

  /**
   * As `add`, for many records that have no files, and returns how many were new. Each is stored as
   * it comes, so a generator's records need never be in memory together.
   */
  addRecords(measurements: Iterable<Measurement>): number {
    const commit = this.database.transaction(() => {
      const insert = inserter(this.database);
      let added = 0;
      for (const measurement of measurements) if (insert(measurement, NO_FILES, 0)) added++;
      return added;
    });
    try {
      return commit.immediate();
    } catch (cause) {
      throw codeOf(cause)?.startsWith('SQLITE_') ? cannotWrite(this.folder, cause) : cause;
    }
  }

  get(id: string): Stored | undefined {
    const row = this.database
      .prepare<[string], SummaryRow>(`SELECT ${SUMMARY_COLUMNS} FROM measurements WHERE id = ?`)
      .get(id);
    return row && this.withDetail(row);
  }

  /** Oldest first, a page at a time, so that neither memory nor a lock is held. */
  *summaries(filter: Filter = {}): Generator<StoredSummary> {
    for (const row of this.#rows(filter)) yield this.toSummary(row);
  }

  /** As `summaries`, with streams and circuits. */
  *measurements(filter: Filter = {}): Generator<Stored> {
    for (const row of this.#rows(filter)) yield this.withDetail(row);
  }

  /** How many measurements ended in each way, most common first. */
  tally(filter: Filter = {}): OutcomeTally[] {
    const { sql, values } = toWhere(filter);
    return this.database
      .prepare<unknown[], OutcomeTally>(
        `SELECT outcome, cause, count(*) AS count FROM measurements WHERE ${sql}
         GROUP BY outcome, cause ORDER BY count DESC, cause`,
      )
      .all(values);
  }

  close(): void {
    this.database.close();
  }

  *#rows(filter: Filter): Generator<SummaryRow> {
    const { sql, values } = toWhere({ ...filter, since: undefined });
    const page = this.database.prepare<unknown[], SummaryRow>(
      `SELECT ${SUMMARY_COLUMNS} FROM measurements WHERE ${sql} AND (started_at, seq) > (?, ?)
       ORDER BY started_at, seq LIMIT ${PAGE_ROWS}`,
    );
    for (let after = [filter.since ?? -Infinity, 0]; ;) {
      const rows = page.all(values, after);
      yield* rows;
      const last = rows[PAGE_ROWS - 1];
      if (!last) return;
      after = [last.started_at, last.seq];
    }
  }

  toSummary(row: SummaryRow): StoredSummary {
    const summary = parseStored(this.database.knownAs, 'a record', row.summary) as Summary;
    return { ...summary, ...this.#pathsOf(row) };
  }

  withDetail(row: SummaryRow): Stored {
    const select = this.database.prepare('SELECT detail FROM details WHERE seq = ?');
    const detail = select.pluck().get(row.seq) as Buffer | undefined;
    const summary = this.toSummary(row);
    const what = `the record ${summary.id} of ${summary.startedAt}`;
    const parts = detail && decodeStored(this.database.knownAs, what, () => unpackDetail(detail));
    return { ...summary, streams: [], circuits: [], ...parts };
  }

  #pathsOf({ har, screenshot }: Files): Files {
    return {
      har: har && join(this.folder, har),
      screenshot: screenshot && join(this.folder, screenshot),
    };
  }
}

async function draft(
  result: Batch['results'][number],
  drafts: Drafts,
  plainHar: boolean,
): Promise<Row> {
  const { measurement, har, screenshot } = result;
  const base = har || screenshot ? basePathOf(measurement) : '';
  const data =
    !har || har instanceof Uint8Array
      ? har
      : plainHar
        ? JSON.stringify(har, null, 1)
        : await packHar(har);
  const extension = typeof data === 'string' ? 'har' : 'har.gz';
  const logs =
    !result.logs || result.logs instanceof Uint8Array ? result.logs : await packLogs(result.logs);
  return {
    measurement,
    har: data ? await drafts.write(`${base}.${extension}`, data) : null,
    screenshot: screenshot ? await drafts.write(`${base}.png`, screenshot) : null,
    logs: logs ? await drafts.write(logsPathOf(measurement), logs) : null,
    bytes: Buffer.byteLength(data ?? '') + (screenshot?.length ?? 0) + (logs?.length ?? 0),
  };
}
