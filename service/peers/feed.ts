// Reads another instance's feed, which lists its results in the order that they reached it.
//
// The cursor is saved after a page's results are, and the store takes each ID once. So a break at
// any point costs no more than reading one page again.

import { z } from 'zod';
import { EnvironmentError, InputError } from '../../errors.ts';
import { TooLargeError } from '../../input/chunks.ts';
import { statusOf } from '../../input/download.ts';
import { JsonLimits } from '../../input/json-limits.ts';
import { asObject, parseJson } from '../../input/json.ts';
import { readOwnHar, recordSchema } from '../../results/formats/own-read.ts';
import { checkedRecord, wholeHar } from '../../results/formats/reader.ts';
import type { Har } from '../../results/har/format.ts';
import type { Measurement } from '../../results/measurement.ts';
import { addOrAttach, hasRecord, lacksHar } from '../../results/store/attach.ts';
import { filesPrunedBefore } from '../../results/store/retention.ts';
import { noteNewest, checkedStartOf, type Intake } from './intake.ts';

const PAGE_RECORDS = 200;
const MAX_BODY_BYTES = 64 * 2 ** 20;
const MAX_RECORD_CHARACTERS = 2 ** 24;

const pageSchema = z.object({
  instance: z.string().min(1).max(200),
  items: z.array(z.unknown()).max(10_000),
  cursor: z.string().max(1000),
  more: z.boolean(),
});

const peerRecordSchema = recordSchema.extend({
  id: z.string().regex(/^[^\p{Cc}\p{Cs}]{1,200}$/u, 'it must be 1 to 200 printable characters'),
});

/** Each step makes one request, and stores what it brought. */
export async function* readFeed(intake: Intake): AsyncGenerator<void> {
  const { position } = intake;
  const cursors = new Set<string>();
  for (let restarted = false; ;) {
    const page = await fetchPage(intake);
    if (!page || (position.cursor !== undefined && page.instance !== position.instance)) {
      if (restarted) throw new EnvironmentError('its feed keeps starting over');
      restarted = true;
      position.cursor = position.measures = undefined;
      cursors.clear();
    } else {
      if (page.more && cursors.has(page.cursor))
        throw new EnvironmentError('its feed goes round in a circle');
      cursors.add(page.cursor);
      yield* storeItems(intake, page.items);
      position.instance = page.instance;
      position.cursor = page.cursor;
      if (!page.more) return;
    }
    yield;
  }
}

/** Undefined if the peer does not know the cursor, as when another store has taken its address. */
async function fetchPage(
  intake: Intake,
  limit = PAGE_RECORDS,
): Promise<z.infer<typeof pageSchema> | undefined> {
  const { cursor } = intake.position;
  const url = new URL('feed', intake.peer.url);
  url.search = String(new URLSearchParams({ ...(cursor && { cursor }), limit: String(limit) }));
  let body: Buffer;
  try {
    body = await intake.get(url, MAX_BODY_BYTES);
  } catch (error) {
    if (cursor && statusOf(error) === 400) return undefined;
    if (limit > 1 && error instanceof TooLargeError) return fetchPage(intake, Math.ceil(limit / 8));
    throw error;
  }
  const text = String(body);
  // Nesting is checked later for each record, so that one bad record does not lose the page.
  new JsonLimits({ label: url.href, maxDepth: Infinity }).check(text);
  try {
    return checkedRecord(pageSchema, JSON.parse(text));
  } catch (cause) {
    const why = cause instanceof InputError ? cause.message : 'it is not JSON';
    throw new InputError(`${url.href} is not a torperf2 feed (${why})`, { cause });
  }
}

