// The interface of an experiment. The command line, the service and workers all go through it.

import type { z } from 'zod';
import type { OptionTable } from '../../input/options.ts';
import type { RunLabels } from '../../results/measurement.ts';
import type { Run } from '../../results/store/runs.ts';
import type { Result } from '../../results/store/store.ts';
import type { ToSetup } from './setup.ts';
import type { Rig } from './rig.ts';

export interface ExperimentType<Options = never, Job = unknown> {
  /** The name that selects it, such as `crawl`. */
  name: string;
  /** The schema of each of its options. */
  options: z.ZodRawShape;
  /** The table that `options` was made from. A user's module has none. */
  declared?: OptionTable;
  /** The schema of a job. A type that has one can run on workers, which check each job against it. */
  job?: z.ZodType<Job>;
  /**
   * Checks what can be checked without starting anything, and throws `InputError` if it is bad.
   * `toSetup` replaces `toLoadSetup`: a worker passes one that refuses what it does not allow.
   */
  create(options: Options, toSetup?: ToSetup): Experiment<Job>;
}

/** A job is plain JSON, and the smallest piece of work that must not be split or repeated. */
export interface Experiment<Job = unknown> {
  /** How many jobs may run at once. By default one. */
  parallel?: number;
  /** Starts the servers that its jobs need. The service calls it as it starts; a job must not rely on that. */
  prepare?(context: Omit<Context, 'lane'>): Promise<void>;
  /** Lists the jobs of one run through `add`, and returns what should be recorded about the run. */
  plan(add: (jobs: Job[]) => void, context: Omit<Context, 'lane'>): Promise<Run['facts'] | void>;
  /**
   * Does one job. A measurement that fails is a result; this throws only if it could not measure,
   * and the job is then tried again.
   */
  run(job: Job, context: Context): Promise<Result[]>;
}

export interface Context {
  /** Gives tor clients and browsers, and its `signal` says when to stop. */
  rig: Rig;
  /** Which of the parallel lanes this is, from 0. */
  lane: number;
  /** To be copied into each measurement. */
  labels: Pick<RunLabels, 'experiment' | 'run' | 'lateMs' | 'parallel' | 'worker'>;
  /** The data folder. What must not be published goes in its `private` folder. */
  folder: string;
  onWarning: (message: string) => void;
}
