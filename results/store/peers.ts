// Where this store stands with each of the instances that it pulls results from.

import { parseStored } from './damage.ts';
import type { Database } from './database.ts';

/** Times are Unix milliseconds. There is no token in it. */
export interface PeerState {
  name: string;
  /** Whether it is in the service's configuration, rather than pulled by hand. */
  scheduled: boolean;
  /** When the newest result that it has offered was measured. */
  newestAt: number | null;
  lastAttemptAt: number | null;
  /** When a pull last reached the end of what it has. */
  lastSuccessAt: number | null;
  staleAfterMs: number;
  /** Why the last pull did not. */
  error: string | null;
}

/** How far a peer has been read. */
export interface Position {
  instance?: string;
  cursor?: string;
  /** Whether it has offered a measurement of its own, and not only other instances'. */
  measures?: boolean;
  /** What an OnionPerf index said of each file when that was read. */
  files?: Record<string, string>;
}

export class Peers {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  all(): PeerState[] {
    const texts = this.#database.prepare('SELECT state FROM peers ORDER BY name').pluck().all();
    return texts.map((text) => parseStored(this.#database.knownAs, 'a peer', text) as PeerState);
  }

  position(name: string): Position {
    const select = this.#database.prepare('SELECT position FROM peers WHERE name = ?');
    return parseStored(
      this.#database.knownAs,
      'a peer',
      select.pluck().get(name) ?? '{}',
    ) as Position;
  }

  put(state: PeerState, position = this.position(state.name)): void {
    this.#database
      .prepare('REPLACE INTO peers VALUES (?, ?, ?)')
      .run(state.name, JSON.stringify(state), JSON.stringify(position));
  }

  /** Its results stay. False if there was no such peer. */
  forget(name: string): boolean {
    return this.#database.prepare('DELETE FROM peers WHERE name = ?').run(name).changes > 0;
  }
}
