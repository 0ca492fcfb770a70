// The record of one measurement. These definitions give the types and the JSON Schema.

import { z } from 'zod';
import { CONDITIONS, type Condition, type ConditionFields } from './conditions.ts';
import { connectionSchema } from './connection.ts';
import { isInEveryRecord, RECORDED_METRICS } from './metrics.ts';
import type { IN_EVERY_RECORD, MetricField } from './metrics.ts';
import { circuitSchema, streamSchema } from './tor.ts';
import { onionSchema, transferSchema } from './transfer.ts';

export const OUTCOMES = ['ok', 'http-error', 'failed', 'timeout', 'harness-fault'] as const;

/** Why the capture of a page ended. docs/method.md explains each. */
export const ENDINGS = [
  'quiet',
  'settle-limit',
  'navigation',
  'stopped',
  'no-page',
  'timeout',
  'fault',
] as const;

const softwareSchema = z.object({ name: z.string(), version: z.string() });

export const VALUE_SCHEMAS: Record<Condition['kind'], z.ZodType> = {
  state: z.boolean(),
  name: z.string(),
  n: z.int(),
};

const conditionFields = Object.fromEntries(
  CONDITIONS.filter((one) => !one.read).map(({ key, kind, description }) => [
    key,
    VALUE_SCHEMAS[kind].optional().describe(description),
  ]),
) as { [K in keyof ConditionFields]-?: z.ZodOptional<z.ZodType<NonNullable<ConditionFields[K]>>> };

type Timing = z.ZodNullable<z.ZodNumber>;

const metricFields = Object.fromEntries(
  RECORDED_METRICS.map(({ field, description }) => {
    const timing = z.number().nullable();
    return [field, (isInEveryRecord(field) ? timing : timing.optional()).describe(description)];
  }),
) as {
  [K in MetricField]: K extends (typeof IN_EVERY_RECORD)[number] ? Timing : z.ZodOptional<Timing>;
};

/** How a measurement was made. What does not apply, or is not known, is absent. */
export const conditionsSchema = z.object({
  source: z.string().describe('the name of the measuring machine or instance'),
  network: z.enum(['public', 'lab', 'unknown']).describe("unknown: another tool's HAR"),
  labRttMs: z.number().optional().describe("the delay added to the lab's round trip"),
  ...conditionFields,
  tor: softwareSchema.optional(),
  browser: softwareSchema.optional(),
  driver: softwareSchema.optional(),
  display: z.enum(['xvfb', 'headless', 'window']).optional(),
  insecure: z.boolean().optional().describe('whether untrusted certificates were accepted'),
  view: z.enum(['cold', 'warm']).optional().describe('warm: a repeat view, with caches kept'),
  browserLoads: z.int().optional().describe('how many loads its browser process had made before'),
  buildTimeoutLearned: z
    .boolean()
    .optional()
    .describe('whether tor had learned its circuit build timeout'),
  sparesReady: z
    .boolean()
    .optional()
    .describe("whether its job began with the spare circuits of an idle user's tor"),
});

/** How busy the measuring machine was during a load. */
export const strainSchema = z.object({
  eventLoopDelayMs: z.number().describe('the longest that bytes or events can have waited in us'),
  cpuPressure: z
    .number()
    .nullable()
    .describe('the share of the time, 0 to 1, in which some task waited for a processor'),
  cpuBusy: z
    .number()
    .optional()
    .describe(
      "the share of all processors' time, 0 to 1, that was in use; absent if too short to tell",
    ),
});

/** Where a measurement belongs. */
export const runLabelsSchema = z.object({
  type: z.string().describe('what was measured: `page`, `transfer` or `record`'),
  experiment: z.string().describe('the name of the experiment, by default that of the command'),
  run: z.string().optional().describe('the ID of the crawl or comparison'),
  rank: z.int().optional().describe("the target's rank in its list"),
  arm: z.string().optional(),
  pair: z.int().optional().describe("shared by the two arms' loads of one pair in a run"),
  lateMs: z.number().optional().describe('how long after its scheduled time its run began'),
  parallel: z.int().optional().describe('how many loads were allowed to run at once'),
  worker: softwareSchema
    .optional()
    .describe('the worker that took it from a queue: its name, and its version of torperf2'),
});

