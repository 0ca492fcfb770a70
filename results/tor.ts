// The records of streams and circuits. These definitions give the types and the JSON Schema.

import { z } from 'zod';
import { connectionSchema, moment, stepsSchema } from './connection.ts';

const reasons = {
  reason: z.string().optional().describe("tor's REASON"),
  remoteReason: z.string().optional().describe("tor's REMOTE_REASON"),
};

/** As they stood at the time of the measurement. What is not known is absent. */
export const relayFactsSchema = z.object({
  flags: z.array(z.string()).optional().describe('its flags in the consensus'),
  weight: z.int().optional().describe('its consensus weight'),
  country: z.string().optional().describe('of its IPv4 address: two lower-case letters'),
  version: z.string().optional().describe('of its tor'),
  overloaded: z.boolean().optional().describe('whether it had reported overload within 72 hours'),
  traffic: z
    .object({ endedAt: z.string(), seconds: z.int(), readBytes: z.int(), writtenBytes: z.int() })
    .optional()
    .describe('the interval of its bandwidth history that the measurement began in'),
});

export const hopSchema = z.object({
  fingerprint: z.string().describe('40 hex digits; for a bridge, the SHA-1 of its fingerprint'),
  nickname: z.string().optional(),
  bridge: z.boolean().optional(),
  builtMs: moment('when the circuit reached this hop'),
  ...relayFactsSchema.shape,
});

export const circuitSchema = z.object({
  id: z.string(),
  purpose: z.string().describe('its purpose when a stream was last put on it, else its latest'),
  buildFlags: z.array(z.string()),
  path: z.array(hopSchema),
  launchedMs: moment('absent if it was launched before torperf2 attached to tor'),
  builtMs: moment('when it was first ready; tor may add a hop later to reuse it'),
  closedMs: moment('when it failed or was closed'),
  buildTimeoutMs: z.number().optional().describe('the build timeout in force at its launch'),
  buildQuantile: z.number().optional().describe('the quantile that set that timeout'),
  buildTimeoutLearned: z.boolean().optional().describe('whether tor had learned that timeout'),
  confluxId: z.string().optional().describe('shared by the legs of one conflux set'),
  confluxRttMs: z
    .number()
    .optional()
    .describe("this leg's last round trip; tor prefers the lowest"),
  onionAddress: z.string().optional(),
  ...reasons,
  events: z.array(
    z.object({
      atMs: z.number(),
      status: z.string(),
      purpose: z.string().optional(),
      hsState: z.string().optional(),
    }),
  ),
});

export const streamSchema = z.object({
  id: z.string(),
  circuitId: z.string().nullable().describe('where it succeeded, else its last try, else null'),
  target: z.string().describe('host:port, as the client asked for it'),
  address: z.string().optional().describe('what the exit resolved the host to'),
  newMs: moment('tor took it on'),
  sentConnectMs: moment('tor asked the exit to connect, on the last try'),
  succeededMs: moment('the exit had connected'),
  closedMs: moment('it failed or was closed'),
  ...reasons,
  detaches: z
    .array(z.object({ atMs: z.number(), circuitId: z.string().optional(), ...reasons }))
    .describe('each try that tor gave up, to try again on another circuit'),
  events: z.array(
    z.object({
      atMs: z.number(),
      status: z.string(),
      circuitId: z.string().optional(),
      ...reasons,
    }),
  ),
  socksReply: connectionSchema.shape.socksReply,
  proxy: stepsSchema,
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
