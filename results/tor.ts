// The records of streams and circuits. These definitions give the types and the JSON Schema.

import { z } from 'zod';
import { connectionSchema, momentField, stepsSchema } from './connection.ts';

const atMs = z.number().describe('when tor reported it');
const reasons = {
  reason: z.string().optional().describe("tor's REASON: why it failed or was closed"),
  remoteReason: z.string().optional().describe("tor's REMOTE_REASON: the reason that a relay gave"),
};

/** As they stood at the time of the measurement. What is not known is absent. */
export const relayFactsSchema = z.object({
  flags: z.array(z.string()).optional().describe('its flags in the consensus'),
  weight: z.int().optional().describe('its consensus weight'),
  country: z
    .string()
    .optional()
    .describe('the country of its IPv4 address, as two lower-case letters'),
  version: z.string().optional().describe('the version of its tor'),
  overloaded: z.boolean().optional().describe('whether it had reported overload within 72 hours'),
  traffic: z
    .object({
      endedAt: z.string().describe('when the interval ended'),
      seconds: z.int().describe('its length'),
      readBytes: z.int().describe('what the relay read in it'),
      writtenBytes: z.int().describe('what the relay wrote in it'),
    })
    .optional()
    .describe('the interval of its bandwidth history that the measurement began in'),
});

export const hopSchema = z.object({
  fingerprint: z.string().describe('40 hex digits; for a bridge, the SHA-1 of its fingerprint'),
  nickname: z.string().optional().describe("the relay's nickname"),
  bridge: z.boolean().optional().describe('whether it is a bridge'),
  builtMs: momentField('when the circuit reached this hop'),
  ...relayFactsSchema.shape,
});

export const circuitSchema = z.object({
  id: z.string().describe("tor's ID for it, which is unique only within one tor process"),
  purpose: z.string().describe('its purpose when a stream was last put on it, else its latest'),
  buildFlags: z.array(z.string()).describe("tor's BUILD_FLAGS, such as `NEED_CAPACITY`"),
  path: z.array(hopSchema).describe('its relays, from the guard on'),
  launchedMs: momentField(
    'when tor began to build it; absent if that was before torperf2 attached to tor',
  ),
  builtMs: momentField('when it was first ready; tor may add a hop later to reuse it'),
  closedMs: momentField('when it failed or was closed'),
  buildTimeoutMs: z.number().optional().describe('the build timeout in force at its launch'),
  buildQuantile: z.number().optional().describe('the quantile that set that timeout'),
  buildTimeoutLearned: z.boolean().optional().describe('whether tor had learned that timeout'),
  confluxId: z.string().optional().describe('the ID that the legs of one conflux set share'),
  confluxRttMs: z
    .number()
    .optional()
    .describe("this leg's last round trip; tor prefers the lowest"),
  onionAddress: z.string().optional().describe('the onion service that it was built to reach'),
  ...reasons,
  events: z
    .array(
      z.object({
        atMs,
        status: z.string().describe("tor's word for it, such as `EXTENDED` or `BUILT`"),
        purpose: z.string().optional().describe('its purpose at that time'),
        hsState: z
          .string()
          .optional()
          .describe("tor's HS_STATE: how far a connection to an onion service had come"),
      }),
    )
    .describe('each event that tor reported for it'),
});

export const streamSchema = z.object({
  id: z.string().describe("tor's ID for it, which is unique only within one tor process"),
  circuitId: z
    .string()
    .nullable()
    .describe(
      'the circuit on which it succeeded, else the last that it tried; null if it never got one',
    ),
  target: z.string().describe('host:port, as the client asked for it'),
  address: z.string().optional().describe('what the exit resolved the host to'),
  newMs: momentField('when tor reported it as new'),
  sentConnectMs: momentField('when tor asked the exit to connect, on the last try'),
  succeededMs: momentField('when the exit had connected'),
  closedMs: momentField('when it failed or was closed'),
  ...reasons,
  detaches: z
    .array(
      z.object({
        atMs,
        circuitId: z.string().optional().describe('the circuit that it left'),
        ...reasons,
      }),
    )
    .describe('each try that tor gave up, to try again on another circuit'),
  events: z
    .array(
      z.object({
        atMs,
        status: z.string().describe("tor's word for it, such as `SENTCONNECT` or `SUCCEEDED`"),
        circuitId: z.string().optional().describe('the circuit that it was on'),
        ...reasons,
      }),
    )
    .describe('each event that tor reported for it'),
  socksReply: connectionSchema.shape.socksReply,
  proxy: stepsSchema.describe('a copy of the times and byte counts of its connection'),
  unexplainedBytes: connectionSchema.shape.unexplainedBytes,
});

export type RelayFacts = z.infer<typeof relayFactsSchema>;
export type Hop = z.infer<typeof hopSchema>;
export type Circuit = z.infer<typeof circuitSchema>;
export type Stream = z.infer<typeof streamSchema>;

/** RFC 1928, and tor's extended errors for onion services. */
const SOCKS_REPLIES: Record<number, string> = {
  0x00: 'succeeded',
  0x01: 'general failure',
  0x02: 'connection not allowed',
  0x03: 'network unreachable',
  0x04: 'host unreachable',
  0x05: 'connection refused',
  0x06: 'TTL expired',
  0x07: 'command not supported',
  0x08: 'address type not supported',
  0xf0: 'onion service descriptor not found',
  0xf1: 'onion service descriptor invalid',
  0xf2: 'onion service introduction failed',
  0xf3: 'onion service rendezvous failed',
  0xf4: 'onion service client authorization missing',
  0xf5: 'onion service client authorization wrong',
  0xf6: 'onion address invalid',
  0xf7: 'onion service introduction timed out',
};

export function socksReplyText(code: number): string {
  return SOCKS_REPLIES[code] ?? `reply 0x${code.toString(16)}`;
}
