// Runs, and the jobs that each has left, so that a crawl can carry on after any interruption.

import { randomUUID } from 'node:crypto';
import { dirname } from 'node:path';
import { codeOf } from '../../errors.ts';
import { parseStored } from './damage.ts';
import type { Database } from './database.ts';
import { cannotWrite } from './files.ts';

export interface Run {
  id: string;
  type: string;
  experiment: string;
  startedAt: string;
  /** How many jobs it began with. */
  total: number;
  /** What may be published, such as its list's digest and date. */
  facts: Record<string, unknown>;
}

export interface JobRef {
  run: string;
  number: number;
}

const COLUMNS = 'id, type, experiment, started_at AS startedAt, total, facts';
const SEQ_OF = '(SELECT seq FROM runs WHERE id = ?)';

export class Runs {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /**
   * `plan` adds the jobs and returns the run's facts. They are gathered apart, so the run appears
   * whole or not at all, and a slow download holds no lock.
   */
  async create(
    { type, experiment, options }: { type: string; experiment: string; options: object },
    plan: (add: (jobs: unknown[]) => void) => Promise<Run['facts']>,
  ): Promise<Run> {
    const database = this.#database;
    const id = randomUUID();
    const staging = `temp."plan ${id}"`;
    // SQLite keeps the staging table in a temporary file of its own.
    let place = 'the temporary folder';
    try {
      database.exec(`CREATE TABLE ${staging} (job TEXT NOT NULL)`);
      let total = 0;
      const stage = database.prepare(`INSERT INTO ${staging} VALUES (?)`);
      const facts = await plan(
        database.transaction((jobs: unknown[]) => {
          for (const job of jobs) total += stage.run(JSON.stringify(job)).changes;
        }),
      );
      const run = { id, type, experiment, startedAt: new Date().toISOString(), total, facts };
      const add = database.transaction(() => {
        const { lastInsertRowid } = database
          .prepare('INSERT INTO runs VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)')
          .run(
            id,
            type,
            experiment,
            run.startedAt,
            total,
            JSON.stringify(facts),
            JSON.stringify(options),
          );
        database
          .prepare(`INSERT INTO jobs SELECT ?, rowid, job FROM ${staging}`)
          .run(lastInsertRowid);
      });
      place = dirname(database.name);
      add.immediate();
      return run;
    } catch (cause) {
      throw codeOf(cause)?.startsWith('SQLITE_') ? cannotWrite(place, cause) : cause;
    } finally {
      try {
        database.exec(`DROP TABLE ${staging}`);
      } catch {
        // The staging table is dropped with the connection anyway, and this must not hide the first
        // error.
      }
    }
  }

  get(id: string): Run | undefined {
    return this.#select('id = ?', id)[0];
  }

  /** Newest first. `withParts` also takes those of `experiment/…`, as a filter does. */
  list({
    type,
    experiment,
    withParts = false,
    limit = 1000,
  }: { type?: string; experiment?: string; withParts?: boolean; limit?: number } = {}): Run[] {
    const named = withParts
      ? `instr(experiment || '/', coalesce(?, experiment) || '/') = 1`
      : 'experiment = coalesce(?, experiment)';
    const where = `type = coalesce(?, type) AND ${named}`;
    return this.#select(`${where} ORDER BY seq DESC LIMIT ?`, type, experiment, limit);
  }

  /** What it was started with. These can name bridges, so they are never published. */
  optionsOf(id: string): object {
    const text = this.#database.prepare('SELECT options FROM runs WHERE id = ?').pluck().get(id);
    return parseStored(this.#database.knownAs, 'a run', text) as object;
  }

  remaining(id: string): number {
    const count = this.#database.prepare(`SELECT count(*) FROM jobs WHERE run = ${SEQ_OF}`);
    return count.pluck().get(id) as number;
  }

  /** The jobs that are left, in order. It holds no lock between them. */
  *jobs(id: string): Generator<JobRef & { job: unknown }> {
    const next = this.#database.prepare<[string, number], { number: number; job: string }>(
      `SELECT number, job FROM jobs WHERE run = ${SEQ_OF} AND number > ? ORDER BY number LIMIT 1`,
    );
    for (let row = next.get(id, 0); row; row = next.get(id, row.number)) {
      yield {
        run: id,
        number: row.number,
        job: parseStored(this.#database.knownAs, 'a job', row.job),
      };
    }
  }

  /** Drops the jobs that it has left. */
  abandon(id: string): void {
    this.#database.prepare(`DELETE FROM jobs WHERE run = ${SEQ_OF}`).run(id);
  }

  /** False if the job was finished before. */
  finish({ run, number }: JobRef): boolean {
    const remove = this.#database.prepare(`DELETE FROM jobs WHERE run = ${SEQ_OF} AND number = ?`);
    return remove.run(run, number).changes > 0;
  }

  #select(where: string, ...values: unknown[]): Run[] {
    return this.#database
      .prepare<unknown[], Omit<Run, 'facts'> & { facts: string }>(
        `SELECT ${COLUMNS} FROM runs WHERE ${where}`,
      )
      .all(...values)
      .map((row) => ({
        ...row,
        facts: parseStored(this.#database.knownAs, 'a run', row.facts) as Run['facts'],
      }));
  }
}
