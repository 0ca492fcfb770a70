// The shape of the service's configuration file. It gives the checks and the published schema.

import { z } from 'zod';
import { OUTPUT_OPTIONS } from '../experiments/options/call.ts';
import { LOAD_OPTIONS } from '../experiments/options/load.ts';
import { queueSettingsSchema, RESUMABLE_OPTIONS } from '../experiments/options/queue.ts';
import { shapeOf, type OptionTable } from '../input/options.ts';
import { ageText, durationText, sizeText } from '../input/quantities.ts';
import type { ExperimentType } from '../experiments/run/experiment.ts';
import { BUILT_IN_TYPES } from '../experiments/registry.ts';
import { archiveSchema } from './archiving.ts';
import { PEER_OPTIONS } from './peers/peer.ts';
import { webSchema } from './web.ts';

/** What every experiment has, besides its type and that type's options. */
export const SCHEDULE_OPTIONS = {
  name: {
    schema: z
      .string()
      .regex(/^[\w.-]{1,60}$/, 'must be at most 60 letters, digits, dots and dashes'),
    help: "the experiment's name in results",
    details: 'At most 60 letters, digits, dots and dashes.',
    required: true,
  },
  every: {
    schema: durationText,
    help: 'the interval between runs',
    details: 'Give either this or `cron`.',
  },
  cron: { schema: z.string(), help: 'when to run, in UTC, such as `0 3 * * *`' },
  offset: {
    schema: durationText,
    help: 'added to the times of its runs',
    defaultText: 'random, within the interval or, for cron, five minutes',
  },
  overlap: {
    schema: z.boolean(),
    help: 'neither wait for other experiments nor hold them up',
  },
} satisfies OptionTable;

/** In the config, `tor` may name several. */
export const SEVERAL_TORS = {
  tor: {
    ...LOAD_OPTIONS.tor,
    schema: z.union(
      [z.string(), z.array(z.string()).min(1), z.record(z.string().regex(/^[\w.-]+$/), z.string())],
      'must be a path, a list of paths, or names with paths',
    ),
    help: 'a tor binary, or several, each of which makes an experiment of its own',
  },
} satisfies OptionTable;

export const RETENTION_OPTIONS = {
  maxHarAge: {
    schema: ageText,
    help: 'remove HARs, screenshots and kept logs that are older, and keep their records',
  },
  maxAge: { schema: ageText, help: "remove records and tor's history that are older" },
  maxSize: {
    schema: sizeText,
    help: 'remove the oldest files, then the oldest records, until they and the database fit',
  },
} satisfies OptionTable;

export const SERVICE_OPTIONS = {
  source: LOAD_OPTIONS.source,
  out: OUTPUT_OPTIONS.out,
  defaults: {
    schema: z.strictObject(shapeOf({ ...LOAD_OPTIONS, ...SEVERAL_TORS })).nullable(),
    help: 'options for every experiment that has them',
    details: "An experiment's own value wins, but `torrc` lines add up.",
  },
  publish: {
    schema: z.boolean(),
    help: "write daily files into the data folder's htdocs",
    default: true,
  },
  peers: {
    schema: z.array(z.strictObject(shapeOf(PEER_OPTIONS))).nullable(),
    help: 'other instances to pull results from',
  },
  web: {
    schema: webSchema,
    help: 'the web interface and the API; false turns them off',
    defaultText: 'true',
  },
  archive: {
    schema: archiveSchema,
    help: 'keep the directory documents that explain the results',
    defaultText: 'false',
  },
  retention: {
    schema: z.strictObject(shapeOf(RETENTION_OPTIONS)).nullable(),
    help: 'when to remove old results',
    defaultText: 'keep everything',
  },
} satisfies OptionTable;

export function experimentSchema(
  reference: z.ZodType<string>,
  type: ExperimentType,
  queueSchema: z.ZodType = RESUMABLE_OPTIONS.queue.schema,
): z.ZodObject {
  const queue = { ...RESUMABLE_OPTIONS.queue, schema: queueSchema };
  return z.strictObject({
    ...type.options,
    ...('tor' in type.options && shapeOf(SEVERAL_TORS)),
    ...(type.job && shapeOf({ queue })),
    ...shapeOf(SCHEDULE_OPTIONS),
    type: reference,
  });
}

/** The JSON Schema, for editors. An experiment that is a module may have any options. */
export function configJsonSchema(): object {
  // The schema that checks a queue first turns a URL into settings, which JSON Schema cannot say.
  const queue = z.union([z.string(), queueSettingsSchema]);
  const builtIn = BUILT_IN_TYPES.map((type) => experimentSchema(z.literal(type.name), type, queue));
  const module = z.looseObject({ ...shapeOf(SCHEDULE_OPTIONS), type: z.string().regex(/[./]/) });
  const schema = z
    .strictObject({
      ...shapeOf(SERVICE_OPTIONS),
      experiments: z.array(z.union([...builtIn, module])),
    })
    .meta({ title: "torperf2's service configuration" });
  return z.toJSONSchema(schema, {
    target: 'draft-7',
    io: 'input',
    unrepresentable: 'any',
  });
}
