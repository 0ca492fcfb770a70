// What tor did apart from measurements: every circuit, used or not, guard changes and build timeouts.

import { z } from 'zod';
import { conditionsSchema } from '../measurement.ts';
import { circuitSchema } from '../tor.ts';
import { parseStored } from './damage.ts';
import type { Database } from './database.ts';
import { cannotWrite } from './files.ts';
import { toWhere, type Filter } from './filter.ts';

const entrySchema = conditionsSchema
  .pick({ source: true, network: true, labNetworkDigest: true })
  .extend({
    torInstance: z
      .string()
      .describe('names one run of one tor; circuit IDs are unique only within it'),
    startedAt: z.iso.datetime().describe("when it happened; a circuit's times count from here"),
  });

export const historyEntrySchema = z.discriminatedUnion('kind', [
  entrySchema.extend({ kind: z.literal('circuit'), circuit: circuitSchema }),
  entrySchema.extend({
    kind: z.literal('guard'),
    status: z.string(),
    fingerprint: z.string(),
    nickname: z.string().optional(),
  }),
  entrySchema.extend({
    kind: z.literal('build-timeout'),
    status: z.string(),
    values: z.record(z.string(), z.string()),
  }),
]);

export type HistoryEntry = z.infer<typeof historyEntrySchema>;
export type CircuitEntry = Extract<HistoryEntry, { kind: 'circuit' }>;

export type HistoryFilter = Pick<
  Filter,
  'since' | 'until' | 'source' | 'network' | 'excludeCbt'
> & {
  /** Null selects what was in no lab network but `ideal`. */
  labNetworkDigest?: string | null;
};

const PAGE_ROWS = 500;

export class HistoryTable {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  add(entries: HistoryEntry[]): void {
    if (entries.length === 0) return;
    const insert = this.#database.prepare('INSERT INTO history VALUES (NULL, ?, ?, ?, ?, ?)');
    const addAll = this.#database.transaction(() => {
      for (const entry of entries) {
        const { startedAt, kind, source, network } = entry;
        insert.run(Date.parse(startedAt), kind, source, network, JSON.stringify(entry));
      }
    });
    try {
      addAll.immediate();
    } catch (cause) {
      throw cannotWrite(this.#database.name, cause);
    }
  }

  /** Oldest first. `excludeCbt` applies only to circuits, and keeps the other entries. */
  *entries(filter: HistoryFilter = {}, kind?: HistoryEntry['kind']): Generator<HistoryEntry> {
    const { since = -Infinity, until, source, network } = filter;
    const { sql, values } = toWhere({ until, source, network });
    const page = this.#database.prepare<unknown[], { at: number; seq: number; entry: string }>(
      `SELECT started_at AS at, seq, entry FROM history
       WHERE ${sql} AND kind = coalesce(?, kind) AND (started_at, seq) > (?, ?)
       ORDER BY started_at, seq LIMIT ${PAGE_ROWS}`,
    );
    for (let last: { at: number; seq: number } | undefined = { at: since, seq: 0 }; last;) {
      const rows = page.all(values, kind, last.at, last.seq);
      for (const row of rows) {
        const entry = parseStored(
          this.#database.knownAs,
          "an event of tor's history",
          row.entry,
        ) as HistoryEntry;
        const isEarly = entry.kind === 'circuit' && !entry.circuit.buildTimeoutLearned;
        const { labNetworkDigest: digest = null } = entry;
        const isElsewhere =
          filter.labNetworkDigest !== undefined && filter.labNetworkDigest !== digest;
        if (!isElsewhere && !(filter.excludeCbt && isEarly)) yield entry;
      }
      last = rows[PAGE_ROWS - 1];
    }
  }

  circuits(filter?: HistoryFilter): Generator<CircuitEntry> {
    return this.entries(filter, 'circuit') as Generator<CircuitEntry>;
  }
}
