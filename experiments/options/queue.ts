// The options that name a shared queue, and those of a run that can use one.

import { z } from 'zod';
import { inGroup, shapeOf, type OptionsOf, type OptionTable } from '../../input/options.ts';

/** The parts of the option `queue`. */
export const QUEUE_SETTINGS = inGroup('Queue', {
  url: {
    // A refused flag is repeated in the error, password and all, so the URL is checked later.
    schema: z.string(),
    flag: '--queue <url>',
    help: 'redis://HOST, or rediss://HOST for TLS',
    details: 'The host may be followed by `:PORT` and `/DATABASE`.',
    required: true,
  },
  password: {
    schema: z.string(),
    help: "Redis's password",
    defaultText: "the URL's, or $TORPERF2_QUEUE_PASSWORD",
  },
  ca: {
    schema: z.string(),
    flag: '--queue-ca <path>',
    help: "a PEM file to check Redis's certificate against",
  },
  cert: {
    schema: z.string(),
    flag: '--queue-cert <path>',
    help: "a PEM file with this client's certificate",
  },
  key: {
    schema: z.string(),
    flag: '--queue-key <path>',
    help: "a PEM file with this client's key",
  },
} satisfies OptionTable);

export interface QueueSettings extends OptionsOf<typeof QUEUE_SETTINGS> {}

export type QueueOptions = string | QueueSettings;

export const queueSettingsSchema = z.strictObject(shapeOf(QUEUE_SETTINGS));

/** A plain URL is first made into settings, so that a misspelt setting gets its own message. */
const queueSchema: z.ZodType<QueueOptions> = z.preprocess(
  (value) => (typeof value === 'string' ? { url: value } : value),
  queueSettingsSchema,
);

export const RESUMABLE_OPTIONS = {
  resume: {
    schema: z.boolean(),
    flag: '--resume',
    help: 'carry on with the latest such run in the data folder',
    details: 'With a list, it takes the latest run of that list, or starts one if there is none.',
  },
  queue: {
    schema: queueSchema,
    help: 'leave the loads to the workers of this queue, and store what they send',
  },
} satisfies OptionTable;
