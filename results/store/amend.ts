// Rewrites the circuits of stored measurements, once more is known about their relays.

import type { Measurement } from '../measurement.ts';
import { cannotWrite } from './files.ts';
import { exitColumns } from './inserter.ts';
import { packDetail } from './packing.ts';
import type { Store, Stored } from './store.ts';

/**
 * Only the facts of hops may differ from what is stored. A record that was pruned is not added
 * again.
 */
export function amendHops({ database, folder }: Store, measurements: Measurement[]): void {
  if (measurements.length === 0) return;
  const row = database
    .prepare('UPDATE measurements SET exit_country = ?, exit_band = ? WHERE id = ? RETURNING seq')
    .pluck();
  const detail = database.prepare('UPDATE details SET detail = ? WHERE seq = ?');
  const amendAll = database.transaction(() => {
    for (const one of measurements) {
      const seq = row.get(exitColumns(one), one.id);
      if (seq !== undefined) detail.run(packDetail(one), seq);
    }
  });
  try {
    amendAll.immediate();
  } catch (cause) {
    throw cannotWrite(folder, cause);
  }
}

/** Returns a function that lists the measurements added since this call, oldest first. */
export function noteArrivals(store: Store): () => Generator<Stored> {
  const { database } = store;
  const last = database.prepare('SELECT coalesce(max(seq), 0) FROM measurements').pluck().get();
  return function* () {
    const ids = database
      .prepare<[unknown], string>('SELECT id FROM measurements WHERE seq > ? ORDER BY started_at')
      .pluck()
      .all(last);
    for (const id of ids) {
      const measurement = store.get(id);
      if (measurement) yield measurement;
    }
  };
}
