// Plans a run of an experiment, and works through its jobs, keeping each result as it comes.

import { join } from 'node:path';
import { z } from 'zod';
import { InputError, messageOf } from '../../errors.ts';
import { loadNetwork } from '../../harness/lab/network-file.ts';
import { Owner } from '../../harness/process/owner.ts';
import type { OptionsOf, OptionTable } from '../../input/options.ts';
import { check } from '../../input/problems.ts';
import { allOrFirstError } from '../../promises.ts';
import { tryLock } from '../../results/store/lock.ts';
import type { JobRef, Run } from '../../results/store/runs.ts';
import { Store, type Result, type Stored } from '../../results/store/store.ts';
import { checkOptions, type OUTPUT_OPTIONS } from '../options/call.ts';
import { LOAD_OPTIONS } from '../options/load.ts';
import type { Context, Experiment, ExperimentType } from './experiment.ts';
import { faultIn, Faults } from './faults.ts';
import { Rig, type RunCallbacks } from './rig.ts';

/** The store and the rig that a run works with. */
export interface RunResources {
  store: Store;
  rig: Rig;
  onWarning: (message: string) => void;
}

/** The options that every library call has. */
export interface CallOptions extends RunCallbacks, OptionsOf<typeof OUTPUT_OPTIONS> {
  /** Called for each result once it is safely stored. `progress` counts jobs. */
  onResult?: (result: Stored, progress: { done: number; total: number }) => void;
}

export interface RunOptions extends Pick<CallOptions, 'onResult'> {
  /**
   * For a person who is watching: plain `.har` files, a load that was interrupted is kept, and a
   * load that cannot begin is not tried again.
   */
  interactive?: boolean;
  /** One of many like runs, which must not all have the same draws in a lab network. */
  scheduled?: boolean;
  /** Once this aborts, the jobs under way are finished and no more are begun. */
  drain?: AbortSignal;
  /** Wraps each job, so that a scheduler can make it wait its turn. */
  turn?: <T>(job: (lateMs?: number) => Promise<T>) => Promise<T>;
}

/** Opens the store and a rig for as long as `work` takes. */
export function withResources<T>(
  { out, signal, onProgress, onWarning = () => {} }: CallOptions,
  work: (resources: RunResources, owner: Owner) => Promise<T>,
): Promise<T> {
  return Owner.during((owner) => {
    const store = owner.own(new Store(out));
    return work(
      { store, rig: openRig(store, { signal, onProgress, onWarning }, owner), onWarning },
      owner,
    );
  });
}

/** Opens a rig. When it closes, the circuits that are not yet in the history are stored. */
export function openRig(store: Store, callbacks: RunCallbacks, owner: Owner): Rig {
  const rig = new Rig(callbacks);
  owner.own({ close: () => store.history.add(rig.takeHistory()) });
  return owner.own(rig);
}

/** Checks the options, makes one run for a person who is watching, and returns its results. */
export async function runInteractively<Options extends object>(
  type: ExperimentType<Options>,
  options: Options & CallOptions,
): Promise<Stored[]> {
  checkOptions(type.options, options);
  const experiment = type.create(options);
  const results: Stored[] = [];
  await withResources(options, async (resources) => {
    const run = await planRun(resources, type, experiment, options);
    await finishRun(resources, experiment, run, {
      interactive: true,
      onResult(result, progress) {
        results.push(result);
        options.onResult?.(result, progress);
      },
    });
  });
  return results;
}

export function planRun(
  { store, rig, onWarning }: RunResources,
  type: ExperimentType,
  experiment: Experiment,
  options: { name?: string },
  queued = false,
): Promise<Run> {
  const labels = { experiment: options.name ?? type.name };
  const about = { type: type.name, ...labels, options: recordable(type, options) };
  const context = { rig, onWarning, labels, folder: store.folder };
  const digests = labNetworkDigestsOf(about.options);
  return store.runs.create(about, async (add) => {
    const checking = (jobs: unknown[]): void => add(jobs.map((job) => checkJob(type, job)));
    return {
      ...(await experiment.plan(queued ? checking : add, context)),
      ...(queued && { queued }),
      ...(digests.length > 0 && { labNetworkDigests: digests }),
    };
  });
}

