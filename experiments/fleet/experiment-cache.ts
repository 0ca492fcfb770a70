// A worker's experiments, each with the rig that it runs on. Runs with equal options share a rig.

import type { Closable } from '../../harness/process/owner.ts';
import { Rig, type Watchers } from '../run/rig.ts';
import type { Order } from './order.ts';
import { admit, type Admitted } from './permissions.ts';
import type { WorkerSettings } from './settings.ts';

export interface Station extends Admitted {
  rig: Rig;
  /** The run that it was admitted for. */
  run: string;
}

/** Runs that share a queue take turns, and a worker should not restart tor at each turn. */
const MAX_STATIONS = 3;

export class Stations implements Closable {
  readonly #own: WorkerSettings;
  readonly #watchers: Watchers;
  /** The one that was used last comes last. */
  readonly #stations = new Map<string, Station>();

  constructor(own: WorkerSettings, watchers: Watchers) {
    this.#own = own;
    this.#watchers = watchers;
  }

  static keyOf({ type, options }: Order): string {
    return JSON.stringify([type, options]);
  }

  /** It may close other stations, so none of those may be at work. */
  async get(order: Order): Promise<Station> {
    const key = Stations.keyOf(order);
    const known = this.#stations.get(key);
    // Each run reads its module and profile afresh, since they may have been edited.
    const admitted = known?.run === order.run ? known : await admit(order, this.#own);
    // Another lane may have made a rig meanwhile.
    const station = {
      ...admitted,
      run: order.run,
      rig: this.#stations.get(key)?.rig ?? new Rig(this.#watchers),
    };
    this.#stations.delete(key);
    this.#stations.set(key, station);
    for (const [oldKey, { rig }] of [...this.#stations].slice(0, -MAX_STATIONS)) {
      this.#stations.delete(oldKey);
      await rig.close();
    }
    return station;
  }

  async close(): Promise<void> {
    await Promise.all([...this.#stations.values()].map(({ rig }) => rig.close()));
  }
}
