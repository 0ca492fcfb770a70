// What a worker sends back for one order, as the fields of a Redis stream entry.

import { promisify } from 'node:util';
import { gunzip, gzip } from 'node:zlib';
import { z } from 'zod';
import { messageOf } from '../../errors.ts';
import { asObject } from '../../input/json.ts';
import { checked } from '../../input/problems.ts';
import { recordSchema } from '../../results/formats/own-read.ts';
import type { KeptLogs } from '../../results/kept-logs.ts';
import { historyEntrySchema, type HistoryEntry } from '../../results/store/history.ts';
import { packHar, parseHar } from '../../results/store/har-file.ts';
import { packLogs } from '../../results/store/logs-file.ts';
import type { Result } from '../../results/store/store.ts';
import { PROTOCOL } from './order.ts';

/**
 * `refused`: the worker will never accept the order. `fault`: it could not measure, and another try
 * may work. `unusable`: the coordinator cannot store what the worker sent.
 */
export type Answer<H> =
  | {
      kind: 'done';
      results: Result<H, H extends Uint8Array ? Uint8Array : KeptLogs>[];
      history: HistoryEntry[];
    }
  | { kind: 'refused' | 'fault' | 'unusable'; reason: string };

export type Delivery<H> = { number: number; worker: string } & Answer<H>;

export type Fields = (string | Buffer)[];

type Field = (name: string) => Buffer | undefined;

/** For each field once it is unpacked. A page of 5,000 requests has a HAR of about 10 MiB. */
const MAX_FIELD_BYTES = 256 * 2 ** 20;

const protocol = z.literal(PROTOCOL);
const noteSchema = z.discriminatedUnion('kind', [
  z.object({
    protocol,
    kind: z.literal('done'),
    results: z.array(recordSchema),
    history: z.array(historyEntrySchema),
  }),
  z.object({ protocol, kind: z.enum(['refused', 'fault']), reason: z.string() }),
]);

/** HARs and logs are sent in their stored form, so that the coordinator need not compress them. */
export async function packDelivery(delivery: Delivery<Result['har']>): Promise<Fields> {
  const { number, worker, ...answer } = delivery;
  const results = answer.kind === 'done' ? answer.results : [];
  const note = { ...answer, protocol: PROTOCOL, results: results.map((r) => r.measurement) };
  const packed = await promisify(gzip)(JSON.stringify(note));
  const fields: Fields = ['number', String(number), 'worker', worker, 'note', packed];
  for (const [i, { har, screenshot, logs }] of results.entries()) {
    if (har) fields.push(`har${i}`, await packHar(har));
    if (screenshot) fields.push(`screenshot${i}`, Buffer.from(screenshot));
    if (logs) fields.push(`logs${i}`, await packLogs(logs));
  }
  return fields;
}

/** A delivery that fails any check comes back as `unusable`, with the reason. */
export async function unpackDelivery(fields: Buffer[]): Promise<Delivery<Uint8Array>> {
  const field: Field = (name) =>
    fields.find((_, i) => i % 2 === 1 && String(fields[i - 1]) === name);
  const answer = await toAnswer(field).catch((error) => ({
    kind: 'unusable' as const,
    reason: messageOf(error),
  }));
  return {
    ...answer,
    number: Number(field('number')),
    worker: String(field('worker')).slice(0, 100),
  };
}

async function toAnswer(field: Field): Promise<Answer<Uint8Array>> {
  // Keep the parsed JSON: zod's copy would drop the fields that a module adds to its measurements.
  const note = JSON.parse(await toText(field('note') ?? Buffer.alloc(0))) as z.infer<
    typeof noteSchema
  >;
  checked(noteSchema, note);
  if (note.kind !== 'done') return note;
  const results: Result<Uint8Array, Uint8Array>[] = [];
  for (const [i, measurement] of note.results.entries()) {
    const har = field(`har${i}`);
    if (har && parseHar(await toText(har)).log._tor.id !== measurement.id) {
      throw new Error('its HAR is that of another measurement');
    }
    const logs = field(`logs${i}`);
    // Only the ID is checked, because a worker may write logs in a format that this version lacks.
    if (logs && asObject(JSON.parse(await toText(logs))).id !== measurement.id) {
      throw new Error('its logs are those of another measurement');
    }
    results.push({ measurement, har, screenshot: field(`screenshot${i}`), logs });
  }
  return { ...note, results };
}

async function toText(packed: Buffer): Promise<string> {
  const options = { maxOutputLength: MAX_FIELD_BYTES, chunkSize: 256 * 1024 };
  return String(await promisify(gunzip)(packed, options));
}
