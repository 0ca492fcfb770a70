// Fetches the analyses that are new or changed in an OnionPerf instance's `index.xml`.

import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import { EnvironmentError, InputError, messageOf } from '../../errors.ts';
import { TooLargeError } from '../../input/chunks.ts';
import { statusOf } from '../../input/download.ts';
import { asObject, MAX_JSON_BYTES, readJson } from '../../input/json.ts';
import { unreadable } from '../../input/source.ts';
import { decodeText } from '../../input/text.ts';
import { unpack } from '../../input/unpack.ts';
import { readAnalysis } from '../../results/formats/onionperf-read.ts';
import type { Measurement } from '../../results/measurement.ts';
import { noteNewest, checkedStartOf, type Intake } from './intake.ts';
import { parseOnionperfIndex, type IndexEntry } from './onionperf-index.ts';

const MAX_INDEX_BYTES = 16 * 2 ** 20;
const MAX_FILE_BYTES = 64 * 2 ** 20;
const ANALYSIS = /onionperf\.analysis\.json(\.xz|\.gz)?$/;
/** Such a name can only mean a file beside the index. */
const PLAIN_NAME = /^\w[\w.-]{0,254}$/;
/** Every transfer in a file named for a day began within this time of that day's start. */
const DAY_SPAN_MS = 2 * 86_400_000;

/** Each step makes one request, and stores what it brought. */
export async function* readAnalyses(intake: Intake): AsyncGenerator<void> {
  const { peer, position } = intake;
  const text = decodeText(await intake.get(peer.url, MAX_INDEX_BYTES));
  const entries = parseOnionperfIndex(text, peer.url.href).filter(({ name }) =>
    ANALYSIS.test(name),
  );
  const listed = new Set(entries.map(({ name }) => name));
  const files = (position.files = Object.fromEntries(
    Object.entries(position.files ?? {}).filter(([name]) => listed.has(name)),
  ));

  const failures: string[] = [];
  for (const entry of entries.toSorted((a, b) => (a.name < b.name ? -1 : 1))) {
    const { name } = entry;
    const stamp = entry.sha256 ?? `${entry.size} ${entry.last_modified}`;
    const day = Date.parse(/^\d{4}-\d\d-\d\d/.exec(name)?.[0] ?? '');
    if (files[name] === stamp || day + DAY_SPAN_MS < intake.keptSince().records) continue;
    if (!PLAIN_NAME.test(name)) {
      intake.report(`left out "${name.slice(0, 255)}": it is not a plain file name`);
      continue;
    }
    yield;
    let bytes: Buffer;
    try {
      bytes = await fetchChecked(intake, entry);
    } catch (error) {
      // Go on with the other files. The next pull retries this one, which may be half written.
      if (!(error instanceof InputError) && statusOf(error) !== 500) throw error;
      failures.push(messageOf(error));
      continue;
    }
    try {
      await storeAnalysis(intake, bytes, name);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      intake.report(error.message);
      // Without a digest, the next download may be better.
      if (!entry.sha256) continue;
    }
    files[name] = stamp;
  }
  const others = failures.length > 1 ? ` (and ${failures.length - 1} more)` : '';
  if (failures.length > 0) throw new EnvironmentError(`${failures[0]}${others}`);
}

async function fetchChecked(intake: Intake, { name, size, sha256 }: IndexEntry): Promise<Buffer> {
  if (Number(size) > MAX_FILE_BYTES) throw new TooLargeError(name, MAX_FILE_BYTES);
  const bytes = await intake.get(new URL(name, intake.peer.url), MAX_FILE_BYTES);
  if (size !== undefined && Number(size) !== bytes.length)
    throw unreadable(name, `it has ${bytes.length} bytes, and the index says ${Number(size)}`);
  const digest = createHash('sha256').update(bytes).digest();
  const spellings = [digest.toString('base64'), digest.toString('hex')];
  if (sha256 !== undefined && !spellings.includes(sha256.trim()))
    throw unreadable(name, 'its SHA-256 digest is not the one in the index');
  return bytes;
}

async function storeAnalysis(intake: Intake, bytes: Buffer, name: string): Promise<void> {
  const { chunks } = await unpack(Readable.from([bytes]), name, MAX_JSON_BYTES);
  const analysis = asObject(await readJson(chunks, name));
  if (analysis.type !== 'onionperf') throw unreadable(name, 'it is not an OnionPerf analysis');
  const { counts, store } = intake;
  const since = intake.keptSince().records;
  const records: Measurement[] = [];
  for (const item of readAnalysis(analysis, name)) {
    try {
      if ('problem' in item) throw new InputError(item.problem);
      const at = checkedStartOf(item.measurement);
      noteNewest(intake, at);
      if (at < since) counts.expired++;
      else records.push(item.measurement);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      intake.report(
        `left out a record of ${'place' in item ? item.place : name}: ${error.message}`,
      );
    }
  }
  const added = store.addRecords(records);
  counts.added += added;
  counts.known += records.length - added;
}
