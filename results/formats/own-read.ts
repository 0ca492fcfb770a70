// Reads back what torperf2 wrote: JSON Lines, and extended HARs of one measurement or many.

import { z } from 'zod';
import { InputError } from '../../errors.ts';
import type { Chunks } from '../../input/chunks.ts';
import { asList, asObject, parseJson, type Json } from '../../input/json.ts';
import { readLines } from '../../input/lines.ts';
import { SCHEMA_VERSION, type Har } from '../har/format.ts';
import { measurementSchema, type Measurement } from '../measurement.ts';
import type { Result } from '../store/store.ts';
import { repairOwnEntry } from './har-repair.ts';
import { attempt, checkedRecord, isTime, type Item } from './reader.ts';

const MAX_LINE_CHARACTERS = 2 ** 24;

export const recordSchema = measurementSchema.extend({
  id: z.string().min(1),
  startedAt: z.iso.datetime().refine((text) => isTime(Date.parse(text)), 'it is out of range'),
});

export async function* readJsonl(chunks: Chunks, label: string): AsyncGenerator<Item[]> {
  let number = 0;
  for await (const lines of readLines(chunks, label, MAX_LINE_CHARACTERS)) {
    yield lines.flatMap((line) => {
      number++;
      if (line.trim() === '') return [];
      return attempt(`${label}:${number}`, () => ({
        measurement: toRecord(parseJson(line), 'jsonl'),
      }));
    });
  }
}

export function* readOwnHar(log: Json, label: string): Generator<Item> {
  if (!asObject(log._tor).multiPage)
    return yield attempt(`${label}: log._tor`, () => toResult(log));
  const parts = new Map<unknown, { place: string; pages: Json[]; entries: Json[] }>();
  const entriesOf = new Map<unknown, Json[]>();
  for (const [index, page] of asList(log.pages).map(asObject).entries()) {
    const id = asObject(page._tor).id ?? index;
    const part = parts.get(id) ?? {
      place: `${label}: log.pages[${index}]`,
      pages: [],
      entries: [],
    };
    part.pages.push(page);
    parts.set(id, part);
    entriesOf.set(page.id, part.entries);
  }
  for (const [index, entry] of asList(log.entries).map(asObject).entries()) {
    if (entriesOf.get(entry.pageref)?.push(entry)) continue;
    yield { place: `${label}: log.entries[${index}]`, problem: 'its pageref names no page' };
  }
  for (const { place, pages, entries } of parts.values()) {
    yield attempt(place, () => toResult(unmerge(log, pages, entries)));
  }
}

/** Undoes what `mergeHars` does to one measurement's HAR. */
function unmerge({ version, creator }: Json, pages: Json[], entries: Json[]): Json {
  const tor = asObject(pages[0]?._tor);
  const connection = (id: unknown): unknown =>
    typeof id === 'string' ? id.replace(/^\d+-/, '') : id;
  const pageId = (id: unknown): unknown =>
    typeof id === 'string' ? id.replace(`${String(tor.id)}-`, '') : id;
  const proxies = asList(tor.streams).map((stream) => asObject(stream).proxy);
  for (const record of [...proxies, ...asList(tor.connections)].map(asObject)) {
    record.connection = connection(record.connection);
  }
  return {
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
    entries: entries.map((entry) => ({
      ...entry,
      pageref: pageId(entry.pageref),
      connection: connection(entry.connection),
    })),
    _tor: tor,
  };
}

function toResult(log: Json): Result {
  const { schemaVersion } = asObject(log._tor);
  if (schemaVersion !== SCHEMA_VERSION) {
    throw new InputError(
      `its schemaVersion is not ${SCHEMA_VERSION}; a newer torperf2 may read it`,
    );
  }
  const measurement = toRecord(log._tor, 'har');
  const page = z.looseObject({ id: z.string() });
  const { pages, entries } = checkedRecord(
    z.object({ pages: z.array(page), entries: z.array(z.unknown()) }),
    log,
  );
  const _tor = { schemaVersion, ...measurement };
  return {
    measurement,
    har: { log: { ...log, pages, entries: entries.map(repairOwnEntry), _tor } } as unknown as Har,
  };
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
