// Reads JSON from other tools, within limits of size and shape.

import { InputError, messageOf } from '../errors.ts';
import { limited, peek, type Chunks } from './chunks.ts';
import { JsonLimits } from './json-limits.ts';
import { unreadable } from './source.ts';
import { decodeText, detectEncoding } from './text.ts';

export const MAX_JSON_BYTES = 256 * 2 ** 20;

export type Json = Record<string, unknown>;

export function isObject(value: unknown): value is Json {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export const asObject = (value: unknown): Json => (isObject(value) ? value : {});
export const asList = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);

export async function readJson(chunks: Chunks, label: string): Promise<unknown> {
  const text = decodeText(await gatherJson(chunks, label));
  try {
    return parseChecked(text);
  } catch (cause) {
    throw unreadable(label, cause);
  }
}

/** Checks the limits as the bytes come, so that a file past one is never held whole. */
export async function gatherJson(bytes: Chunks, label: string): Promise<Buffer> {
  const [head, chunks] = await peek(limited(bytes, label, MAX_JSON_BYTES), 2);
  const encoding = detectEncoding(head);
  const utf16 = encoding === 'utf-8' ? undefined : new TextDecoder(encoding);
  const limits = new JsonLimits({ label });
  const pieces: Buffer[] = [];
  for await (const chunk of chunks) {
    // JSON's punctuation is the same in UTF-8 and Latin-1, which is faster to decode.
    limits.check(utf16?.decode(chunk, { stream: true }) ?? chunk.toString('latin1'));
    pieces.push(chunk);
  }
  return Buffer.concat(pieces);
}

export function parseJson(text: string): unknown {
  new JsonLimits().check(text);
  return parseChecked(text);
}

export function damagedJson(cause: unknown): InputError {
  return new InputError(`its JSON is damaged or cut short (${messageOf(cause)})`, { cause });
}

function parseChecked(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (cause) {
    throw damagedJson(cause);
  }
}
