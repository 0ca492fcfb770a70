// The service's side of pulling: each configured peer, pulled at its interval.

import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../errors.ts';
import { within } from '../../harness/process/wait.ts';
import type { Store } from '../../results/store/store.ts';
import type { Config } from '../config.ts';
import type { ServiceResources } from '../resources.ts';
import { toTorSetup } from '../../experiments/run/setup.ts';
import type { FindSocks } from './link.ts';
import { STALE_AFTER_MS, type Peer } from './peer.ts';
import { pull, stateOf } from './pull.ts';

/** A longer timer would overflow, and fire at once. */
const LONGEST_SLEEP_MS = 2 ** 31 - 1;

/**
 * Saves the configured peers, so that `check` knows of them before the first pull, and forgets
 * those that were taken out of the config.
 */
export function enrolPeers(store: Store, peers: Peer[]): void {
  for (const { name, scheduled } of store.peers.all())
    if (scheduled && !peers.some((peer) => peer.name === name)) store.peers.forget(name);
  for (const peer of peers) {
    const { staleAfterMs = STALE_AFTER_MS } = peer;
    store.peers.put({ ...stateOf(store, peer), scheduled: true, staleAfterMs });
  }
}

export async function keepPulling(
  peer: Peer,
  config: Config,
  resources: ServiceResources,
): Promise<void> {
  const { drain: signal } = resources;
  while (!signal.aborted) {
    await pullInTurns(peer, config, resources);
    await sleep(Math.min(peer.everyMs, LONGEST_SLEEP_MS), null, { signal }).catch(() => {});
  }
}

/** Each request takes a turn like any experiment, so that it cannot delay a timestamp. */
export async function pullInTurns(
  peer: Peer,
  { retention, peerTor = {} }: Config,
  { store, rig, turns, log, drain }: ServiceResources,
): Promise<boolean> {
  const socks: FindSocks = async () =>
    (await within(rig.route(toTorSetup(peerTor)), { signals: [drain] })).tor.facts.socks;
  try {
    const { error, ...pulled } = await pull(store, peer, {
      socks,
      retention,
      signal: drain,
      turn: (step) => turns.take(peer, step),
      onWarning: (message) => log.warn({ peer: peer.name }, message),
    });
    if (error) log.error(pulled, error);
    else log.info(pulled, 'pulled');
    return error === null;
  } catch (error) {
    // Nothing that a peer sends may stop the measurements.
    if (!drain.aborted) log.error({ peer: peer.name }, messageOf(error));
    return false;
  }
}
