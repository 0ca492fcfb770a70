// Publishes each finished day's transfers as OnionPerf does: an analysis, `.tpf` files and an index.
//
// A day's files are only ever added to. They are read back and given what they lack, so a day that
// retention has pruned from the store keeps its results, even if a late one arrives afterwards.

import { existsSync } from 'node:fs';
import { readFile, rename } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { codeOf, EnvironmentError, InputError, messageOf } from '../../errors.ts';
import { MAX_JSON_BYTES, readJson, type Json } from '../../input/json.ts';
import { openFile } from '../../input/source.ts';
import { unpack } from '../../input/unpack.ts';
import { xz } from '../../input/xz.ts';
import { shapeOfLab } from '../conditions.ts';
import type { Network } from '../measurement.ts';
import { writeAtomically } from '../store/files.ts';
import { tryLock } from '../store/lock.ts';
import type { Store } from '../store/store.ts';
import { AnalysisNode, type TorPart } from './onionperf-node.ts';
import { ANALYSIS_HEAD } from './onionperf.ts';
import { indexedSchema, refuseOthersIndex, updateIndex } from './publish-index.ts';
import { toTpf } from './tpf.ts';
import { isReportable, nodeName, type TransferMeasurement } from './transfers.ts';

export interface PublishOptions {
  /** Unix milliseconds. Days that ended by then, and by now, are published. */
  until?: number;
  signal?: AbortSignal;
  onWarning?: (message: string) => void;
}

export interface Published {
  /** The names of the daily files that were written. */
  written: string[];
}

interface Analysis {
  data: Record<string, { measurement_ip: string; tgen: { streams: Json }; tor: TorPart }>;
}

const DAY_MS = 86_400_000;
const STATE_FILE = '.torperf2-published.json';

/** The state is only a cache: without it, every day is compared with its files again. */
const stateSchema = z.object({
  days: z.record(z.string(), z.object({ stamp: z.string(), files: z.array(z.string()) })),
  index: indexedSchema,
});

export async function publishDays(
  store: Store,
  folder: string,
  options: PublishOptions = {},
): Promise<Published> {
  const lock = tryLock(join(folder, '.torperf2-publishing'));
  if (!lock) throw new EnvironmentError(`another torperf2 is publishing to ${folder}`);
  try {
    const before = await readFile(join(folder, STATE_FILE), 'utf8').catch(() => '');
    if (before === '') await refuseOthersIndex(folder);
    const state = parseState(before);
    const written: string[] = [];
    for (const { since, stamp } of finishedDays(store, options.until)) {
      options.signal?.throwIfAborted();
      const date = new Date(since).toISOString().slice(0, 10);
      const known = state.days[date];
      if (known?.stamp === stamp && known.files.every((name) => existsSync(join(folder, name))))
        continue;
      const files: string[] = [];
      for await (const { name, content } of filesOf(store, folder, since, options)) {
        files.push(name);
        if (content === undefined) continue;
        await writeAtomically(join(folder, name), content);
        written.push(name);
      }
      state.days[date] = { stamp, files };
    }
    state.index = await updateIndex(folder, state.index);
    const after = JSON.stringify(state);
    if (after !== before) await writeAtomically(join(folder, STATE_FILE), after);
    return { written };
  } finally {
    lock.close();
  }
}

function parseState(text: string): z.infer<typeof stateSchema> {
  try {
    return stateSchema.parse(JSON.parse(text));
  } catch {
    return { days: {}, index: {} };
  }
}

/** A day's stamp changes when its measurements do. It comes from an index, with no record read. */
function finishedDays(store: Store, until = Infinity): { since: number; stamp: string }[] {
  return store.database
    .prepare<[number], { since: number; stamp: string }>(
      `SELECT CAST(started_at / ${DAY_MS} AS INTEGER) * ${DAY_MS} AS since,
         count(*) || ' ' || max(seq) || ' ' || max(started_at) AS stamp
       FROM measurements WHERE started_at < ? GROUP BY since`,
    )
    .all(Math.floor(Math.min(until, Date.now()) / DAY_MS) * DAY_MS);
}

