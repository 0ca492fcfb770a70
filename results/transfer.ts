// What a timed transfer, an onion service and a server of our own add to a measurement.

import { z } from 'zod';

/** From the measurement's `startedAt`, which is Torperf's START. Absent if it never came. */
const moment = (what: string): z.ZodOptional<z.ZodNumber> => z.number().optional().describe(what);

export const transferSchema = z.object({
  direction: z.enum(['download', 'upload']).describe('which way the payload went'),
  bytes: z.int().describe('FILESIZE: the size asked for'),
  socketMs: moment('SOCKET: the socket was created'),
  connectMs: moment('CONNECT: the socket was connected to tor'),
  negotiateMs: moment('NEGOTIATE: the SOCKS method was agreed'),
  requestMs: moment('REQUEST: the SOCKS request was sent'),
  responseMs: moment('RESPONSE: the SOCKS reply arrived'),
  dataRequestMs: moment('DATAREQUEST: the HTTP request was written'),
  dataResponseMs: moment('DATARESPONSE: the first byte of the response arrived'),
  dataCompleteMs: moment('DATACOMPLETE: the payload was complete'),
  writeBytes: z.int().describe('WRITEBYTES: the bytes sent'),
  readBytes: z.int().describe('READBYTES: the bytes received'),
  didTimeout: z.boolean().describe('DIDTIMEOUT: whether it timed out'),
  errorCode: z.string().optional().describe("OnionPerf's ERRORCODE, such as TOR/END/RESOLVEFAILED"),
  percentMs: z
    .record(z.string(), z.number())
    .describe('by percentage: when 10, 20 … 100% of the payload had arrived'),
  partialMs: z
    .record(z.string(), z.number())
    .describe('by number of bytes: when that much of the payload had arrived'),
  sha256: z.string().optional().describe("the payload's digest, once both ends agree on it"),
  serverFirstByteMs: moment('the server sent, or received, the first byte of the payload'),
  serverLastByteMs: moment('the server sent, or received, the last byte of the payload'),
});

export const onionSchema = z.object({
  address: z.string().describe("the service's onion address"),
  singleOnion: z
    .boolean()
    .optional()
    .describe('whether it is a single onion service; known only for one of our own'),
  torVersion: z
    .string()
    .optional()
    .describe("the version of the service's tor; known only for one of our own"),
  descriptorRequestedMs: moment('the client began to fetch the descriptor'),
  descriptorReceivedMs: moment('the client had the descriptor'),
  introductionSentMs: moment('the client sent INTRODUCE1'),
  introducedMs: moment('the introduction point acknowledged INTRODUCE1'),
  rendezvousEstablishedMs: moment('the rendezvous point was ready'),
  rendezvousJoinedMs: moment('the service had joined the client at the rendezvous point'),
});

export const ownServerSchema = z.object({
  requests: z.int().describe('how many requests of this load it answered'),
  firstRequestMs: moment('the first of them reached it'),
  lastByteMs: moment('it had sent the last byte of its last response'),
});

export type Transfer = z.infer<typeof transferSchema>;
export type Onion = z.infer<typeof onionSchema>;
