// Stores a result whose HAR comes as a stream, or gives that HAR to the record that lacks it.

import { pipeline, Readable } from 'node:stream';
import { createGzip } from 'node:zlib';
import { Torperf2Error } from '../../errors.ts';
import { redactUrls } from '../har/redact.ts';
import type { Measurement } from '../measurement.ts';
import { basePathOf, Drafts } from './drafts.ts';
import { cannotWrite } from './files.ts';
import { inserter } from './inserter.ts';
import type { Store } from './store.ts';

/** A record of another time or URL is another measurement, whatever its ID. */
export function lacksHar({ database }: Store, { id, startedAt, url }: Measurement): boolean {
  const stored = database
    .prepare('SELECT url FROM measurements WHERE id = ? AND started_at = ? AND har IS NULL')
    .pluck()
    .get(id, Date.parse(startedAt)) as string | undefined;
  return stored !== undefined && redactUrls(stored) === redactUrls(url);
}

export function recordWithoutHar(store: Store, id: string): Measurement | undefined {
  const bare = store.database.prepare('SELECT 1 FROM measurements WHERE id = ? AND har IS NULL');
  const stored = bare.get(id) === undefined ? undefined : store.get(id);
  if (!stored) return undefined;
  const { har: _har, screenshot: _screenshot, ...measurement } = stored;
  return measurement;
}

export function hasRecord({ database }: Store, id: string): boolean {
  return database.prepare('SELECT 1 FROM measurements WHERE id = ?').get(id) !== undefined;
}

/** A stored record and a stored HAR are never replaced. `json` is read only if it is needed. */
export async function addOrAttach(
  store: Store,
  measurement: Measurement,
  json: Iterable<string | Buffer>,
): Promise<'added' | 'attached' | 'known'> {
  if (hasRecord(store, measurement.id) && !lacksHar(store, measurement)) return 'known';
  const { database, folder } = store;
  const drafts = new Drafts(folder);
  try {
    let bytes = 0;
    async function* packed(): AsyncGenerator<Buffer> {
      const text = Readable.from(json, { objectMode: false });
      for await (const chunk of pipeline(text, createGzip({ chunkSize: 2 ** 16 }), () => {})) {
        bytes += (chunk as Buffer).length;
        yield chunk;
      }
    }
    const har = await drafts.write(`${basePathOf(measurement)}.har.gz`, packed());
    await drafts.sync();
    const commit = database.transaction(() => {
      if (inserter(database)(measurement, { har, screenshot: null }, bytes)) return 'added';
      if (!lacksHar(store, measurement)) return 'known';
      database
        .prepare('UPDATE measurements SET har = ?, file_bytes = file_bytes + ? WHERE id = ?')
        .run(har, bytes, measurement.id);
      return 'attached';
    });
    const outcome = commit.immediate();
    if (outcome !== 'known') drafts.publish([har]);
    return outcome;
  } catch (cause) {
    throw cause instanceof Torperf2Error ? cause : cannotWrite(folder, cause);
  } finally {
    drafts.close();
  }
}
