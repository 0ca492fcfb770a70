// Writes many HARs as one, a page each, holding only one of them at a time.

import { randomUUID } from 'node:crypto';
import { open, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { VERSION } from '../../version.ts';
import { cannotWrite } from '../store/files.ts';
import { SCHEMA_VERSION, type Har, type HarEntry, type MultiPageHar } from './format.ts';

const HEAD: Omit<MultiPageHar['log'], 'pages' | 'entries'> = {
  version: '1.2',
  creator: { name: 'torperf2', version: VERSION },
  _tor: { schemaVersion: SCHEMA_VERSION, multiPage: true },
};

/** The merged file's text. Pages wait in a nameless temporary file while the entries go out. */
export async function* mergeHars(hars: AsyncIterable<Har> | Iterable<Har>): AsyncGenerator<string> {
  const fail = (cause: unknown): never => {
    throw cannotWrite(tmpdir(), cause);
  };
  const path = join(tmpdir(), `torperf2-pages-${randomUUID()}`);
  const waiting = await open(path, 'wx+', 0o600).catch(fail);
  try {
    await rm(path);
    yield `{"log":${JSON.stringify(HEAD).slice(0, -1)},"entries":[`;
    const [listEntries, listPages] = [lister(), lister()];
    let number = 0;
    for await (const har of hars) {
      const { pages, entries } = toPart(har, ++number);
      await waiting.appendFile(listPages(pages)).catch(fail);
      yield listEntries(entries);
    }
    yield '\n],"pages":[';
    yield* waiting.createReadStream({ start: 0, encoding: 'utf8', autoClose: false });
    yield '\n]}}\n';
  } finally {
    await waiting.close();
  }
}

/** Every load numbers its connections from the start, so each gets the load's number in front. */
function toPart({ log }: Har, number: number): Pick<MultiPageHar['log'], 'pages' | 'entries'> {
  const connectionId = (id: string): string => `${number}-${id}`;
  const pageId = (id: string): string => (id === log._tor.id ? id : `${log._tor.id}-${id}`);
  const streams = log._tor.streams.map((stream) => ({
    ...stream,
    proxy: stream.proxy && { ...stream.proxy, connection: connectionId(stream.proxy.connection) },
  }));
  const connections = log._tor.connections?.map((connection) => ({
    ...connection,
    connection: connectionId(connection.connection),
  }));
  return {
    pages: log.pages.map((page) => ({
      ...page,
      id: pageId(page.id),
      comment: log.comment,
      _tor: { ...log._tor, connections, streams },
    })),
    entries: log.entries.map((entry): HarEntry => ({
      ...entry,
      pageref: pageId(entry.pageref),
      connection: entry.connection && connectionId(entry.connection),
    })),
  };
}

/** Writes the items of one JSON array, a line each, over many calls. */
function lister(): (items: object[]) => string {
  let count = 0;
  return (items) => items.map((item) => `${count++ ? ',' : ''}\n${JSON.stringify(item)}`).join('');
}
