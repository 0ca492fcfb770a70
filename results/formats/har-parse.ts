// Parses a HAR file of any size, and writes the JSON of one of its pages, an entry at a time.

import { hash } from 'node:crypto';
import { limited, type Chunks } from '../../input/chunks.ts';
import { restore, streamJson, type Encoding } from '../../input/json-stream.ts';
import { asObject, MAX_JSON_BYTES, type Json } from '../../input/json.ts';
import { unreadable } from '../../input/source.ts';
import type { Spool } from '../../input/spool.ts';
import { Waste } from '../../input/waste.ts';
import type { Har, HarEntry } from '../har/format.ts';
import { formatCount } from '../units.ts';
import { repairTime, text } from './har-repair.ts';

const MAX_ENTRIES = 5_000_000;
const MAX_PAGES = 500_000;
/** Many small writes to gzip are slow. */
const PIECE_CHARACTERS = 2 ** 16;

export interface HarInput {
  label: string;
  /** The text at its start. */
  head: string;
  packed: boolean;
  chunks: Chunks;
}

export async function parseHarFile(
  { label, head, packed, chunks }: HarInput,
  spool: Spool,
  signal?: AbortSignal,
): Promise<{ log: unknown; encoding: Encoding }> {
  // A stored HAR is read whole to be shown, so only our export, of many pages, may be larger.
  const bytes = /"multiPage"\s*:\s*true/.test(head)
    ? chunks
    : limited(chunks, label, MAX_JSON_BYTES);
  const check = (name: string, max: number, keyOf: (item: Json) => string | undefined) => {
    const waste = new Waste(label, packed);
    let count = 0;
    return (item: unknown, size: number): void => {
      const key = keyOf(asObject(item));
      if (key === undefined) waste.damaged(size);
      else waste.good(() => hash('sha256', key), size);
      if (++count <= max) return;
      throw unreadable(label, `it has more than ${formatCount(max)} ${name}`);
    };
  };
  const lists = {
    'log.entries': check('entries', MAX_ENTRIES, entryKey),
    'log.pages': check('pages', MAX_PAGES, ({ id }) => text(id) || undefined),
  };
  const options = { lists, textKey: 'text', signal };
  const { value, encoding } = await streamJson(bytes, label, spool, options);
  return { log: asObject(value).log, encoding };
}

function entryKey({ startedDateTime, request, pageref }: Json): string | undefined {
  const [time, url] = [repairTime(startedDateTime), text(asObject(request).url)];
  return time && url ? `${time} ${text(pageref)} ${url}` : undefined;
}

/** The JSON of `har` with `entries` in place of its own, and the bodies that wait in `spool`. */
export function* harJson(
  { log }: Har,
  entries: Iterable<HarEntry>,
  spool?: Spool,
): Generator<string | Buffer> {
  let json = `{"log":${JSON.stringify({ ...log, entries: undefined }).slice(0, -1)},"entries":[`;
  let comma = '';
  for (const entry of entries) {
    json += comma + JSON.stringify(entry);
    comma = ',';
    if (json.length < PIECE_CHARACTERS) continue;
    yield* restore(json, spool);
    json = '';
  }
  yield* restore(`${json}]}}`, spool);
}
