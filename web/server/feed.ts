// Whole records in the order of their arrival, so that a reader also gets those that came late.

import { InputError } from '../../errors.ts';
import type { Measurement } from '../../results/measurement.ts';
import { atOneMoment } from '../../results/store/groups.ts';
import { SUMMARY_COLUMNS, type Store, type SummaryRow } from '../../results/store/store.ts';

export interface Feed {
  instance: string;
  items: (Measurement & { hasHar: boolean; inLab?: true })[];
  cursor: string;
  more: boolean;
}

/** A page ends with the record that takes it past this many characters. */
const MAX_PAGE_LENGTH = 4 * 2 ** 20;

export function feed(store: Store, cursor: string | undefined, limit: number): Feed {
  const { database } = store;
  return atOneMoment(store, () => {
    const one = (sql: string): unknown => database.prepare(sql).pluck().get();
    const instance = String(one("SELECT value FROM marks WHERE name = 'instance'"));
    const highest = Number(one("SELECT seq FROM sqlite_sequence WHERE name = 'measurements'") ?? 0);
    let after = positionOf(cursor, instance, highest);
    const rows = database
      .prepare<[number, number], SummaryRow>(
        `SELECT ${SUMMARY_COLUMNS} FROM measurements WHERE seq > ? ORDER BY seq LIMIT ?`,
      )
      .all(after, limit + 1);
    const items: Feed['items'] = [];
    let length = 0;
    for (const row of rows.slice(0, limit)) {
      const { har, screenshot: _screenshot, ...measurement } = store.withDetail(row);
      // An older reader knows no clients, and would take this for the lab's Tor. It refuses `direct`.
      const isLabWithoutTor = measurement.client === 'none' && measurement.network === 'lab';
      const marks = isLabWithoutTor && ({ network: 'direct', inLab: true } as const);
      items.push({ ...measurement, ...marks, hasHar: har !== null });
      after = row.seq;
      length += JSON.stringify(measurement).length;
      if (length > MAX_PAGE_LENGTH) break;
    }
    return { instance, items, cursor: `${instance}-${after}`, more: rows.length > items.length };
  });
}

/** A cursor from another store, or one past the end of a restored backup, starts from the beginning. */
function positionOf(cursor: string | undefined, instance: string, highest: number): number {
  if (!cursor) return 0;
  const [, its, seq] = /^([\da-f]{32})-(\d{1,15})$/.exec(cursor) ?? [];
  if (!its) throw new InputError('cursor: Give the one from the page before, or none.');
  return its === instance && Number(seq) <= highest ? Number(seq) : 0;
}
