// The API's page of requests. It is streamed, since one HAR can have thousands.

import { Readable } from 'node:stream';
import { REQUEST_COLUMNS, requestRows } from '../../results/formats/request-columns.ts';
import type { Page } from '../../results/store/listing.ts';
import type { PublicStore } from './public-store.ts';

/** JSON. The next HAR is read only once the client has taken the rows before it. */
export function streamRequests(store: PublicStore, page: Page): Readable {
  return Readable.from(toJson(store, page), { objectMode: false });
}

async function* toJson(store: PublicStore, { items, cursor }: Page): AsyncGenerator<string> {
  let [separator, withoutHar] = ['', 0];
  yield '{"items":[';
  for (const { id } of items) {
    const rows = await rowsOf(store, id).catch(() => undefined);
    if (!rows) withoutHar++;
    if (!rows?.length) continue;
    yield separator + JSON.stringify(rows).slice(1, -1);
    separator = ',';
  }
  yield `],"withoutHar":${withoutHar},"cursor":${JSON.stringify(cursor)}}`;
}

async function rowsOf(store: PublicStore, id: string): Promise<object[] | undefined> {
  const [measurement, har] = [store.get(id), await store.har(id)];
  if (!measurement || !har) return undefined;
  return Array.from(requestRows(measurement, har), (row) =>
    Object.fromEntries(REQUEST_COLUMNS.map(({ name }, i) => [name, row[i]])),
  );
}
