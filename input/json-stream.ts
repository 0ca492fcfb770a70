// Parses a large JSON file in little memory. Its long lists and long texts wait in a spool.

import { isAscii } from 'node:buffer';
import { randomUUID } from 'node:crypto';
import { setImmediate as letOthersRun } from 'node:timers/promises';
import { getManyValues, none } from 'stream-chain/core';
import { jsonParser, type Token } from 'stream-json/core/parser.js';
import { peek, type Chunks } from './chunks.ts';
import { JsonLimits } from './json-limits.ts';
import { damagedJson, type Json } from './json.ts';
import { unreadable } from './source.ts';
import { Spool } from './spool.ts';
import { detectEncoding } from './text.ts';

/** For each item of a spooled list, and for all that is outside those lists. */
const MAX_PART = { bytes: 32 * 2 ** 20, values: 1_000_000 };
const LONG_TEXT_CHARACTERS = 2 ** 16;
/** Starts what stands in for a long text. It is random, so that no file can hold it. */
const STAND_IN = randomUUID();
const STAND_INS = new RegExp(`${STAND_IN}:(\\d+):(\\d+)`, 'g');

/** `damaged-utf-8` is UTF-8 apart from some bytes, which become U+FFFD. */
export type Encoding = ReturnType<typeof detectEncoding> | 'windows-1252' | 'damaged-utf-8';

/** An array is one too. */
export interface List {
  readonly length: number;
  at(index: number): unknown;
}

export interface StreamOptions {
  /** By the path of each list to spool, such as `log.entries`: a check of each of its items. */
  lists: Record<string, (item: unknown, bytes: number) => void>;
  /** Long strings with this key are spooled too. `restore` puts them back. */
  textKey: string;
  signal?: AbortSignal;
}

export class SpooledList implements List {
  readonly #spool: Spool;
  /** The start and the end of each item. */
  readonly #bounds: number[] = [];

  constructor(spool: Spool) {
    this.#spool = spool;
  }

  get length(): number {
    return this.#bounds.length / 2;
  }

  push(item: unknown): void {
    const start = this.#spool.size;
    this.#spool.append(JSON.stringify(item));
    this.#bounds.push(start, this.#spool.size);
  }

