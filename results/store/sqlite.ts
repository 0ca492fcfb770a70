// A SQLite connection. It has the methods of better-sqlite3, which `Store.database` promises, on
// top of @photostructure/sqlite, whose binaries need no compiler on any Node that we support.

import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import type * as Driver from '@photostructure/sqlite';
import { throwWithCodeName, withCodeName } from './sqlite-errors.ts';
import { Statement } from './statement.ts';

export interface ConnectOptions {
  /** How many milliseconds to wait for another connection's lock. */
  timeout?: number;
  readonly?: boolean;
  /** Takes no lock and makes no file, so no other process may be writing. */
  immutable?: boolean;
  /** For a copy, the original's path, under which damage is reported. */
  knownAs?: string;
}

/** Runs its function in a transaction, or in a savepoint if there is one already. */
export type Transaction<A extends unknown[], R> = ((...args: A) => R) &
  Record<'deferred' | 'immediate' | 'exclusive', (...args: A) => R>;

/** The garbage collector does not see a statement's memory, so we limit how many there are. */
const MAX_COMPILED_STATEMENTS = 256;
const PAGE_CACHE_KIB = 16_000;

const driver = (): typeof Driver =>
  createRequire(import.meta.url)('@photostructure/sqlite') as typeof Driver;

export class Database {
  /** The file's path. */
  readonly name: string;
  readonly knownAs: string;
  readonly readonly: boolean;
  readonly #connection: Driver.DatabaseSyncInstance;
  readonly #compiled = new Map<string, Driver.StatementSyncInstance>();

  constructor(path: string, options: ConnectOptions = {}) {
    const { timeout = 5000, readonly = false, immutable } = options;
    this.name = path;
    this.knownAs = options.knownAs ?? path;
    this.readonly = readonly;
    const { DatabaseSync } = driver();
    this.#connection = withCodeName(
      this.knownAs,
      () =>
        new DatabaseSync(immutable ? `${pathToFileURL(path).href}?immutable=1` : path, {
          timeout,
          readOnly: readonly,
          returnArrays: true,
          allowUnknownNamedParameters: true,
        }),
    );
    try {
      this.exec(`PRAGMA cache_size = -${PAGE_CACHE_KIB}`);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  get open(): boolean {
    return this.#connection.isOpen;
  }

  get inTransaction(): boolean {
    return this.open && this.#connection.isTransaction;
  }

  prepare<Values extends unknown[] | object = unknown[], Row = unknown>(
    sql: string,
  ): Statement<Values extends unknown[] ? Values : [Values], Row> {
    // Faulty SQL is reported here, and not when it first runs.
    withCodeName(this.knownAs, () => this.#compile(sql));
    return new Statement(sql, {
      path: this.knownAs,
      shared: () => this.#compile(sql),
      fresh: () => this.#connection.prepare(sql),
    });
  }

  exec(sql: string): this {
    withCodeName(this.knownAs, () => this.#connection.exec(sql));
    return this;
  }

  /** Gives the rows, or with `simple` the first value. */
  pragma(text: string, { simple = false } = {}): unknown {
    const statement = this.prepare(`PRAGMA ${text}`);
    return simple ? statement.pluck().all()[0] : statement.all();
  }

  transaction<A extends unknown[], R>(work: (...args: A) => R): Transaction<A, R> {
    const beginning =
      (mode: string) =>
      (...args: A): R =>
        this.#transact(mode, () => work(...args));
    return Object.assign(beginning('DEFERRED'), {
      deferred: beginning('DEFERRED'),
      immediate: beginning('IMMEDIATE'),
      exclusive: beginning('EXCLUSIVE'),
    });
  }

  /** Adds a function to SQL. It is handed each BLOB as a Uint8Array. */
  function(name: string, body: SqlFunction): this;
  function(name: string, options: Driver.UserFunctionOptions, body: SqlFunction): this;
  function(name: string, ...rest: [SqlFunction] | [Driver.UserFunctionOptions, SqlFunction]): this {
    const [options, body] = rest.length === 1 ? [{}, ...rest] : rest;
    withCodeName(this.knownAs, () => this.#connection.function(name, options, body));
    return this;
  }

  aggregate(name: string, options: Driver.AggregateOptions): this {
    withCodeName(this.knownAs, () => this.#connection.aggregate(name, options));
    return this;
  }

  /** Copies the database as it is at one moment, while other connections go on writing. */
  async backup(path: string): Promise<void> {
    // In several steps, it would start again after each write.
    await driver()
      .backup(this.#connection, path, { rate: 2 ** 31 - 1 })
      .catch((error: unknown) => throwWithCodeName(this.knownAs, error));
  }

  /** Rolls back what is unfinished and releases every lock, even with a statement half read. */
  close(): this {
    this.#compiled.clear();
    if (this.open) this.#connection.close();
    return this;
  }

  #compile(sql: string): Driver.StatementSyncInstance {
    let statement = this.#compiled.get(sql);
    if (statement) return statement;
    statement = this.#connection.prepare(sql);
    this.#compiled.set(sql, statement);
    for (const [oldestSql, oldest] of this.#compiled) {
      if (this.#compiled.size <= MAX_COMPILED_STATEMENTS) break;
      this.#compiled.delete(oldestSql);
      oldest[Symbol.dispose]();
    }
    return statement;
  }

  #transact<R>(mode: string, work: () => R): R {
    const [begin, commit, rollBack] = this.inTransaction
      ? ['SAVEPOINT nested', 'RELEASE nested', 'ROLLBACK TO nested; RELEASE nested']
      : [`BEGIN ${mode}`, 'COMMIT', 'ROLLBACK'];
    this.exec(begin);
    try {
      const result = work();
      if (result instanceof Promise) throw new TypeError('a transaction cannot be asynchronous');
      this.exec(commit);
      return result;
    } catch (error) {
      // After some errors, such as a full disk, SQLite has rolled back by itself.
      if (this.inTransaction) this.exec(rollBack);
      throw error;
    }
  }
}

type SqlFunction = (...values: never[]) => unknown;