/** Of the lab networks that these options and their arms name, as their files are now. */
export function labNetworkDigestsOf(options: { labNetwork?: string; arms?: unknown }): string[] {
  const named = [
    options,
    ...(Array.isArray(options.arms) ? (options.arms as (typeof options)[]) : []),
  ];
  return named.flatMap((one) => (one?.labNetwork ? loadNetwork(one.labNetwork).digest : []));
}

/** Checks a job against its type's schema, as a worker will. */
export function checkJob(type: ExperimentType, job: unknown): unknown {
  const result = check(type.job ?? z.never(), job);
  if ('data' in result) return result.data;
  throw new InputError(
    `the job ${JSON.stringify(job)?.slice(0, 200)} is not valid: ${result.problem.message}`,
  );
}

/** The options that were given and are the experiment's own, without any secret. */
export function recordable(type: ExperimentType, options: object): object {
  const declared: OptionTable = type.declared ?? LOAD_OPTIONS;
  const kept = ([key, value]: [string, unknown]): boolean =>
    key in type.options && !declared[key]?.secret && value !== undefined;
  return Object.fromEntries(Object.entries(options).filter(kept));
}

/** Does the jobs that `run` has left. It returns early, without an error, when the rig is stopped. */
export async function finishRun(
  { store, rig, onWarning }: RunResources,
  experiment: Experiment,
  run: Run,
  { onResult, interactive = false, scheduled, drain, turn = (job) => job() }: RunOptions = {},
): Promise<void> {
  const jobs = store.runs.jobs(run.id);
  const progress = { done: run.total - store.runs.remaining(run.id), total: run.total };
  const { parallel } = experiment;
  const faults = new Faults();
  let failed = false;
  const stopped = (): boolean => failed || rig.signal.aborted || drain?.aborted === true;

  const attempt = async (
    { job, number }: { job: unknown; number: number },
    context: Omit<Context, 'labels'>,
  ): Promise<Result[] | undefined> => {
    while (!stopped()) {
      try {
        return await turn((lateMs) => {
          const labels = { experiment: run.experiment, run: run.id, lateMs, parallel };
          const draw = drawNumberOf(number, scheduled ? run.id : undefined);
          return rig.asOneJob(() => experiment.run(job, { ...context, labels }), draw);
        });
      } catch (error) {
        if (stopped()) break;
        if (interactive) throw error;
        faults.noteError(context.lane, error);
        onWarning(`${messageOf(error)}; trying again`);
      }
    }
    return undefined;
  };

  const keep = async (results: Result[], job: JobRef, lane: number): Promise<void> => {
    // An interrupted job stays to be done when the run is resumed.
    if (faultIn(results) && rig.signal.aborted && !interactive) return;
    const stored = await store.add(results, { job, plainHar: interactive });
    store.history.add(rig.takeHistory());
    progress.done++;

    for (const result of stored) onResult?.(result, { ...progress });
    faults.noteResults(lane, results);
  };

  const work = async (lane: number): Promise<void> => {
    const context = { rig, lane, onWarning, folder: store.folder };
    for (let next = jobs.next(); !next.done && !stopped(); next = jobs.next()) {
      const results = await attempt(next.value, context);
      if (results) await keep(results, next.value, lane);
    }
  };
  await allOrFirstError(
    Array.from({ length: parallel ?? 1 }, (_, lane) =>
      work(lane).catch((error) => {
        failed = true;
        throw error;
      }),
    ),
  );
}

/** Jobs are counted from 1. With `runId`, each run begins at a draw of its own. */
export function drawNumberOf(jobNumber: number, runId = '0'): number {
  return Number.parseInt(runId.slice(0, 6), 16) + jobNumber - 1;
}

/** Keeps a second process off this run, since both would load every target. */
export function lockRun(store: Store, run: Run): { close(): void } {
  const lock = tryLock(join(store.folder, 'locks', run.id));
  if (!lock) throw new InputError(`that ${run.type} is still running in another process`);
  return lock;
}
