// The extended HAR: HAR 1.2, with additions whose names start with an underscore.

import { z } from 'zod';
import type { Header, RecordedBody } from '../logs.ts';
import { measurementSchema } from '../measurement.ts';

export const SCHEMA_VERSION = 1;

const attributionSchema = z.discriminatedUnion('match', [
  z.object({
    match: z.literal('exact').describe('the browser named the connection that it used'),
    streamId: z.string().describe("the ID of one of the measurement's `streams`"),
    circuitId: z
      .string()
      .nullable()
      .describe('the ID of one of its `circuits`; null if the stream never got one'),
  }),
  z.object({
    match: z
      .literal('inferred')
      .describe('the browser named no connection, but only this stream fits its target and time'),
    streamId: z.string().describe("the ID of one of the measurement's `streams`"),
    circuitId: z
      .string()
      .nullable()
      .describe('the ID of one of its `circuits`; null if the stream never got one'),
  }),
  z.object({
    match: z.literal('none').describe('no stream is known, and both IDs are null'),
    streamId: z.null(),
    circuitId: z.null(),
    reason: z
      .enum(['cache', 'no-connection', 'not-captured', 'no-tor'])
      .describe(
        'why no stream is known: a cache answered, no connection was made, its stream was not seen, or no tor carried it',
      ),
  }),
]);

const logExtensionSchema = z
  .object({ schemaVersion: z.literal(SCHEMA_VERSION), ...measurementSchema.shape })
  .meta({ id: 'measurement' });

const multiPageSchema = z.object({
  schemaVersion: z.literal(SCHEMA_VERSION),
  multiPage: z.literal(true).describe('each page has its own `_tor`, where its IDs are looked up'),
});

const entryExtensions = {
  _tor: attributionSchema.describe('the Tor stream and circuit that carried the request'),
  _state: z
    .enum(['finished', 'failed', 'cancelled', 'unfinished'])
    .describe('its state when the capture ended; `cancelled` is by the browser or the page'),
  _error: z
    .string()
    .optional()
    .describe("the browser's name for what ended it, or `CONNECTION_DROPPED`"),
  _resent: z.literal(true).optional().describe('the browser then sent the same request again'),
  _earlyHintsMs: z
    .number()
    .optional()
    .describe("when a 103 response came, from the entry's start; it lies within `wait`"),
  _resourceType: z
    .string()
    .describe(
      "what was asked for, in Chrome's words, such as `script` or `stylesheet`; the first release used Fetch's, such as `style`",
    ),
  _fromCache: z
    .string()
    .optional()
    .describe('`disk` if the HTTP cache answered, even where a profile keeps that in memory'),
  _connectionId: z
    .string()
    .optional()
    .describe('the ID of its stream, which Chrome shows as "Connection ID"'),
  _priority: z
    .string()
    .optional()
    .describe(
      'the urgency that the browser sent: 0 is `VeryHigh`, 1 and 2 `High`, 3 and 4 `Medium`, 5 `Low`, 6 and 7 `VeryLow`',
    ),
  _securityDetails: z
    .object({
      protocol: z.string().describe('the version of TLS'),
      cipher: z.string().describe('the cipher suite'),
    })
    .optional()
    .describe('only for a request over TLS'),
};

const pageTimingExtensions = {
  _firstContentfulPaint: z
    .number()
    .optional()
    .describe("the measurement's `firstContentfulPaintMs`"),
  _largestContentfulPaint: z
    .number()
    .optional()
    .describe("the measurement's `largestContentfulPaintMs`"),
};

const responseExtensions = {
  _transferSize: z
    .int()
    .describe(
      'headers and body as sent, with any 1xx and the framing of chunks but without TLS; -1 if unknown',
    ),
  _fetchedViaServiceWorker: z
    .boolean()
    .optional()
    .describe('whether a service worker answered it, or passed it on'),
};

export type Attribution = z.infer<typeof attributionSchema>;

export interface HarTimings {
  blocked: number;
  dns: number;
  connect: number;
  ssl: number;
  send: number;
  wait: number;
  receive: number;
}

interface HarMessage {
  httpVersion: string;
  cookies: Header[];
  headers: Header[];
  headersSize: number;
  bodySize: number;
}

export interface HarEntry extends z.infer<z.ZodObject<typeof entryExtensions>> {
  pageref: string;
  startedDateTime: string;
  time: number;
  request: HarMessage & {
    method: string;
    url: string;
    queryString: Header[];
    postData?: { mimeType: string; text?: string };
    comment?: string;
  };
  response: HarMessage &
    z.infer<z.ZodObject<typeof responseExtensions>> & {
      status: number;
      statusText: string;
      content: { size: number; compression?: number; mimeType: string } & RecordedBody;
      redirectURL: string;
    };
  cache: Record<string, never>;
  timings: HarTimings;
  serverIPAddress?: string;
  connection?: string;
  comment: string;
}

export interface HarPage {
  id: string;
  startedDateTime: string;
  title: string;
  pageTimings: { onContentLoad: number; onLoad: number } & z.infer<
    z.ZodObject<typeof pageTimingExtensions>
  >;
}

export interface Har {
  log: {
    version: '1.2';
    creator: { name: string; version: string };
    browser?: { name: string; version: string };
    pages: HarPage[];
    entries: HarEntry[];
    comment?: string;
    _tor: z.infer<typeof logExtensionSchema>;
  };
}

/** Many measurements in one file. Stream and circuit IDs mean something only within a page. */
export interface MultiPageHar {
  log: Pick<Har['log'], 'version' | 'creator' | 'entries'> & {
    pages: (HarPage & Pick<Har['log'], 'comment' | '_tor'>)[];
    _tor: z.infer<typeof multiPageSchema>;
  };
}

/** The JSON Schema of the additions. It leaves HAR 1.2 itself to HAR's own schema. */
export function harExtensionSchema(): object {
  const entry = z.object({
    ...entryExtensions,
    response: z.object(responseExtensions),
  });
  const page = z.object({
    pageTimings: z.object(pageTimingExtensions),
    _tor: logExtensionSchema.optional().describe('in a multi-page file'),
  });
  const log = z.object({
    _tor: z.union([logExtensionSchema, multiPageSchema]),
    pages: z.array(page),
    entries: z.array(entry),
  });
  const schema = z.object({ log }).meta({ title: "torperf2's additions to HAR 1.2" });
  return z.toJSONSchema(schema, { target: 'draft-7', io: 'input' });
}
