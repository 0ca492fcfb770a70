// A worker's own settings: its programs, and what else it lets a job name.

import { z } from 'zod';
import { having, type Having, type OptionsOf, type OptionTable } from '../../input/options.ts';
import { OUTPUT_OPTIONS } from './call.ts';
import { LOAD_OPTIONS } from './load.ts';
import { COMPARE_OPTIONS, CRAWL_OPTIONS } from './pages.ts';
import { RESUMABLE_OPTIONS } from './queue.ts';

export const JOB_OPTIONS = { ...CRAWL_OPTIONS, ...COMPARE_OPTIONS };

/** A job with one of these is refused, whatever a worker allows. */
const NEVER_IN_A_JOB = [
  'parallel',
  'torControl',
  'torControlPassword',
  'publicAddress',
  'listen',
] as const;

type NotListed = keyof Having<typeof JOB_OPTIONS, 'anyJobMaySet'> | (typeof NEVER_IN_A_JOB)[number];

/** What a job may name, by option or under `module`. Each must match letter for letter. */
export type Allowed = Partial<
  Record<Exclude<keyof typeof JOB_OPTIONS, NotListed> | 'module', (string | true)[]>
>;

const notListed = [...Object.keys(having('anyJobMaySet', JOB_OPTIONS)), ...NEVER_IN_A_JOB];

export const ALLOW_KEYS = [...Object.keys(JOB_OPTIONS), 'module'].filter(
  (name) => !notListed.includes(name),
);

const values = z.array(z.string()).optional();
const onlyTrue = z.array(z.literal(true)).optional();
const allowSchema: z.ZodType<Allowed> = z.strictObject(
  Object.fromEntries(ALLOW_KEYS.map((key) => [key, key === 'allowPrivate' ? onlyTrue : values])),
);

export const WORKER_OPTIONS = {
  queue: {
    schema: RESUMABLE_OPTIONS.queue.schema,
    help: 'where the jobs come from',
    required: true,
  },
  name: {
    schema: OUTPUT_OPTIONS.name.schema,
    flag: '--name <name>',
    help: "the worker's name in results",
    defaultText: 'its host name',
  },
  parallel: CRAWL_OPTIONS.parallel,
  out: {
    ...OUTPUT_OPTIONS.out,
    help: 'where modules may keep files',
    details: 'No result is stored there.',
    group: 'Options',
  },
  lab: {
    ...LOAD_OPTIONS.lab,
    help: 'take only jobs for the lab',
    details: "Such jobs may then reach sites on this machine's own ports.",
  },
  ...having('workerSetting', LOAD_OPTIONS),
  allow: {
    schema: allowSchema,
    help: 'the programs, files, torrc lines and modules that a job may name',
    details:
      'Each must match letter for letter. The built-in profiles and lab networks need no entry. Loads without Tor need `client: [none]`, and `allowPrivate: [true]` if they ask for that.',
  },
} satisfies OptionTable;

export interface WorkerSettings extends OptionsOf<typeof WORKER_OPTIONS> {}
