// A run that may be too long for one sitting or one machine: it can be resumed, and put on a queue.

import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import { InputError } from '../../errors.ts';
import { shapeOf, type OptionsOf } from '../../input/options.ts';
import type { Run } from '../../results/store/runs.ts';
import type { Store } from '../../results/store/store.ts';
import { checkQueueable, toQueueAddress } from '../fleet/address.ts';
import { checkOptions } from '../options/call.ts';
import { RESUMABLE_OPTIONS } from '../options/queue.ts';
import type { Experiment, ExperimentType } from './experiment.ts';
import {
  finishRun,
  labNetworkDigestsOf,
  lockRun,
  planRun,
  recordable,
  withResources,
} from './runner.ts';
import type { RunResources, CallOptions } from './runner.ts';
import { toPlanningSetup } from './setup.ts';

export interface ResumableOptions extends CallOptions, OptionsOf<typeof RESUMABLE_OPTIONS> {}

type Given = CallOptions & { list?: string };

/** Finds or plans the run. `work` calls `finish` to do the jobs that it has left. */
export async function withResumableRun<T>(
  type: ExperimentType,
  options: ResumableOptions & Given,
  work: (resources: RunResources, run: Run, finish: () => Promise<void>) => Promise<T>,
): Promise<T> {
  // A resumed run already has its list, so nothing is required here.
  const schema = z.object({ ...type.options, ...shapeOf(RESUMABLE_OPTIONS) }).partial();
  checkOptions(schema.shape, options);
  const { resume, queue, ...given } = options;
  const address = queue === undefined ? undefined : toQueueAddress(queue);
  if (address) checkQueueable(type, given);
  const create = (chosen: object): Experiment =>
    type.create(chosen as never, address && toPlanningSetup);
  // Created first, so that bad options are refused before a data folder is made.
  const fresh = resume ? undefined : create(given);

  return withResources(given, async (resources, owner) => {
    const { store } = resources;
    const earlier = resume ? findResumable(store, type, given) : undefined;
    if (earlier && Boolean(earlier.facts.queued) !== Boolean(address)) {
      throw new InputError((spell) =>
        address
          ? `that ${type.name} began on this machine; leave ${spell('queue')} out with ${spell('resume')}`
          : `that ${type.name} began on a queue; give ${spell('queue')} again with ${spell('resume')}`,
      );
    }
    const experiment = fresh ?? create(earlier ? store.runs.optionsOf(earlier.id) : given);
    const fleet = address && (await import('../fleet/coordinator.ts'));
    const coordinator = fleet && owner.own(await fleet.Coordinator.connect(address, resources));
    const run = earlier ?? (await planRun(resources, type, experiment, given, Boolean(address)));
    owner.own(lockRun(store, run));
    const callbacks = { onResult: given.onResult };
    return work(resources, run, () =>
      coordinator
        ? coordinator.finish(run, type.name, callbacks)
        : finishRun(resources, experiment, run, callbacks),
    );
  });
}

/**
 * Undefined if `list` is given and has no run yet, so that one command line can both start and
 * restart it. Changed options are refused, since the run would then mix two ways of measuring.
 */
function findResumable(store: Store, type: ExperimentType, given: Given): Run | undefined {
  const optionsOf = (run: Run): Record<string, unknown> => ({ ...store.runs.optionsOf(run.id) });
  const run = store.runs
    .list({ type: type.name, experiment: given.name })
    .find((run) => given.list === undefined || optionsOf(run).list === given.list);
  if (!run && given.list !== undefined) return undefined;
  if (!run) throw new InputError(`there is no ${type.name} to resume in ${store.folder}`);
  const [changed] = Object.entries(recordable(type, given)).filter(
    ([key, value]) => !isDeepStrictEqual(value, optionsOf(run)[key]),
  );
  if (!changed) {
    if (isDeepStrictEqual(labNetworkDigestsOf(optionsOf(run)), run.facts.labNetworkDigests ?? []))
      return run;
    throw new InputError(
      `the lab network's file has changed since that ${type.name} began; restore it, or start a new ${type.name}`,
    );
  }
  const was = JSON.stringify(optionsOf(run)[changed[0]]) ?? 'not set';
  throw new InputError(
    (spell) =>
      `that ${type.name} began with another ${spell(changed[0])} (${was}); give ${spell('resume')} alone, or start a new ${type.name}`,
  );
}
