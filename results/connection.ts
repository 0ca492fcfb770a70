// The record of one connection through the timing proxy. It gives the type and the JSON Schema.

import { z } from 'zod';

/** Every `…Ms` of this kind counts from the start of the measurement, and can be negative. */
export const momentField = (what: string): z.ZodOptional<z.ZodNumber> =>
  z.number().optional().describe(what);

const flowSchema = z.object({
  bytes: z.int().describe('after the SOCKS handshake; TLS included'),
  firstByteMs: momentField('when the proxy passed on the first byte'),
  lastByteMs: momentField('when the proxy passed on the last byte'),
});

/** The steps and bytes of a connection. A stream has a copy of those of its own. */
export const stepsSchema = z.object({
  connection: z.string().describe('the `connection` of the entries that used it'),
  optimistic: z.boolean().describe('whether the client was answered before tor had answered'),
  acceptedMs: z.number().describe("the proxy accepted the client's connection"),
  greetedMs: momentField("the client's greeting arrived"),
  authenticatedMs: momentField("the client's credentials arrived"),
  requestedMs: momentField("the client's CONNECT arrived"),
  torConnectedMs: momentField('the connection to tor opened'),
  torGreetedMs: momentField('tor chose an authentication method'),
  torAuthenticatedMs: momentField('tor accepted the credentials'),
  torRequestedMs: momentField('CONNECT went to tor'),
  torRepliedMs: momentField("tor's reply arrived"),
  repliedMs: momentField('a reply went to the client'),
  closedMs: momentField("the client's connection closed"),
  sent: flowSchema.describe('from the client to tor'),
  received: flowSchema.describe('from tor to the client'),
});

export const DIAL_FAILURES = [
  'name-not-found',
  'lookup-failed',
  'refused',
  'unreachable',
  'timeout',
  'not-allowed',
  'onion',
] as const;

const dialSchema = z.object({
  lookupStartMs: momentField(
    'the look-up of its name began; absent for an address, and in the lab',
  ),
  lookupEndMs: momentField('the look-up ended'),
  address: z.string().optional().describe('the address that it connected to'),
  failure: z.enum(DIAL_FAILURES).optional().describe('why it did not open'),
});

export const connectionSchema = z.object({
  ...stepsSchema.shape,
  target: z.string().optional().describe('host:port, once the client has asked for it'),
  socksReply: z
    .object({
      code: z.int().describe('its number in SOCKS 5'),
      text: z.string().describe('what that number means'),
    })
    .optional()
    .describe("tor's real reply, whatever the client was told"),
  dial: dialSchema
    .optional()
    .describe('only without Tor; the `tor…` steps are then those of the dialer in its place'),
  error: z.string().optional().describe('why the proxy could not serve it'),
  streamId: z.string().nullable().describe('the stream that it became; null if it became none'),
  unexplainedBytes: z
    .int()
    .optional()
    .describe("received beyond its requests' bytes, TLS and framing; negative if they claim more"),
});

export type DialFailure = (typeof DIAL_FAILURES)[number];
export type Connection = z.infer<typeof connectionSchema>;
