// Reads back what torperf2 wrote: JSON Lines, and extended HARs of one measurement or many.

import { z } from 'zod';
import { InputError } from '../../errors.ts';
import type { Chunks } from '../../input/chunks.ts';
import type { List } from '../../input/json-stream.ts';
import { asList, asObject, parseJson, type Json } from '../../input/json.ts';
import { readLines } from '../../input/lines.ts';
import type { Waste } from '../../input/waste.ts';
import { SCHEMA_VERSION, type Har, type HarEntry } from '../har/format.ts';
import { measurementSchema, type Measurement } from '../measurement.ts';
import { repairOwnEntry } from './har-repair.ts';
import {
  attempt,
  checkedRecord,
  isTime,
  listOf,
  weighed,
  type Damage,
  type Item,
  type Page,
} from './reader.ts';

const MAX_LINE_CHARACTERS = 2 ** 24;

export const recordSchema = measurementSchema.extend({
  id: z.string().min(1),
  startedAt: z.iso.datetime().refine((text) => isTime(Date.parse(text)), 'it is out of range'),
});

const pagesSchema = z.object({ pages: z.array(z.looseObject({ id: z.string() })) });

/** Batches are parsed lazily and share a line count, so the caller must read them in order. */
export async function* readJsonl(
  chunks: Chunks,
  label: string,
  waste: Waste,
): AsyncGenerator<Iterable<Item>> {
  let number = 0;
  function* parse(lines: string[]): Generator<Item> {
    for (const line of lines) {
      number++;
      const read = (): Item => ({ measurement: toRecord(parseJson(line), 'jsonl') });
      if (line.trim() === '') waste.blank(line.length);
      else yield weighed(attempt(`${label}:${number}`, read), waste, line.length);
    }
  }
  for await (const lines of readLines(chunks, label, MAX_LINE_CHARACTERS)) yield parse(lines);
}

export function* readOwnHar(log: Json, label: string): Generator<Page | Damage> {
  const [pages, entries] = [listOf(log.pages), listOf(log.entries)];
  if (!asObject(log._tor).multiPage) {
    return yield attempt(`${label}: log._tor`, () => {
      if (!entries) throw new InputError('entries: it is missing, or is not a list');
      return toPage({ ...log, pages: pages && [...itemsOf(pages)] }, () => itemsOf(entries));
    });
  }
  // The places in the file of each measurement's pages and entries.
  const parts = new Map<unknown, { pages: number[]; entries: number[] }>();
  const entriesOf = new Map<unknown, number[]>();
  for (let index = 0; index < (pages?.length ?? 0); index++) {
    const page = asObject(pages?.at(index));
    const id = asObject(page._tor).id ?? index;
    const part = parts.get(id) ?? { pages: [], entries: [] };
    part.pages.push(index);
    parts.set(id, part);
    entriesOf.set(page.id, part.entries);
  }
  for (let index = 0; index < (entries?.length ?? 0); index++) {
    if (entriesOf.get(asObject(entries?.at(index)).pageref)?.push(index)) continue;
    yield { place: `${label}: log.entries[${index}]`, problem: 'its pageref names no page' };
  }
  for (const part of parts.values()) {
    const own = part.pages.map((index) => asObject(pages?.at(index)));
    yield attempt(`${label}: log.pages[${part.pages[0]}]`, () =>
      unmerge(log, own, function* () {
        for (const index of part.entries) yield asObject(entries?.at(index));
      }),
    );
  }
}

function* itemsOf(list: List): Generator<unknown> {
  for (let index = 0; index < list.length; index++) yield list.at(index);
}

/** Undoes what `mergeHars` does to one measurement's HAR. */
function unmerge({ version, creator }: Json, pages: Json[], entries: () => Iterable<Json>): Page {
  const tor = asObject(pages[0]?._tor);
  const connection = (id: unknown): unknown =>
    typeof id === 'string' ? id.replace(/^\d+-/, '') : id;
  const pageId = (id: unknown): unknown =>
    typeof id === 'string' ? id.replace(`${String(tor.id)}-`, '') : id;
  const proxies = asList(tor.streams).map((stream) => asObject(stream).proxy);
  for (const record of [...proxies, ...asList(tor.connections)].map(asObject)) {
    record.connection = connection(record.connection);
  }
  const log = {
    version,
    creator,
    browser: tor.browser,
    comment: pages[0]?.comment,
    pages: pages.map((page) => ({
      ...page,
      id: pageId(page.id),
      comment: undefined,
      _tor: undefined,
    })),
    _tor: tor,
  };
  return toPage(log, function* () {
    for (const entry of entries()) {
      yield { ...entry, pageref: pageId(entry.pageref), connection: connection(entry.connection) };
    }
  });
}

function toPage(log: Json, given: () => Iterable<unknown>): Page {
  const { schemaVersion } = asObject(log._tor);
  if (schemaVersion !== SCHEMA_VERSION) {
    throw new InputError(
      `its schemaVersion is not ${SCHEMA_VERSION}; a newer torperf2 may read it`,
    );
  }
  const measurement = toRecord(log._tor, 'har');
  const { pages } = checkedRecord(pagesSchema, log);
  function* entries(): Generator<HarEntry> {
    for (const entry of given()) yield repairOwnEntry(entry);
  }
  // A damaged entry must show now, before any of the page is stored.
  for (const _ of entries());
  const _tor = { schemaVersion, ...measurement };
  const har = { log: { ...log, pages, entries: [], _tor } } as unknown as Har;
  return { measurement, har, entries };
}

/** Fields that a later version added are kept. The paths of files on another machine are not. */
function toRecord(value: unknown, format: string): Measurement {
  const { importedFrom = format } = checkedRecord(recordSchema, value);
  const {
    har: _har,
    screenshot: _screenshot,
    schemaVersion: _version,
    ...record
  } = asObject(value);
  return { ...(record as Measurement), importedFrom };
}
