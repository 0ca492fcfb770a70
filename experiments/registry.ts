// The experiment types by name: the built-in ones, and users' own modules.

import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { z } from 'zod';
import { InputError, messageOf } from '../errors.ts';
import { shapeOf } from '../input/options.ts';
import { suggest } from '../input/problems.ts';
import { compareType } from './compare.ts';
import { crawlType } from './crawl.ts';
import { LOAD_OPTIONS } from './options/load.ts';
import type { Experiment, ExperimentType } from './run/experiment.ts';
import { measureType } from './measure.ts';
import { loadPage } from './run/page.ts';
import { toLoadSetup } from './run/setup.ts';
import { transferType } from './transfer.ts';

export const BUILT_IN_TYPES: ExperimentType[] = [measureType, crawlType, compareType, transferType];

/** Handed to a module, which could not import these from beside a globally installed torperf2. */
const TOOLKIT = {
  z,
  pages: { options: shapeOf(LOAD_OPTIONS), setup: toLoadSetup, load: loadPage },
};

export type Toolkit = typeof TOOLKIT;

/** The default export of a user's module: an `ExperimentType` that is given the toolkit. */
export interface ExperimentModule<Options = never, Job = unknown> {
  name: string;
  options?: (toolkit: Toolkit) => z.ZodRawShape;
  /** The schema of a job, for an experiment that may run on workers. */
  job?: (toolkit: Toolkit) => z.ZodType<Job>;
  create(options: Options, toolkit: Toolkit): Experiment<Job>;
}

/** Takes a built-in type's name, or the path of a module whose default export is a type. */
export async function findType(reference: string): Promise<ExperimentType> {
  const builtIn = BUILT_IN_TYPES.find(({ name }) => name === reference);
  if (builtIn) return builtIn;
  if (!/[./]/.test(reference)) {
    const hint = suggest(
      reference,
      BUILT_IN_TYPES.map(({ name }) => name),
    );
    throw new InputError(`"${reference}" is neither a type nor a module's path; ${hint}`);
  }
  try {
    const path = resolve(reference);
    // Node keeps a module for ever under its URL, and a reload should see the file as it is now.
    const url = `${pathToFileURL(path).href}?${statSync(path).mtimeMs}`;
    const { default: module } = (await import(url)) as { default?: ExperimentModule };
    if (typeof module?.name !== 'string' || typeof module.create !== 'function') {
      throw new Error('its default export needs a name and a create function');
    }
    return {
      name: module.name,
      options: module.options?.(TOOLKIT) ?? {},
      job: module.job?.(TOOLKIT),
      create: (options, setup = toLoadSetup) =>
        withWholeJobs(module.create(options, { ...TOOLKIT, pages: { ...TOOLKIT.pages, setup } })),
    };
  } catch (cause) {
    throw new InputError(`cannot load the experiment ${reference}: ${messageOf(cause)}`, { cause });
  }
}

/** A module's job may be several loads, which share circuits by their isolation keys. */
function withWholeJobs(experiment: Experiment): Experiment {
  return {
    parallel: experiment.parallel,
    prepare: experiment.prepare?.bind(experiment),
    plan: (add, context) => experiment.plan(add, context),
    run: (job, context) => context.rig.asOneJob(() => experiment.run(job, context)),
  };
}
