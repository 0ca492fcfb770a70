// Where the service stands with each of its experiments.

import { parseStored } from './damage.ts';
import type { Database } from './database.ts';

export interface ScheduleState {
  experiment: string;
  type: string;
  /** The name under which its results are stored. */
  source?: string;
  /** In words, such as "every 5min". */
  schedule: string;
  /** The scheduled times of its last run and its next, in Unix milliseconds. */
  lastAt: number | null;
  nextAt: number;
  /** Why its last run could not be finished. */
  error: string | null;
}

export class Schedules {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  all(): ScheduleState[] {
    const texts = this.#database
      .prepare('SELECT state FROM schedules ORDER BY experiment')
      .pluck()
      .all();
    return texts.map(
      (text) => parseStored(this.#database.knownAs, 'a schedule', text) as ScheduleState,
    );
  }

  put(state: ScheduleState): void {
    this.#database
      .prepare('REPLACE INTO schedules VALUES (?, ?)')
      .run(state.experiment, JSON.stringify(state));
  }

  /** Forgets the experiments that are gone from the configuration. */
  keepOnly(experiments: string[]): void {
    this.#database
      .prepare('DELETE FROM schedules WHERE experiment NOT IN (SELECT value FROM json_each(?))')
      .run(JSON.stringify(experiments));
  }
}
