// A prepared SQL statement: binds values, and gives rows as objects, arrays or single values.

import type { StatementColumnMetadata, StatementSyncInstance } from '@photostructure/sqlite';
import { codeOf } from '../../errors.ts';
import { withCodeName } from './sqlite-errors.ts';

/** Where the compiled form comes from. */
interface Compiler {
  /** The database's, for messages. */
  path: string;
  /** One that others run too, so it must be run to its end at once. */
  shared(): StatementSyncInstance;
  fresh(): StatementSyncInstance;
}

export interface RunResult {
  changes: number;
  lastInsertRowid: number | bigint;
}

export class Statement<Values extends unknown[] = unknown[], Row = unknown> {
  readonly source: string;
  readonly #compiler: Compiler;
  #shape: 'object' | 'array' | 'value' = 'object';
  #bigInts = false;
  #names: string[] | undefined;

  constructor(source: string, compiler: Compiler) {
    this.source = source;
    this.#compiler = compiler;
  }

  /** From now on, a row is its first value. */
  pluck(on = true): this {
    this.#shape = on ? 'value' : 'object';
    return this;
  }

  /** From now on, a row is an array. */
  raw(on = true): this {
    this.#shape = on ? 'array' : 'object';
    return this;
  }

  /** From now on, an integer is a bigint. Without this, one beyond 2^53 is rounded. */
  safeIntegers(on = true): this {
    this.#bigInts = on;
    return this;
  }

  columns(): StatementColumnMetadata[] {
    return withCodeName(this.#compiler.path, () => this.#compiler.shared().columns());
  }

  run(...values: Values): RunResult {
    return withCodeName(this.#compiler.path, () =>
      this.#compiler.shared().run(...toParameters(values)),
    );
  }

  get(...values: Values): Row | undefined {
    const row = this.#read((compiled) => compiled.get(...toParameters(values)) as unknown[]);
    return row && this.#toRow(row);
  }

  all(...values: Values): Row[] {
    const rows = this.#read((compiled) => compiled.all(...toParameters(values)) as unknown[][]);
    return rows.map((row) => this.#toRow(row));
  }

  /** Holds a read lock until the last row, or until the loop over it is left. */
  *iterate(...values: Values): Generator<Row> {
    const compiled = withCodeName(this.#compiler.path, () => this.#compiler.fresh());
    try {
      compiled.setReadBigInts(true);
      const rows = withCodeName(this.#compiler.path, () =>
        compiled.iterate(...toParameters(values)),
      );
      for (let next; !(next = withCodeName(this.#compiler.path, () => rows.next())).done;) {
        yield this.#toRow(next.value as unknown[]);
      }
    } finally {
      compiled[Symbol.dispose]();
    }
  }

  #read<T>(read: (compiled: StatementSyncInstance) => T): T {
    return withCodeName(this.#compiler.path, () => {
      const compiled = this.#compiler.shared();
      try {
        if (!this.#bigInts) return read(compiled);
      } catch (error) {
        // The driver refuses an integer beyond 2^53. A query can be run again, but a change cannot.
        if (codeOf(error) !== 'ERR_OUT_OF_RANGE' || /\bRETURNING\b/i.test(this.source)) throw error;
      }
      compiled.setReadBigInts(true);
      try {
        return read(compiled);
      } finally {
        compiled.setReadBigInts(false);
      }
    });
  }

  #toRow(values: unknown[]): Row {
    if (this.#shape === 'value') return this.#toValue(values[0]) as Row;
    for (let i = 0; i < values.length; i++) values[i] = this.#toValue(values[i]);
    if (this.#shape === 'array') return values as Row;
    const names = (this.#names ??= this.columns().map(({ name }) => name));
    const row: Record<string, unknown> = {};
    names.forEach((name, i) => (row[name] = values[i]));
    return row as Row;
  }

  #toValue(value: unknown): unknown {
    if (typeof value === 'bigint') return this.#bigInts ? value : Number(value);
    if (!(value instanceof Uint8Array)) return value;
    return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
  }
}

/** Arrays are spread. An object holds the named values, which the driver wants first. */
function toParameters(values: unknown[]): unknown[] {
  const parameters: unknown[] = [];
  for (const value of values) {
    if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) {
      parameters.push(withoutNul(value));
    } else if (Array.isArray(value)) {
      for (const item of value) parameters.push(withoutNul(item));
    } else {
      const named = Object.entries(value).map(([name, item]) => [name, withoutNul(item)]);
      parameters.unshift(Object.fromEntries(named));
    }
  }
  return parameters;
}

/** The driver would cut a text at its first NUL, and so make different texts equal. */
function withoutNul(value: unknown): unknown {
  return typeof value === 'string' && value.includes('\0')
    ? value.replaceAll('\0', '\uFFFD')
    : value;
}
