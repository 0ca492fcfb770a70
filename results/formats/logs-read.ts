// Reads a file of kept logs, which may have come from anywhere.

import { z } from 'zod';
import { codeOf } from '../../errors.ts';
import { asObject, gatherJson, MAX_JSON_BYTES, parseJson } from '../../input/json.ts';
import { check } from '../../input/problems.ts';
import { openFile, unreadable } from '../../input/source.ts';
import { detectEncoding } from '../../input/text.ts';
import { unpack } from '../../input/unpack.ts';
import type { KeptLogs } from '../kept-logs.ts';
import { conditionsSchema, runLabelsSchema, strainSchema } from '../measurement.ts';
import { LOGS_FORMAT, LOGS_VERSION } from '../store/logs-file.ts';

const events = z.array(z.object({ at: z.number(), status: z.string() }));
const flow = z.object({ bytes: z.int() });
const connection = z.object({
  number: z.int(),
  acceptedAt: z.number(),
  sent: flow,
  received: flow,
});
const tor = z.object({
  streams: z.array(z.object({ id: z.string(), events })),
  circuits: z.array(
    z.object({ id: z.string(), path: z.array(z.object({ fingerprint: z.string() })), events }),
  ),
});
const common = {
  url: z.string(),
  wallClockOffsetMs: z.number(),
  tor: tor.optional(),
  strain: strainSchema.optional(),
  fault: z.string().optional(),
};

/**
 * Checks only the top levels. A deeper fault makes the join throw, or fails the check of its
 * result.
 */
const schema = z.object({
  id: z.string(),
  labels: z.object({ ...conditionsSchema.shape, ...runLabelsSchema.partial({ type: true }).shape }),
  page: z.object({ ...common, browser: z.object({}), proxy: z.array(connection) }).optional(),
  transfer: z.object({ ...common, client: z.object({ connection }) }).optional(),
  onion: z
    .object({
      wallClockOffsetMs: z.number(),
      descriptors: z.object({ tor }),
      service: z.object({ tor }).optional(),
    })
    .optional(),
});

export async function readLogs(path: string): Promise<KeptLogs> {
  const { chunks } = await unpack((await openFile(path)).chunks, path, MAX_JSON_BYTES);
  const file = asObject(toJson(await gatherJson(chunks, path), path));
  if (file.format !== LOGS_FORMAT) {
    throw unreadable(path, 'it is not a file of logs, such as --keep-logs puts beside a HAR');
  }
  if (typeof file.version === 'number' && file.version > LOGS_VERSION) {
    const versions = `logs of version ${file.version}, and this one reads ${LOGS_VERSION}`;
    throw unreadable(path, `a newer torperf2 wrote it; those are ${versions}`);
  }
  if (file.version !== LOGS_VERSION) throw damagedLogs(path, 'they have no known version');
  checkLogs(path, schema, file);
  if (!file.page && !file.transfer) throw damagedLogs(path, 'they hold no page and no transfer');
  // The original is returned, since zod's copy would lack every field that the schema does not
  // name.
  return file as unknown as KeptLogs;
}

/** Refuses a legacy encoding, since decoding it as UTF-8 would silently change titles and URLs. */
function toJson(bytes: Buffer, path: string): unknown {
  try {
    return parseJson(new TextDecoder(detectEncoding(bytes), { fatal: true }).decode(bytes));
  } catch (cause) {
    const isText = codeOf(cause) !== 'ERR_ENCODING_INVALID_ENCODED_DATA';
    throw unreadable(path, isText ? cause : 'it is not UTF-8 text, which logs are');
  }
}

/** Throws unless `value`, which comes from the logs at `path`, is as `expected`. */
export function checkLogs(path: string, expected: z.ZodType, value: unknown): void {
  const result = check(expected, value);
  if ('data' in result) return;
  const { message, path: place } = result.problem;
  throw damagedLogs(path, `${message}, at ${place.join('.')}`);
}

export function damagedLogs(path: string, why: string): Error {
  return unreadable(path, `the logs are damaged: ${why}`);
}