  at(index: number): unknown {
    const [start = 0, end = 0] = this.#bounds.slice(2 * index, 2 * index + 2);
    return JSON.parse(String(this.#spool.read(start, end)));
  }
}

/** The value, with a `SpooledList` for each of `lists`. It can be used until `spool` is closed. */
export async function streamJson(
  chunks: Chunks,
  label: string,
  spool: Spool,
  options: StreamOptions,
): Promise<{ value: unknown; encoding: Encoding }> {
  // A quick first pass settles the encoding, and refuses most bad files before the slow parse.
  const copy = new Spool();
  try {
    const encoding = await copyChecked(chunks, label, copy);
    const decoder = new TextDecoder(encoding === 'damaged-utf-8' ? 'utf-8' : encoding);
    const parse = jsonParser({
      packStrings: false,
      streamKeys: false,
      streamNumbers: false,
      maxPackedLength: MAX_PART.bytes,
    });
    const builder = new Builder(label, spool, options);
    const tokensOf = (text: string | typeof none): Token[] => {
      try {
        const tokens = parse(text as string);
        return tokens === none ? [] : getManyValues(tokens);
      } catch (cause) {
        throw unreadable(label, damagedJson(cause));
      }
    };
    for (const piece of copy.pieces()) {
      for (const token of tokensOf(decoder.decode(piece, { stream: true }))) builder.take(token);
      await letOthersRun();
      options.signal?.throwIfAborted();
    }
    for (const token of tokensOf(none)) builder.take(token);
    return { value: builder.value, encoding };
  } finally {
    copy.close();
  }
}

/** The JSON of a part of a streamed value, with its long texts put back. */
export function* restore(json: string, spool?: Spool): Generator<string | Buffer> {
  if (!spool) return yield json;
  let at = 0;
  for (const { 0: standIn, 1: start, 2: end, index } of json.matchAll(STAND_INS)) {
    yield json.slice(at, index);
    yield* spool.pieces(Number(start), Number(end));
    at = index + standIn.length;
  }
  yield json.slice(at);
}

async function copyChecked(bytes: Chunks, label: string, copy: Spool): Promise<Encoding> {
  const [head, chunks] = await peek(bytes, 2);
  const marked = detectEncoding(head);
  const limits = new JsonLimits({ label, streamed: true });
  const [lax, strict] = [new TextDecoder(marked), new TextDecoder(marked, { fatal: true })];
  let [valid, wasAscii] = [true, true];
  for await (const chunk of chunks) {
    copy.append(chunk);
    if (marked !== 'utf-8') {
      limits.check(lax.decode(chunk, { stream: true }));
      continue;
    }
    limits.check(chunk.toString('latin1'));
    // After other text, even ASCII is decoded: it shows whether the last character was cut short.
    const ascii = isAscii(chunk);
    try {
      if (valid && !(ascii && wasAscii)) strict.decode(chunk, { stream: true });
    } catch {
      valid = false;
    }
    wasAscii = ascii;
  }
  return valid ? marked : likelierEncoding(copy);
}

/** Text in Windows-1252 is hardly ever valid UTF-8 by chance. The first 100,000 signs settle it. */
function likelierEncoding(copy: Spool): Encoding {
  const decoder = new TextDecoder();
  let [valid, invalid] = [0, 0];
  for (const piece of copy.pieces()) {
    if (isAscii(piece)) continue;
    const beyondAscii = decoder.decode(piece, { stream: true }).replace(/\p{ASCII}+/gu, '');
    const { length } = beyondAscii.replaceAll('\ufffd', '');
    valid += length;
    invalid += beyondAscii.length - length;
    if (valid + invalid > 100_000) break;
  }
  return valid * 20 < invalid ? 'windows-1252' : 'damaged-utf-8';
}

interface Open {
  value: Json | unknown[] | SpooledList;
  /** Undefined inside a list. */
  path: string | undefined;
  key: string;
}

/** Builds the value from the parser's tokens. */
class Builder {
  value: unknown;
  readonly #label: string;
  readonly #spool: Spool;
  readonly #options: StreamOptions;
  readonly #open: Open[] = [];
  readonly #outside = { bytes: 0, values: 0 };
  #part = this.#outside;
  #text = '';
  /** Where the string that is being read starts in the spool, if it went there. */
  #textAt: number | undefined;

  constructor(label: string, spool: Spool, options: StreamOptions) {
    this.#label = label;
    this.#spool = spool;
    this.#options = options;
  }

  take(token: Token): void {
    const top = this.#open.at(-1);
    switch (token.name) {
      case 'startObject':
      case 'startArray':
        return this.#begin(token.name === 'startArray', top);
      case 'endObject':
      case 'endArray':
        if (top?.value instanceof SpooledList) this.#part = this.#outside;
        return this.#add(this.#open.pop()?.value);
      case 'keyValue':
        if (top) top.key = token.value;
        return this.#count(token.value.length, 0);
      case 'stringChunk':
        return this.#addText(token.value, top?.key === this.#options.textKey);
      case 'endString':
        return this.#add(this.#endText());
      case 'numberValue':
        return this.#add(Number(token.value));
      case 'nullValue':
      case 'trueValue':
      case 'falseValue':
        return this.#add(token.value);
      default:
    }
  }

  #begin(isList: boolean, top: Open | undefined): void {
    const within = top ? top.path && `${top.path}.${top.key}` : '$';
    const path = within?.slice('$.'.length) ?? '';
    if (isList && Object.hasOwn(this.#options.lists, path)) {
      this.#part = { bytes: 0, values: 0 };
      this.#open.push({ value: new SpooledList(this.#spool), path: undefined, key: path });
    } else this.#open.push({ value: isList ? [] : {}, path: isList ? undefined : within, key: '' });
  }

  #add(value: unknown): void {
    this.#count(0, 1);
    const top = this.#open.at(-1);
    if (!top) this.value = value;
    else if (top.value instanceof SpooledList) {
      this.#options.lists[top.key]?.(value, this.#part.bytes + this.#part.values);
      top.value.push(value);
      this.#part = { bytes: 0, values: 0 };
    } else if (Array.isArray(top.value)) top.value.push(value);
    else if (top.key !== '__proto__') top.value[top.key] = value;
  }

  #addText(piece: string, maySpool: boolean): void {
    this.#text += piece;
    // Each further piece of a string, such as an escape, takes memory as a value does.
    if (!maySpool) this.#count(Buffer.byteLength(piece), this.#text.length > piece.length ? 1 : 0);
    else if (this.#text.length >= LONG_TEXT_CHARACTERS) this.#spoolText();
  }

  #spoolText(): void {
    this.#textAt ??= this.#spool.size;
    this.#spool.append(JSON.stringify(this.#text).slice(1, -1));
    this.#text = '';
  }

  #endText(): string {
    if (this.#textAt !== undefined) {
      this.#spoolText();
      this.#text = `${STAND_IN}:${this.#textAt}:${this.#spool.size}`;
    }
    const text = this.#text;
    if (this.#open.at(-1)?.key === this.#options.textKey) this.#count(Buffer.byteLength(text), 0);
    this.#text = '';
    this.#textAt = undefined;
    return text;
  }

  #count(bytes: number, values: number): void {
    const part = this.#part;
    part.bytes += bytes;
    part.values += values;
    if (part.bytes <= MAX_PART.bytes && part.values <= MAX_PART.values) return;
    const list = this.#open.find(({ value }) => value instanceof SpooledList);
    const lists = Object.keys(this.#options.lists).join(' and ');
    const place = list ? `${list.key}[${String(list.value.length)}]` : `what is outside ${lists}`;
    const limit = part.bytes > MAX_PART.bytes ? '32 MiB apart from bodies' : 'a million values';
    throw unreadable(this.#label, `${place} has more than ${limit}`);
  }
}
