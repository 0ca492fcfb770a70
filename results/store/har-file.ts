// A measurement's HAR as the store keeps it: JSON, usually gzipped.

import { isAscii } from 'node:buffer';
import { readFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { StringDecoder } from 'node:string_decoder';
import { promisify } from 'node:util';
import { gunzip, gunzipSync, gzip } from 'node:zlib';
import { codeOf, EnvironmentError, messageOf } from '../../errors.ts';
import type { Har } from '../har/format.ts';

/**
 * One of three long lists, if it has no list within it. This cannot match inside a string, where
 * JSON escapes every quotation mark.
 */
const LONG_LIST =
  /("(?:headers|events|connections)": ?\[)[^"[\]]*(?:"[^"\\]*(?:\\.[^"\\]*)*"[^"[\]]*)*\]/g;

/** V8 asks the system for fresh memory for each string of over 128 KiB, which is slow. */
const PIECE_BYTES = 60_000;

/** Reads a stored `.har` or `.har.gz`. */
export async function readHar(path: string): Promise<Har> {
  try {
    const bytes = await readFile(path);
    const text = String(path.endsWith('.gz') ? await promisify(gunzip)(bytes) : bytes);
    return parseHar(text);
  } catch (cause) {
    throw cannotRead(path, cause);
  }
}

/**
 * As `readHar` in half the time, for going through many: it blocks, and may leave `headers`,
 * `events` and `connections` empty, which are most of a HAR.
 */
export function skimHar(path: string): Har {
  try {
    const bytes = readFileSync(path);
    return parseHar(withoutLongLists(path.endsWith('.gz') ? gunzipAtOnce(bytes) : bytes));
  } catch (cause) {
    throw cannotRead(path, cause);
  }
}

/** A list that spans two pieces stays. */
function withoutLongLists(json: Buffer): string {
  // ASCII reads the same as Latin-1, which needs no decoding.
  const decoder = new StringDecoder(isAscii(json) ? 'latin1' : 'utf8');
  let text = '';
  for (let at = 0; at < json.length; at += PIECE_BYTES) {
    text += decoder.write(json.subarray(at, at + PIECE_BYTES)).replace(LONG_LIST, '$1]');
  }
  return text + decoder.end();
}

/** A gzip file ends with its unpacked length, and one buffer of that length saves copying. */
function gunzipAtOnce(bytes: Buffer): Buffer {
  const length = bytes.length < 4 ? 0 : bytes.readUInt32LE(bytes.length - 4);
  return gunzipSync(bytes, { chunkSize: Math.min(length, 2 ** 24) + 64 });
}

function cannotRead(path: string, cause: unknown): EnvironmentError {
  const why = codeOf(cause) === 'ENOENT' ? 'it is missing' : messageOf(cause);
  return new EnvironmentError(`cannot read ${path}: ${why}`, { cause });
}

export function parseHar(text: string): Har {
  const har = JSON.parse(text) as Partial<Har> | null;
  const { pages, entries, _tor } = { ...har?.log };
  if ([pages, entries, _tor?.streams].every(Array.isArray)) return har as Har;
  throw new Error('it is not the HAR of a measurement');
}

export function packHar(har: Har): Promise<Buffer> {
  return promisify(gzip)(JSON.stringify(har));
}
