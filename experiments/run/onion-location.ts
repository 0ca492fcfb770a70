// Finds the onion address that a site advertises, for a comparison of the two.

import { wasRead } from '../../results/analysis/onion-use.ts';
import type { Result } from '../../results/store/store.ts';
import type { ArmOptions } from '../options/arm.ts';
import type { Target } from '../lists/list.ts';
import type { Context } from './experiment.ts';
import { loadPage } from './page.ts';
import type { LoadSetup } from './setup.ts';

export const ONION_ARMS: ArmOptions[] = [{ name: 'the site' }, { name: 'its onion' }];

export class OnionLocations {
  #run?: string;
  /** Null for a site that advertises none. */
  readonly #known = new Map<string, string | null>();

  /**
   * Loads the site, unless this run has already. That load is in neither arm, and is returned to be
   * stored, so that the sites without an onion address can be counted.
   */
  async find(
    { url, rank }: Target,
    setup: LoadSetup,
    { rig, labels }: Context,
  ): Promise<{ onionUrl: string | null; results: Result[] }> {
    if (labels.run !== this.#run) this.#known.clear();
    this.#run = labels.run;
    const known = this.#known.get(url);
    if (known !== undefined) return { onionUrl: known, results: [] };
    const results = await loadPage(rig, setup, { url, place: { ...labels, rank } });
    const load = results[0]?.measurement;
    const onionLocation = load?.onionLocation ?? null;
    if (onionLocation || (load && wasRead(load))) this.#known.set(url, onionLocation);
    return { onionUrl: onionLocation, results };
  }
}
