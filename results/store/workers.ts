// Who made the measurements of a run that was spread over a queue.

import type { Store } from './store.ts';

/** One worker with one set of versions. */
export interface WorkerTally {
  name: string;
  torperf2: string;
  /** Which program `tor` is the version of: `tor` or `arti`. */
  program: string | null;
  tor: string | null;
  browser: string | null;
  count: number;
}

export function workersOf(store: Store, run: string): WorkerTally[] {
  return store.database
    .prepare<[string], WorkerTally>(
      `SELECT summary ->> '$.worker.name' AS name, summary ->> '$.worker.version' AS torperf2,
         summary ->> '$.tor.name' AS program, summary ->> '$.tor.version' AS tor,
         (summary ->> '$.browser.name') || ' ' || (summary ->> '$.browser.version') AS browser,
         count(*) AS count
       FROM measurements WHERE run = ? AND name IS NOT NULL
       GROUP BY name, torperf2, program, tor, browser ORDER BY name, count DESC`,
    )
    .all(run);
}