async function* storeItems(intake: Intake, items: unknown[]): AsyncGenerator<void> {
  const { store, peer, counts } = intake;
  // A HAR that retention removed must not come back.
  const prunedUntil = filesPrunedBefore(store);
  const wantsHar = (record: Measurement, at: number): boolean =>
    !hasRecord(store, record.id) || (at >= prunedUntil && lacksHar(store, record));
  const since = intake.keptSince();
  const withoutHars: Measurement[] = [];
  const withHars: Measurement[] = [];
  for (const item of items) {
    const record = toRecord(intake, item);
    if (!record) continue;
    const at = Date.parse(record.startedAt);
    if (at < since.records) counts.expired++;
    else if (
      peer.hars &&
      asObject(item).hasHar === true &&
      at >= since.hars &&
      wantsHar(record, at)
    )
      withHars.push(record);
    else withoutHars.push(record);
  }
  const added = store.addRecords(withoutHars);
  counts.added += added;
  counts.known += withoutHars.length - added;

  for (const measurement of withHars) {
    yield;
    // Check the age again, since retention may have run after the page was fetched.
    if (Date.parse(measurement.startedAt) < intake.keptSince().records) counts.expired++;
    else {
      const har = await fetchHar(intake, measurement);
      if (har) {
        const outcome = await addOrAttach(store, measurement, [JSON.stringify(har)]);
        counts[outcome]++;
        if (outcome === 'attached') counts.known++;
      } else counts[store.addRecords([measurement]) > 0 ? 'added' : 'known']++;
    }
  }
}

/** Fields that a later version added are kept. The paths of files on another machine are not. */
function toRecord(intake: Intake, item: unknown): Measurement | undefined {
  const { hasHar: _hasHar, har: _har, screenshot: _screenshot, inLab, ...fields } = asObject(item);
  if (inLab === true) fields.network = 'lab';
  try {
    checkSize(fields);
    const { importedFrom } = checkedRecord(peerRecordSchema, fields);
    const record = fields as Measurement;
    const at = checkedStartOf(record);
    // Once a peer has sent a measurement of its own, only its own count towards its freshness.
    // Records that it imported from others would hide that it has stopped measuring.
    if (!importedFrom && !intake.position.measures) {
      intake.position.measures = true;
      intake.newestAt = null;
    }
    if (!importedFrom || !intake.position.measures) noteNewest(intake, at);
    // `importedFrom` keeps it out of our daily files, where it would be published a second time.
    return { ...record, importedFrom: importedFrom || 'peer' };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    const name = typeof fields.id === 'string' ? `record ${fields.id.slice(0, 200)}` : 'a record';
    intake.report(`left out ${name}: ${error.message}`);
    return undefined;
  }
}

function checkSize(fields: object): void {
  let text: string;
  try {
    text = JSON.stringify(fields);
  } catch (cause) {
    throw new InputError('its JSON is nested too deep', { cause });
  }
  if (text.length > MAX_RECORD_CHARACTERS) throw new InputError('it is larger than 16 MiB');
  parseJson(text);
}

/** Undefined if this one HAR is missing or damaged. Any other failure ends the pull. */
async function fetchHar(intake: Intake, { id }: Measurement): Promise<Har | undefined> {
  const url = new URL(`measurements/${encodeURIComponent(id)}/har`, intake.peer.url);
  const get = (): Promise<Buffer> => intake.get(url, MAX_BODY_BYTES);
  try {
    const body = await get().catch((error: unknown) =>
      statusOf(error) === 500 ? get() : Promise.reject(error),
    );
    const log = asObject(asObject(parseJson(String(body))).log);
    const [item] = readOwnHar(log, 'it');
    if (item && 'problem' in item) throw new InputError(item.problem);
    if (item?.measurement.id !== id || asObject(log._tor).multiPage)
      throw new InputError("it is another measurement's");
    return { log: { ...wholeHar(item).log, _tor: log._tor as Har['log']['_tor'] } };
  } catch (error) {
    const status = statusOf(error);
    // The peer has pruned it since it sent the page.
    if (status === 404 || status === 410) return undefined;
    const onlyThisHar = status ? [400, 414, 500].includes(status) : error instanceof InputError;
    if (!onlyThisHar) throw error;
    intake.report(`kept record ${id} without its HAR: ${(error as Error).message}`);
    return undefined;
  }
}
