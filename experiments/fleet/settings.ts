// A worker's own settings: its programs, and what else it lets a job name.

import { z } from 'zod';
import { readYamlFile } from '../../input/yaml.ts';
import type { Measurement } from '../../results/measurement.ts';
import { loadOptionsShape, type LoadOptions } from '../run/setup.ts';
import type { RunCallbacks } from '../run/rig.ts';
import { queueSchema, type QueueOptions } from './address.ts';

/** Each is compared, letter for letter, with what a job names. */
export interface Allowed {
  tor?: string[];
  torrc?: string[];
  browser?: string[];
  /** Files. The built-in profiles are always allowed. */
  profile?: string[];
  module?: string[];
}

export interface WorkerSettings extends Pick<
  LoadOptions,
  'tor' | 'torrc' | 'browser' | 'driver' | 'display'
> {
  queue: QueueOptions;
  /** Its name in results. By default the host's name. */
  name?: string;
  /** How many loads of a crawl run at once, each in its own browser. By default one. */
  parallel?: number;
  /** Take only jobs for the lab, and let them reach sites on this machine's own ports. */
  lab?: boolean;
  /** Where modules may keep files. No result is stored there. By default `./torperf2-data`. */
  out?: string;
  allow?: Allowed;
}

export interface WorkerOptions extends WorkerSettings, RunCallbacks {
  /** Once this aborts, the jobs under way are finished and delivered, and no more are taken. */
  drain?: AbortSignal;
  /** Called for each measurement once Redis has it. */
  onResult?: (measurement: Measurement) => void;
}

const { tor, torrc, browser, driver, display, lab } = loadOptionsShape;
const names = z.array(z.string()).optional();

export const workerShape = {
  queue: queueSchema,
  name: z.string().min(1).max(100).optional(),
  parallel: z.int().min(1).max(64).optional(),
  out: z.string().min(1).optional(),
  tor,
  torrc,
  browser,
  driver,
  display,
  lab,
  allow: z
    .strictObject({ tor: names, torrc: names, browser: names, profile: names, module: names })
    .optional(),
};

/** Paths in the file are relative to the working directory. */
export function readWorkerConfig(path: string): Partial<WorkerSettings> {
  return readYamlFile(path, z.strictObject(workerShape).partial());
}
