// Makes a tor drop its entry guards every so often.

import { now } from '../clock.ts';
import { isUnused, type OpenCircuits } from './circuits.ts';
import type { Control } from './control.ts';

export class GuardRenewal {
  readonly #control: Control;
  readonly #circuits: OpenCircuits;
  readonly #everyMs: number;
  #dueAt: number;

  constructor(control: Control, circuits: OpenCircuits, everyMs = Infinity) {
    this.#control = control;
    this.#circuits = circuits;
    this.#everyMs = everyMs;
    this.#dueAt = now() + everyMs;
  }

  get isDue(): boolean {
    return now() >= this.#dueAt;
  }

  /**
   * The learned build timeout goes with the guards, as in OnionPerf. So do the spare circuits, which
   * were built through the old ones. Nothing may be measured meanwhile.
   */
  async renew(): Promise<void> {
    this.#dueAt = now() + this.#everyMs;
    for (const command of ['DROPGUARDS', 'DROPTIMEOUTS']) await this.#control.command(command);
    await this.#circuits.close((await this.#circuits.list()).filter(isUnused), { ifIdle: true });
  }
}
