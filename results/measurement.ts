// The record of one measurement. These definitions give the types and the JSON Schema.

import { z } from 'zod';
import { CONDITIONS, type Condition, type ConditionFields } from './conditions.ts';
import { connectionSchema } from './connection.ts';
import { isInEveryRecord, RECORDED_METRICS } from './metrics.ts';
import type { IN_EVERY_RECORD, MetricField } from './metrics.ts';
import { replayedSchema } from './replayed.ts';
import { sketchSchema } from './sketch.ts';
import { circuitSchema, streamSchema } from './tor.ts';
import { onionSchema, ownServerSchema, transferSchema } from './transfer.ts';

export const OUTCOMES = ['ok', 'http-error', 'failed', 'timeout', 'harness-fault'] as const;

/** Why the capture of a page ended. */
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
  network: z
    .enum(['public', 'lab', 'direct', 'unknown'])
    .describe(
      "public Tor, the lab, or `direct` for the internet without Tor; `unknown` for another tool's HAR",
    ),
  labRttMs: z.number().optional().describe("the delay added to the lab's round trip"),
  ...conditionFields,
  labNetworkDigest: z.string().optional().describe("a digest of the lab network's shape"),
  vantagePoint: z
    .string()
    .optional()
    .describe('where the client stood, in a lab network that has several such places'),
  tor: softwareSchema.optional().describe('the tor client'),
  browser: softwareSchema.optional().describe('the browser'),
  driver: softwareSchema
    .optional()
    .describe("what drove the browser; for another tool's HAR, that tool"),
  display: z
    .enum(['xvfb', 'headless', 'window'])
    .optional()
    .describe('where the browser drew: on a virtual X screen, on none, or in a real window'),
  insecure: z.boolean().optional().describe('whether untrusted certificates were accepted'),
  view: z
    .enum(['cold', 'warm'])
    .optional()
    .describe('`cold`: with empty caches; `warm`: a repeat view, with caches kept'),
  browserLoads: z.int().optional().describe('how many loads its browser process had made before'),
  buildTimeoutLearned: z
    .boolean()
    .optional()
    .describe('whether tor had learned its circuit build timeout'),
  sparesReady: z
    .boolean()
    .optional()
    .describe(
      "whether tor had as many spare circuits at the start as an idle user's tor would have",
    ),
});

/** How busy the measuring machine was during a load. */
export const strainSchema = z.object({
  eventLoopDelayMs: z
    .number()
    .describe('the longest that torperf2 itself can have delayed a byte or an event'),
  cpuPressure: z
    .number()
    .nullable()
    .describe(
      'the share of the time, 0 to 1, in which some task waited for a processor; null if the kernel does not say',
    ),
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
  arm: z.string().optional().describe('in a comparison, the name of its arm'),
  pair: z
    .int()
    .optional()
    .describe('in a comparison, the number that the loads of one pair or round share'),
  recheckOf: z
    .string()
    .optional()
    .describe('for an untimed load that checks a suspected block, the arm that it repeats'),
  lateMs: z.number().optional().describe('how long after its scheduled time its run began'),
  parallel: z.int().optional().describe('how many loads were allowed to run at once'),
  worker: softwareSchema
    .optional()
    .describe('the worker that took it from a queue: its name, and its version of torperf2'),
});

/** The parts add up to the time at which the document's last byte arrived. */
export const documentTimeSchema = z.object({
  redirectsMs: z.number().describe('everything before the last request for the final document'),
  browserMs: z.number().describe('in the browser, until tor had the stream'),
  circuitWaitMs: z.number().describe('waiting until the stream was on the circuit that it kept'),
  streamConnectMs: z.number().describe('from then until the exit had connected to the server'),
  tlsMs: z.number().describe('the TLS handshake'),
  serverMs: z.number().describe('waiting for the first byte, which includes a round trip'),
  transferMs: z.number().describe('from the first byte to the last'),
});

