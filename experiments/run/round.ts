// One round of a comparison: a load in each arm, on one circuit if all of them can share it.

import { randomUUID } from 'node:crypto';
import { Owner } from '../../harness/process/owner.ts';
import { openCircuit } from '../../harness/socks/client.ts';
import type { RunLabels } from '../../results/measurement.ts';
import { onionOf } from '../../results/onion-name.ts';
import type { Result } from '../../results/store/store.ts';
import type { Arm } from './arms.ts';
import type { Context } from './experiment.ts';
import { loadPage } from './page.ts';
import { replayServer, whileReplaying } from './replay.ts';
import type { Rig } from './rig.ts';
import type { LoadSetup } from './setup.ts';

export interface Turn extends Arm {
  url: string;
}

/** tor refuses this name at once, so the browser shows its own error page. */
const NO_SITE = 'http://warm-up.onion/';

/** Nothing is shown while a circuit is built. The load that follows reports a site that is silent. */
const MAX_BUILD_MS = 30_000;

/** A round is one job. It loads the turns in the order given. */
export async function loadRound(
  turns: Turn[],
  round: Pick<RunLabels, 'rank' | 'pair'>,
  context: Context,
): Promise<Result[]> {
  const { rig, labels } = context;
  for (const { url, setup } of turns) await warmUp(url, setup, context);
  // Every client is up before the first load, so that none starts beside or between the loads.
  const carriers = new Set(await Promise.all(turns.map(({ setup }) => rig.carrier(setup.tor))));
  // Tor Browser chooses its own circuits. And a visitor finds a circuit to an exit ready, but waits
  // for one to an onion service, so building both beforehand would flatter the onion service.
  const buildsFirst =
    turns.every(({ setup }) => !setup.browser.bundle) &&
    new Set(turns.map(({ url }) => onionOf(url))).size === 1;
  // If only some arms shared a circuit, only they would gain from finding it used.
  const groups = buildsFirst && carriers.size === 1 ? [turns] : turns.map((turn) => [turn]);

  const results: Result[] = [];
  for (const group of groups) {
    await Owner.during(async (owner) => {
      let isolationKey: string | undefined;
      for (const { name, setup, url } of group) {
        // An earlier arm's page may have crashed the browser.
        if (results.length > 0) await warmUp(url, setup, context);
        if (buildsFirst) isolationKey ??= await buildCircuit(url, setup, rig, owner);
        const place = { ...labels, ...round, arm: name };
        results.push(...(await loadPage(rig, setup, { url, place, isolationKey })));
      }
    });
  }
  return results;
}

/** Has the client build the circuit for the loads with the returned key. `owner` closes it. */
async function buildCircuit(
  url: string,
  setup: LoadSetup,
  rig: Rig,
  owner: Owner,
): Promise<string> {
  const isolationKey = randomUUID();
  const carrier = await rig.carrier(setup.tor);
  const lease = carrier.lease(isolationKey);
  owner.own({ close: () => lease.end() });
  const replay = await replayServer(rig, setup.replay);
  await lease.begin(replay ? undefined : url, { severalLoads: true });
  const via = { tor: carrier.socks, ...carrier.routing, isolationKey };
  const limits = { timeoutMs: Math.min(setup.limits.timeoutMs, MAX_BUILD_MS), signal: rig.signal };
  await whileReplaying(replay, url, (onlyPort) => openCircuit(url, { ...via, onlyPort }, limits));
  return isolationKey;
}

/**
 * A browser's first load is much slower than the rest, so it is thrown away. A target that hangs
 * gets its browser closed; the new browser is then warmed up on a page that cannot hang.
 */
async function warmUp(target: string, setup: LoadSetup, { rig, labels }: Context): Promise<void> {
  if (setup.freshBrowser || setup.browser.profile.processPerLoad) return;
  for (const url of [target, NO_SITE]) {
    const [browser] = await Promise.all([rig.browser(setup.browser).get(), rig.carrier(setup.tor)]);
    if (browser.loads === 0) await loadPage(rig, setup, { url, place: labels, warmUp: true });
  }
}
