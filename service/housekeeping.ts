// The service's chores between measurements: tor's history, descriptors, daily files, retention.

import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../errors.ts';
import { publishDays } from '../results/formats/publish.ts';
import { advanceClock, clockWarning } from '../results/store/retention-clock.ts';
import { prune } from '../results/store/retention.ts';
import type { Archiver } from './archiving.ts';
import type { Config } from './config.ts';
import type { ServiceResources } from './resources.ts';

const EVERY_MS = 10 * 60_000;

/** The chores never run during a measurement, where their work could delay a timestamp. */
export async function keepHouse(
  config: Config,
  resources: ServiceResources,
  archiver?: Archiver,
): Promise<void> {
  const { turns, drain } = resources;
  while (!drain.aborted) {
    await turns.take(keepHouse, () => doChores(config, resources, archiver));
    await sleep(EVERY_MS, null, { signal: drain }).catch(() => {});
  }
}

async function doChores(
  config: Config,
  resources: ServiceResources,
  archiver?: Archiver,
): Promise<void> {
  const { store, rig, log } = resources;
  const chores: Record<string, () => unknown> = {
    history: () => store.history.add(rig.takeHistory()),
    descriptors: () => archiver?.addDescriptors(),
    // Before retention, which could otherwise remove a day that was never published.
    publishing: () => config.publish && publishDays(store, join(store.folder, 'htdocs'), {}),
    retention: () => applyRetention(config, resources),
  };
  for (const [chore, work] of Object.entries(chores)) {
    try {
      await work();
    } catch (error) {
      log.error({ chore }, messageOf(error));
    }
  }
}

function applyRetention({ retention }: Config, { store, log }: ServiceResources): void {
  const clock = advanceClock(store.database);
  const doubt = clockWarning(clock);
  if (doubt && (retention.maxAgeMs ?? retention.maxFileAgeMs) !== undefined) log.warn(doubt);
  const pruned = prune(store, retention, clock.trustedAt);
  if (pruned.files + pruned.records > 0) log.info(pruned, 'pruned');
}
