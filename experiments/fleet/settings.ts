// What a worker is started with: by a library call, or by its config file.

import { z } from 'zod';
import { shapeOf } from '../../input/options.ts';
import { readYamlFile } from '../../input/yaml.ts';
import type { Measurement } from '../../results/measurement.ts';
import { WORKER_OPTIONS, type WorkerSettings } from '../options/worker.ts';
import type { RunCallbacks } from '../run/rig.ts';

export interface WorkerOptions extends WorkerSettings, RunCallbacks {
  /** Once this aborts, the jobs under way are finished and delivered, and no more are taken. */
  drain?: AbortSignal;
  /** Called for each measurement once Redis has it. */
  onResult?: (measurement: Measurement) => void;
}

/** Paths in the file are relative to the working directory. */
export function readWorkerConfig(path: string): Partial<WorkerSettings> {
  return readYamlFile(path, z.strictObject(shapeOf(WORKER_OPTIONS)).partial());
}
