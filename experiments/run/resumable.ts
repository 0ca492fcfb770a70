// A run that may be too long for one sitting or one machine: it can be resumed, and put on a queue.

import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import { InputError } from '../../errors.ts';
import type { Run } from '../../results/store/runs.ts';
import type { Store } from '../../results/store/store.ts';
import type { Experiment, ExperimentType } from './experiment.ts';
import {
  checkQueueable,
  queueSchema,
  toQueueAddress,
  type QueueOptions,
} from '../fleet/address.ts';
import { checkOptions, toPlanningSetup } from './setup.ts';
import { finishRun, lockRun, planRun, recordable, withResources } from './runner.ts';
import type { RunResources, CallOptions } from './runner.ts';

export interface ResumableOptions extends CallOptions {
  /** Carry on with the latest such run in the data folder, of `list` if that is given. */
  resume?: boolean;
  /** Leave the loads to the workers of this queue, and store what they send. */
  queue?: QueueOptions;
}

type Given = CallOptions & { list?: string };

/** Finds or plans the run. `work` calls `finish` to do the jobs that it has left. */
export async function withResumableRun<T>(
  type: ExperimentType,
  options: ResumableOptions & Given,
  work: (resources: RunResources, run: Run, finish: () => Promise<void>) => Promise<T>,
): Promise<T> {
  const resumableShape = { resume: z.boolean(), queue: queueSchema };
  checkOptions(z.object({ ...type.options, ...resumableShape }).partial().shape, options);
  const { resume, queue, ...given } = options;
  const address = queue === undefined ? undefined : toQueueAddress(queue);
  if (address) checkQueueable(type, given);
  const create = (chosen: object): Experiment =>
    type.create(chosen as never, address && toPlanningSetup);
  // Mistakes show before a data folder is made.
  const fresh = resume ? undefined : create(given);

  return withResources(given, async (resources, owner) => {
    const { store } = resources;
    const earlier = resume ? findResumable(store, type, given) : undefined;
    if (earlier && Boolean(earlier.facts.queued) !== Boolean(address)) {
      const [how, fix] = address
        ? ['on this machine', 'leave --queue out']
        : ['on a queue', 'give --queue again'];
      throw new InputError(`that ${type.name} began ${how}; ${fix} with --resume`);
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
 * restart it. A run whose halves were measured in different ways would give a wrong number.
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
  if (!changed) return run;
  const was = JSON.stringify(optionsOf(run)[changed[0]]) ?? 'not set';
  throw new InputError(
    `that ${type.name} began with another "${changed[0]}" (${was}); give --resume alone, or start a new ${type.name}`,
  );
}