/** A day's files, with no `content` for those that lack nothing. */
async function* filesOf(
  store: Store,
  folder: string,
  since: number,
  { onWarning }: PublishOptions,
): AsyncGenerator<{ name: string; content?: string | Buffer }> {
  const date = new Date(since).toISOString().slice(0, 10);
  const day = { since, until: since + DAY_MS };
  const own: TransferMeasurement[] = [];
  for (const { id, importedFrom } of store.summaries({ ...day, type: 'transfer' })) {
    const measurement = importedFrom ? undefined : store.get(id);
    if (measurement && isReportable(measurement)) own.push(measurement);
  }

  for (const [network, transfers] of groups(own, (transfer): Network => transfer.network)) {
    const name = `${date}${network === 'public' ? '' : `.${network}`}.onionperf.analysis.json.xz`;
    const analysis = await readBack(folder, name, onWarning);
    const before = JSON.stringify(analysis);
    for (const [, made] of groups(transfers, (one) => `${shapeOfLab(one)} ${one.source}`)) {
      const [first] = made as [TransferMeasurement];
      const [key, labNetworkDigest] = [nodeName(first), shapeOfLab(first) ?? null];
      const known = Object.hasOwn(analysis.data, key) ? analysis.data[key] : undefined;
      const node = new AnalysisNode(known?.tor);
      const streams = known?.tgen.streams ?? {};
      for (const transfer of made) streams[transfer.id] ??= node.addTransfer(transfer);
      for (const circuit of store.history.circuits({
        ...day,
        source: first.source,
        network,
        labNetworkDigest,
      }))
        node.addCircuit(circuit);
      analysis.data[key] = { measurement_ip: node.measurementIp, tgen: { streams }, tor: node.tor };
    }
    const after = JSON.stringify(analysis);
    yield { name, content: after === before ? undefined : await xz(after) };
  }

  const downloads = own.filter(({ transfer }) => transfer.direction === 'download');
  for (const [name, transfers] of groups(
    downloads,
    (one) => `${nodeName(one)}-${one.transfer.bytes}-${date}.tpf`,
  )) {
    const before = await readFile(join(folder, name), 'utf8').catch((cause: unknown) => {
      if (codeOf(cause) === 'ENOENT') return '';
      throw new EnvironmentError(`cannot read ${join(folder, name)}: ${messageOf(cause)}`, {
        cause,
      });
    });
    const idOf = (record: string): string => / TORPERF2_ID=(\S+)/.exec(record)?.[1] ?? record;
    const timeOf = (record: string): number => Number(/ START=(\S+)/.exec(record)?.[1]);
    const records = [
      ...before.split(/^(?=@type )/m),
      ...transfers.flatMap((one) => toTpf(one) ?? []),
    ];
    const after = [
      ...new Map(records.filter(Boolean).map((record) => [idOf(record), record])).values(),
    ]
      .toSorted((a, b) => timeOf(a) - timeOf(b))
      .join('');
    yield { name, content: after === before ? undefined : after };
  }
}

/**
 * A file that cannot be read is renamed and kept, since it may hold results that the store has
 * pruned.
 */
async function readBack(
  folder: string,
  name: string,
  onWarning: PublishOptions['onWarning'],
): Promise<Analysis> {
  const path = join(folder, name);
  if (existsSync(path)) {
    try {
      const { chunks } = await unpack((await openFile(path)).chunks, path, MAX_JSON_BYTES);
      const analysis = await readJson(chunks, path);
      const table = z.record(z.string(), z.object({}));
      const node = z.object({
        tgen: z.object({ streams: table }),
        tor: z.object({ circuits: table, streams: table }),
      });
      if (z.object({ data: z.record(z.string(), node) }).safeParse(analysis).success)
        return analysis as Analysis;
      throw new InputError(`${path} is not an OnionPerf 3 analysis`);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      const aside = `.damaged-${Date.now()}-${name}`;
      await rename(path, join(folder, aside));
      onWarning?.(`${error.message}; it is kept as ${aside}, and written again from the store`);
    }
  }
  return { ...ANALYSIS_HEAD, data: {} };
}

function groups<Item, Key>(items: Item[], keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const found = new Map<Key, Item[]>();
  for (const item of items) if (!found.get(keyOf(item))?.push(item)) found.set(keyOf(item), [item]);
  return found;
}