/** What came of it. Times count from `startedAt`, and are null for what did not happen. */
const resultSchema = z.object({
  id: z.string().describe("the measurement's ID, which is globally unique"),
  url: z
    .string()
    .describe('as it was asked for; for an imported transfer, `tcp://HOST:PORT` or empty'),
  finalUrl: z.string().nullable().describe('the URL after all redirects'),
  title: z.string().nullable().describe("the page's title"),
  startedAt: z.string().describe('when the browser began the first request; ISO 8601, UTC'),
  outcome: z
    .enum(OUTCOMES)
    .describe(
      "how it ended; a harness fault is torperf2's own, and says nothing about Tor or the site",
    ),
  cause: z
    .string()
    .nullable()
    .describe('a short label to group failures by, such as `http:404` or `timeout:connect`'),
  error: z.string().nullable().describe('the failure in a sentence'),
  status: z.int().nullable().describe("the final document's HTTP status"),
  protocol: z
    .string()
    .optional()
    .describe('the protocol that the final document came by, such as `h2` or `http/1.1`'),
  ...metricFields,
  durationMs: z.number().describe('from the start until the capture ended'),
  endedBy: z
    .enum(ENDINGS)
    .optional()
    .describe(
      "why a page's capture ended; `settle-limit` means that it was cut off while still at work",
    ),
  requests: z
    .int()
    .describe(
      'how many requests went to the network; cache hits and those cancelled unsent do not count',
    ),
  failedRequests: z
    .int()
    .describe('requests that ended in an error, other than being cancelled or sent again'),
  unfinishedRequests: z
    .int()
    .optional()
    .describe('requests that were still in flight when the capture ended'),
  transferBytes: z
    .int()
    .nullable()
    .describe(
      "response headers and bodies as sent, without TLS; null if another tool's HAR does not tell",
    ),
  wireBytes: z.int().optional().describe('what the proxy received from tor, TLS included'),
  unexplainedBytes: z
    .int()
    .optional()
    .describe('the bytes that the proxy and the requests disagree on, beyond TLS and framing'),
  onionLocation: z
    .string()
    .optional()
    .describe(
      'the onion URL that the page advertises, by a valid `Onion-Location` header or meta tag',
    ),
  onionAltSvc: z
    .string()
    .optional()
    .describe("the first onion service in the final document's `Alt-Svc` header, as host:port"),
  onionRequests: z.int().optional().describe('the requests that were sent over an onion circuit'),
  onionWireBytes: z
    .int()
    .optional()
    .describe('the part of `wireBytes` that came over onion circuits'),
  strain: strainSchema.optional().describe('how busy the measuring machine was'),
  strained: z.boolean().optional().describe('whether a busy machine may have slowed it'),
  circuitChanged: z
    .boolean()
    .optional()
    .describe('for a repeat view: whether its document came on another circuit than the first'),
  documentTime: documentTimeSchema
    .nullable()
    .describe("the time until the final document's last byte, in parts that add up to it"),
  circuitId: z
    .string()
    .nullable()
    .describe('the circuit that carried the final document or the transfer'),
  circuitPurpose: z
    .string()
    .nullable()
    .describe("tor's purpose for that circuit, such as `GENERAL` or `CONFLUX_LINKED`"),
});

export const measurementSchema = z.object({
  ...resultSchema.shape,
  ...runLabelsSchema.shape,
  ...conditionsSchema.shape,
  transfer: transferSchema.optional().describe('only for a timed download or upload'),
  onion: onionSchema.optional().describe('only if the server was an onion service'),
  ownServer: ownServerSchema
    .optional()
    .describe('only for the median page from our own server, through an exit'),
  replayed: replayedSchema
    .optional()
    .describe('for a replayed load, how well the recording served it'),
  sketch: sketchSchema.optional().describe('only in a comparison that has an arm without Tor'),
  importedFrom: z.string().optional().describe('for an imported record, the format of its file'),
  connections: z
    .array(connectionSchema)
    .optional()
    .describe("every connection through the proxy; older records have only each stream's `proxy`"),
  streams: z
    .array(streamSchema.partial({ proxy: true }))
    .describe('its Tor streams; those imported from other tools have no `proxy`'),
  circuits: z
    .array(circuitSchema)
    .describe(
      'each circuit that a stream tried, the other legs of its conflux set, and those built to reach an onion service',
    ),
  serviceCircuits: z
    .array(circuitSchema)
    .optional()
    .describe("for an onion service of our own, the circuits on the service's side"),
  original: z
    .record(z.string(), z.unknown())
    .optional()
    .describe("another tool's record, as it was imported"),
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
