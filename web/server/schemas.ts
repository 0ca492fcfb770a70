// The shapes of the API's answers, for its OpenAPI description.

import { z } from 'zod';
import {
  conditionsSchema,
  measurementSchema,
  OUTCOMES,
  VALUE_SCHEMAS,
} from '../../results/measurement.ts';
import { CONDITIONS } from '../../results/conditions.ts';
import { REQUEST_COLUMNS } from '../../results/formats/request-columns.ts';
import { METRIC_NAMES } from '../../results/metrics.ts';
import { circuitSchema, relayFactsSchema } from '../../results/tor.ts';

const { network } = conditionsSchema.shape;
const [text, count, figure] = [z.string(), z.int(), z.number().nullable()];
const time = z.number().describe('Unix milliseconds');
const outcome = z.enum(OUTCOMES);
const server = z.enum(['exit', 'onion', 'direct']);
const direction = z.enum(['download', 'upload']);
const itemsOf = (item: z.ZodType): z.ZodObject => z.object({ items: z.array(item) });
const pageOf = (item: z.ZodType): z.ZodObject =>
  itemsOf(item).extend({ cursor: text.nullable().describe('for the next page; null on the last') });

const record = measurementSchema.omit({ original: true }).extend({ hasHar: z.boolean() });
const measurement = record.extend({ hasScreenshot: z.boolean() });

const counts = {
  attempts: count.describe('all but harness faults'),
  failures: count.describe('HTTP errors, failures and timeouts, but for those that are excused'),
  excused: count.describe("failed by the page's own doing, as a download does"),
  cutOff: count.describe('pages that were still at work when their capture ended'),
  outcomes: z.record(outcome, count),
};
const byCondition = (shape: (value: z.ZodType) => z.ZodType): Record<string, z.ZodType> =>
  Object.fromEntries(CONDITIONS.map(({ key, kind }) => [key, shape(VALUE_SCHEMAS[kind])]));
const group = z.object({
  id: count,
  network,
  labRttMs: figure,
  source: text,
  experiment: text,
  type: text,
  server,
  bytes: count.nullable(),
  direction: direction.nullable(),
  arm: text.nullable(),
  view: z.enum(['cold', 'warm']).nullable(),
  ...byCondition((value) => value.nullable()),
  exitCountry: text.optional().describe('with group-by=exit-country: two letters, or unknown'),
  exitWeight: text.optional().describe('with group-by=exit-weight: a band, or unknown'),
  firstAt: time,
  lastAt: time,
  ...counts,
});
const bucket = z.object({
  at: time,
  count,
  failures: count,
  q1: figure,
  median: figure,
  q3: figure,
});
const cause = z.object({ outcome, cause: text.nullable(), count, lastAt: time });
const uses = { uses: count, slow: count, failed: count };
const relay = z.object({
  fingerprint: text,
  nickname: text.nullable(),
  bridge: z.boolean(),
  ...relayFactsSchema.shape,
  ...uses,
  rate: z.number(),
  rateLow: z.number().describe('the lower end of the 95% Wilson interval of `rate`'),
});
const schedule = z.looseObject({
  schedule: text,
  lastAt: time.nullable(),
  nextAt: time.nullable(),
  error: text.nullable(),
});
const TYPES = { string: text, number: z.number(), boolean: z.boolean() };
const request = z.object(
  Object.fromEntries(
    REQUEST_COLUMNS.map(({ name, type, description }) => [
      name,
      TYPES[type].nullable().describe(description),
    ]),
  ),
);

export const SCHEMAS = {
  measurements: pageOf(
    measurement.omit({ connections: true, streams: true, circuits: true, serviceCircuits: true }),
  ),
  measurement,
  circuits: pageOf(
    circuitSchema.extend({ measurement: text, startedAt: text, source: text, network }),
  ),
  requests: pageOf(request).extend({
    withoutHar: count.describe("how many of this page's measurements have no HAR that can be read"),
  }),
  feed: itemsOf(record).extend({ instance: text, cursor: text, more: z.boolean() }),
  groups: itemsOf(group),
  series: z.object({
    metric: z.enum(METRIC_NAMES),
    bucketMs: count,
    series: z.array(z.object({ group, buckets: z.array(bucket) })),
  }),
  distributions: itemsOf(
    z.object({
      group,
      count,
      mean: figure,
      quantiles: z.array(z.number()).describe('the percentiles from 0 to 100, or none'),
      steps: z
        .array(z.tuple([z.number(), count]))
        .describe('values, each with how many are at or below it; thinned past 500 values'),
    }),
  ),
  failures: itemsOf(z.object({ group, causes: z.array(cause), excusedCauses: z.array(cause) })),
  relays: itemsOf(
    z.object({
      network,
      labNetwork: z.string().nullable(),
      labNetworkDigest: z.string().nullable(),
      ...uses,
      truncated: z.boolean(),
      relays: z.array(relay),
    }),
  ),
  experiments: itemsOf(
    z.object({
      experiment: text,
      type: text,
      source: text.nullable(),
      network: network.nullable(),
      lastAt: time.nullable(),
      ...counts,
      variants: z
        .array(z.object({ label: text, attempts: count, failures: count }))
        .describe('its counts under each set of conditions'),
      schedule: schedule.nullable(),
      status: z.enum(['ok', 'failing', 'late', 'error', 'idle']),
    }),
  ),
  facets: z.object({
    networks: z.array(network),
    sources: z.array(text),
    experiments: z.array(text),
    types: z.array(text),
    servers: z.array(server),
    bytes: z.array(count),
    directions: z.array(direction),
    conditions: z.object(byCondition((value) => z.array(value))),
  }),
  error: z.object({ error: text }),
};
