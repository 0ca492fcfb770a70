// Loads a site again where a comparison suspects that it treats Tor worse.
//
// The rechecks follow the timed loads in the same job. So they are stored, resumed and sent from a
// worker together with those, and nothing has to be planned later.

import { keepRecent } from '../../harness/origin/recent.ts';
import { armOf, type ArmLoad } from '../../results/blocking/blocking.ts';
import { classify } from '../../results/blocking/classify.ts';
import type { Result } from '../../results/store/store.ts';
import type { Arm } from './arms.ts';
import type { Context } from './experiment.ts';
import { loadPage, type PageJob } from './page.ts';
import type { Turn } from './round.ts';

/** An arm, and how it loads the site on a circuit of its own. */
export interface Loader {
  name: string;
  load(place: Pick<PageJob['place'], 'arm' | 'recheckOf'>): Promise<Result[]>;
}

/** For each arm and site. tor chooses the exits, so this also bounds the search for another. */
const MOST_RECHECKS = 10;
const REMEMBERED_SITES = 10_000;
/** More than it takes to class a site. */
const REMEMBERED_LOADS = 200;

/** Arms with and without Tor are held against each other, which takes sketches and screenshots. */
export function withSketches(arms: Arm[]): Arm[] {
  if (!arms.some(isDirect) || arms.every(isDirect)) return arms;
  return arms.map(({ setup, ...arm }) => ({
    ...arm,
    setup: { ...setup, sketch: true, screenshots: setup.screenshots ?? true },
  }));
}

export class Rechecks {
  /** Spares a site the same rechecks in each round. A process that lacks it only loads more. */
  readonly #earlier = keepRecent(REMEMBERED_SITES, (): ArmLoad[] => []);

  /** The rechecks that a round's timed loads call for. `turns` are in the order of the arms. */
  async after(timed: Result[], turns: Turn[], { rig, labels }: Context): Promise<Result[]> {
    const control = turns.find(isDirect);
    if (!control?.setup.sketch) return [];
    const rank = timed[0]?.measurement.rank;
    const toLoader = ({ name, setup, url }: Turn): Loader => ({
      name,
      load(place) {
        // A round that is stored with half of its rechecks would never get the rest.
        rig.signal.throwIfAborted();
        return loadPage(rig, setup, { url, place: { ...labels, rank, ...place } });
      },
    });
    const overTor = turns.filter((turn) => !isDirect(turn));
    return this.settle(timed, toLoader(control), overTor.map(toLoader));
  }

  /** Returns the rechecks that it took to class the site for each of `arms`. `timed` are this round's. */
  async settle(timed: Result[], control: Loader, arms: Loader[]): Promise<Result[]> {
    const first = timed.find(({ measurement }) => measurement.arm === control.name)?.measurement;
    if (!first) return [];
    const earlier = this.#earlier(`${first.run} ${first.url}`);
    if (earlier.length >= REMEMBERED_LOADS) return [];
    const loads = [...earlier, ...timed.map(toArmLoad)].filter(({ url }) => url === first.url);
    const of = ({ name }: Loader): ArmLoad[] => loads.filter((load) => armOf(load) === name);
    const rechecks: Result[] = [];
    for (const arm of arms.filter((each) => of(each).length > 0)) {
      for (;;) {
        const { wants } = classify(of(control), of(arm));
        const next = wants && { control, tor: arm }[wants];
        if (!next || of(next).filter((load) => load.recheckOf).length >= MOST_RECHECKS) break;
        // Under a name of their own, they enter neither the comparison's timings nor the arm's charts.
        const results = await next.load({ arm: `${next.name}, recheck`, recheckOf: next.name });
        rechecks.push(...results);
        loads.push(...results.map(toArmLoad));
      }
    }
    // Only now, because a job that throws is done again, and none of its loads is stored.
    earlier.splice(0, Infinity, ...loads);
    return rechecks;
  }
}

function isDirect({ setup }: Arm): boolean {
  return 'client' in setup.tor && setup.tor.client === 'none';
}

function toArmLoad({ measurement }: Result): ArmLoad {
  const { id, url, finalUrl, outcome, cause, status, endedBy, sketch, arm, recheckOf } =
    measurement;
  return { id, url, finalUrl, outcome, cause, status, endedBy, sketch, arm, recheckOf };
}
