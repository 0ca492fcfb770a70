// The shape of the service's configuration file. It gives the checks and the published schema.

import { z } from 'zod';
import { durationText, sizeText } from '../input/quantities.ts';
import { peerSchema } from './peers/peer.ts';
import type { ExperimentType } from '../experiments/run/experiment.ts';
import { queueInputSchema, queueSchema } from '../experiments/fleet/address.ts';
import { loadOptionsShape } from '../experiments/run/setup.ts';
import { BUILT_IN_TYPES } from '../experiments/registry.ts';
import { archiveSchema } from './archiving.ts';
import { webSchema } from './web.ts';

const scheduleShape = {
  name: z.string().regex(/^[\w.-]{1,60}$/, 'must be at most 60 letters, digits, dots and dashes'),
  every: durationText.optional().describe('the interval between runs'),
  cron: z.string().optional().describe('when to run, in UTC'),
  offset: durationText.optional().describe('added to those times; by default chosen at random'),
  overlap: z.boolean().optional().describe('run without waiting for other experiments'),
};

const severalTors = z
  .union(
    [z.string(), z.array(z.string()).min(1), z.record(z.string().regex(/^[\w.-]+$/), z.string())],
    'must be a path, a list of paths, or names with paths',
  )
  .optional()
  .describe('a tor binary, or several, each of which makes an experiment of its own');

export const settingsShape = {
  source: loadOptionsShape.source.describe('the name of this machine in results'),
  out: z.string().min(1).optional().describe('the data folder'),
  defaults: z
    .strictObject({ ...loadOptionsShape, tor: severalTors })
    .nullish()
    .describe('options for every experiment that has them'),
  publish: z.boolean().optional().describe("write daily files into the data folder's htdocs"),
  peers: z.array(peerSchema).nullish().describe('other instances to pull results from'),
  web: webSchema,
  archive: archiveSchema,
  retention: z
    .strictObject({
      maxHarAge: durationText.optional().describe('for HARs and screenshots'),
      maxAge: durationText.optional().describe('for records'),
      maxSize: sizeText.optional().describe('for both together'),
    })
    .nullish(),
};

export function experimentSchema(
  reference: z.ZodType<string>,
  type: ExperimentType,
  queue: z.ZodType = queueSchema,
): z.ZodObject {
  const tor = 'tor' in type.options ? { tor: severalTors } : {};
  const fleet = type.job
    ? { queue: queue.optional().describe('leave the loads to its workers') }
    : {};
  return z.strictObject({ ...type.options, ...tor, ...fleet, ...scheduleShape, type: reference });
}

/** The JSON Schema, for editors. An experiment that is a module may have any options. */
export function configJsonSchema(): object {
  const builtIn = BUILT_IN_TYPES.map((type) =>
    experimentSchema(z.literal(type.name), type, queueInputSchema),
  );
  const module = z.looseObject({ ...scheduleShape, type: z.string().regex(/[./]/) });
  const schema = z
    .strictObject({ ...settingsShape, experiments: z.array(z.union([...builtIn, module])) })
    .meta({ title: "torperf2's service configuration" });
  return z.toJSONSchema(schema, {
    target: 'draft-7',
    io: 'input',
    unrepresentable: 'any',
    reused: 'ref',
  });
}