/** The parts add up to the time at which the document's last byte arrived. */
export const documentTimeSchema = z.object({
  redirectsMs: z.number().describe('everything before the last request for the final document'),
  browserMs: z.number().describe('until tor had the stream'),
  circuitWaitMs: z.number().describe('until tor had a circuit that it stayed on'),
  streamConnectMs: z.number().describe('until the exit had connected'),
  tlsMs: z.number(),
  serverMs: z.number().describe('until the first byte; includes a round trip'),
  transferMs: z.number(),
});

/** What came of it. Times count from `startedAt`, and are null for what did not happen. */
const resultSchema = z.object({
  id: z.string().describe('globally unique'),
  url: z.string(),
  finalUrl: z.string().nullable().describe('after all redirects'),
  title: z.string().nullable(),
  startedAt: z.string().describe('when the browser began the first request; ISO 8601, UTC'),
  outcome: z.enum(OUTCOMES),
  cause: z.string().nullable().describe('a short label to group failures by'),
  error: z.string().nullable().describe('the failure in a sentence'),
  status: z.int().nullable().describe("the final document's HTTP status"),
  ...metricFields,
  durationMs: z.number().describe('until the capture ended'),
  endedBy: z.enum(ENDINGS).optional().describe("why a page's capture ended"),
  requests: z
    .int()
    .describe('exchanges, without those that a cache answered or that were cancelled unsent'),
  failedRequests: z
    .int()
    .describe('those among them that ended in an error, other than being cancelled or sent again'),
  unfinishedRequests: z.int().optional().describe('those still in flight when the capture ended'),
  transferBytes: z.int().describe('response headers and bodies as sent, without TLS'),
  wireBytes: z.int().optional().describe('what the proxy received from tor, TLS included'),
  unexplainedBytes: z
    .int()
    .optional()
    .describe('the bytes that the proxy and the requests disagree on, beyond TLS and framing'),
  strain: strainSchema.optional(),
  strained: z.boolean().optional().describe('whether a busy machine may have slowed it'),
  circuitChanged: z
    .boolean()
    .optional()
    .describe('for a repeat view: whether its document came on another circuit than the first'),
  documentTime: documentTimeSchema.nullable(),
  circuitId: z.string().nullable().describe('the circuit that carried the final document'),
  circuitPurpose: z.string().nullable(),
});

export const measurementSchema = z.object({
  ...resultSchema.shape,
  ...runLabelsSchema.shape,
  ...conditionsSchema.shape,
  transfer: transferSchema.optional(),
  onion: onionSchema.optional(),
  importedFrom: z.string().optional().describe('the format of the file that it came from'),
  connections: z
    .array(connectionSchema)
    .optional()
    .describe("every connection through the proxy; older records have only each stream's `proxy`"),
  streams: z
    .array(streamSchema.partial({ proxy: true }))
    .describe('those imported from other tools have no `proxy`'),
  circuits: z.array(circuitSchema),
  serviceCircuits: z
    .array(circuitSchema)
    .optional()
    .describe("those of our own onion service's tor"),
  original: z.record(z.string(), z.unknown()).optional().describe('an imported record as it was'),
});

export type Software = z.infer<typeof softwareSchema>;
export type Conditions = z.infer<typeof conditionsSchema>;
export type DocumentTime = z.infer<typeof documentTimeSchema>;
export type Measurement = z.infer<typeof measurementSchema>;
export type EndedBy = (typeof ENDINGS)[number];
export type Strain = z.infer<typeof strainSchema>;
export type Outcome = Measurement['outcome'];
export type Network = Conditions['network'];
export type DisplayKind = NonNullable<Conditions['display']>;
export type RunLabels = z.infer<typeof runLabelsSchema>;

/** A measurement without its connections, streams and circuits, which are most of its size. */
export type Summary = Omit<
  Measurement,
  'connections' | 'streams' | 'circuits' | 'serviceCircuits' | 'original'
>;

/** Whether the page was still at work when its capture ended, so that its totals fall short. */
export function wasCutOff({ endedBy }: Pick<Measurement, 'endedBy'>): boolean {
  return endedBy === 'settle-limit';
}
