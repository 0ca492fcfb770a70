// The service's chores between measurements: tor's history, descriptors, daily files, retention.

import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../errors.ts';
import { publishDays } from '../results/formats/publish.ts';
import { prune } from '../results/store/retention.ts';
import type { Archiver } from './archiving.ts';
import type { Config } from './config.ts';
import type { ServiceResources } from './resources.ts';

const EVERY_MS = 10 * 60_000;

/** They take a turn like any experiment, so that their work cannot delay a timestamp. */
export async function keepHouse(
  config: Config,
  around: ServiceResources,
  archiver?: Archiver,
): Promise<void> {
  const { turns, drain } = around;
  while (!drain.aborted) {
    await turns.take(keepHouse, () => doChores(config, around, archiver));
    await sleep(EVERY_MS, null, { signal: drain }).catch(() => {});
  }
}

async function doChores(
  config: Config,
  { store, rig, log }: ServiceResources,
  archiver?: Archiver,
): Promise<void> {
  const chores: Record<string, () => unknown> = {
    history: () => store.history.add(rig.takeHistory()),
    descriptors: () => archiver?.addDescriptors(),
    // Before retention, which could otherwise remove a day that was never published.
    publishing: () => config.publish && publishDays(store, join(store.folder, 'htdocs'), {}),
    retention: () => {
      const pruned = prune(store, config.retention);
      if (pruned.files + pruned.records > 0) log.info(pruned, 'pruned');
    },
  };
  for (const [chore, work] of Object.entries(chores)) {
    try {
      await work();
    } catch (error) {
      log.error({ chore }, messageOf(error));
    }
  }
}
