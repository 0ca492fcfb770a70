// Works a result out again from its kept logs, and compares it with the stored one. It only reads.

import { existsSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { z } from 'zod';
import { InputError, messageOf } from '../errors.ts';
import { checked } from '../input/problems.ts';
import { checkLogs, damagedLogs, readLogs } from './formats/logs-read.ts';
import type { Har } from './har/format.ts';
import { joinKeptLogs } from './kept-logs.ts';
import { measurementSchema, type Measurement } from './measurement.ts';
import { DATABASE_FILE } from './store/database.ts';
import { readHar } from './store/har-file.ts';
import { LOGS_EXTENSION, logsPathOf } from './store/logs-file.ts';
import { Store, type Stored } from './store/store.ts';

export interface RejoinOptions {
  /** The data folder. By default the one that the file is in, or else `./torperf2-data`. */
  out?: string;
}

/** `path` names a field, such as `loadMs` or `har.entries.3.time`. One that is absent is undefined. */
export interface Difference {
  path: string;
  stored: unknown;
  rejoined: unknown;
}

export interface Rejoined {
  measurement: Measurement;
  /** A transfer has none. */
  har?: Har;
  /** The path of the logs. */
  logs: string;
  /** Null if the data folder has no result with that ID. */
  differences: Difference[] | null;
}

const DEFAULT_FOLDER = 'torperf2-data';
const HAR_EXTENSION = /\.har(\.gz)?$/;

/** `source` is a measurement's ID, a file of logs, or the HAR that has one beside it. */
export async function rejoin(source: string, options: RejoinOptions = {}): Promise<Rejoined> {
  const { out } = checked(z.strictObject({ out: z.string().min(1).optional() }), options);
  const isFile = existsSync(checked(z.string().min(1), source)) || /[/.]/.test(source);
  const path = isFile ? logsBeside(source) : logsOf(source, out);
  const result = await workOut(path);

  const folder =
    out ?? [folderAround(path), DEFAULT_FOLDER].find((one) => one && isDataFolder(one));
  const stored = folder ? storedIn(folder, result.measurement.id) : undefined;
  return {
    ...result,
    logs: resolve(path),
    differences: stored ? await compare(stored, result) : null,
  };
}

/** The files of all logs that a data folder keeps, oldest first. */
export function keptLogsIn(folder = DEFAULT_FOLDER): string[] {
  return reading(folder, (store) => {
    const paths: string[] = [];
    for (const summary of store.summaries()) {
      const path = join(store.folder, logsPathOf(summary));
      if (existsSync(path)) paths.push(path);
    }
    return paths;
  });
}

function logsBeside(file: string): string {
  if (!HAR_EXTENSION.test(file)) return file;
  const path = file.replace(HAR_EXTENSION, LOGS_EXTENSION);
  if (existsSync(path)) return path;
  throw new InputError(`there are no logs beside ${file}; measure with --keep-logs`);
}

function logsOf(id: string, folder = DEFAULT_FOLDER): string {
  const stored = storedIn(folder, id);
  if (!stored) throw new InputError(`"${id}" is no file, and no measurement's ID in ${folder}`);
  const path = join(folder, logsPathOf(stored));
  if (existsSync(path)) return path;
  throw new InputError(
    `${id} has no logs: it was measured without --keep-logs, or retention has removed them`,
  );
}

async function workOut(path: string): Promise<Pick<Rejoined, 'measurement' | 'har'>> {
  const logs = await readLogs(path);
  let result;
  try {
    // As JSON, which is how it would be stored.
    result = JSON.parse(JSON.stringify(joinKeptLogs(logs))) as Rejoined;
  } catch (error) {
    throw damagedLogs(path, `they cannot be joined (${messageOf(error)})`);
  }
  checkLogs(path, z.object({ measurement: measurementSchema }), result);
  return result;
}

/** The store keeps them in `har/DAY`. */
function folderAround(path: string): string | undefined {
  const above = dirname(dirname(resolve(path)));
  return basename(above) === 'har' ? dirname(above) : undefined;
}

function isDataFolder(folder: string): boolean {
  return existsSync(join(folder, DATABASE_FILE));
}

function storedIn(folder: string, id: string): Stored | undefined {
  return reading(folder, (store) => store.get(id));
}

function reading<T>(folder: string, read: (store: Store) => T): T {
  const store = new Store(folder, 'read');
  try {
    return read(store);
  } finally {
    store.close();
  }
}

async function compare(
  { har: harPath, screenshot: _screenshot, ...measurement }: Stored,
  again: Pick<Rejoined, 'measurement' | 'har'>,
): Promise<Difference[]> {
  const found = differences(measurement, again.measurement, []);
  if (!harPath || !again.har) return found;
  // The rest of a HAR repeats the measurement, or names the version that wrote it.
  const ownPart = ({ log: { pages, entries } }: Har): object => ({ pages, entries });
  // A HAR that is lost or damaged is a reason to rejoin, and must not prevent it.
  const har = await readHar(harPath).then(ownPart, messageOf);
  return [...found, ...differences(har, ownPart(again.har), ['har'])];
}

function differences(stored: unknown, rejoined: unknown, path: string[]): Difference[] {
  if (!hasParts(stored) || !hasParts(rejoined)) {
    return stored === rejoined ? [] : [{ path: path.join('.'), stored, rejoined }];
  }
  const keys = new Set([...Object.keys(stored), ...Object.keys(rejoined)]);
  return [...keys].flatMap((key) => differences(stored[key], rejoined[key], [...path, key]));
}

function hasParts(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null;
}
