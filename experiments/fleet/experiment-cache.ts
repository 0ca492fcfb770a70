// A worker's experiments, each with the rig that it runs on. Runs with equal options share a rig.

import type { Closable } from '../../harness/process/owner.ts';
import type { WorkerSettings } from '../options/worker.ts';
import { Rig, type RunCallbacks } from '../run/rig.ts';
import type { WorkOrder } from './order.ts';
import { admit, type Admitted } from './permissions.ts';

export interface CachedExperiment extends Admitted {
  rig: Rig;
  /** The run that it was admitted for. */
  run: string;
}

/** Runs that share a queue take turns, and a worker should not restart tor at each turn. */
const MAX_EXPERIMENTS = 3;

export class ExperimentCache implements Closable {
  readonly #settings: WorkerSettings;
  readonly #callbacks: RunCallbacks;
  /** The one that was used last comes last. */
  readonly #experiments = new Map<string, CachedExperiment>();

  constructor(settings: WorkerSettings, callbacks: RunCallbacks) {
    this.#settings = settings;
    this.#callbacks = callbacks;
  }

  static keyOf({ type, options }: WorkOrder): string {
    return JSON.stringify([type, options]);
  }

  /** It may close the rigs of other experiments, so call it only while those are idle. */
  async get(order: WorkOrder): Promise<CachedExperiment> {
    const key = ExperimentCache.keyOf(order);
    const known = this.#experiments.get(key);
    // Each run reads its module and profile afresh, since they may have been edited.
    const admitted = known?.run === order.run ? known : await admit(order, this.#settings);
    // Another lane may have made a rig meanwhile.
    const cached = {
      ...admitted,
      run: order.run,
      rig: this.#experiments.get(key)?.rig ?? new Rig(this.#callbacks),
    };
    this.#experiments.delete(key);
    this.#experiments.set(key, cached);
    for (const [oldKey, { rig }] of [...this.#experiments].slice(0, -MAX_EXPERIMENTS)) {
      this.#experiments.delete(oldKey);
      await rig.close();
    }
    return cached;
  }

  async close(): Promise<void> {
    await Promise.all([...this.#experiments.values()].map(({ rig }) => rig.close()));
  }
}
