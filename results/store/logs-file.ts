// A measurement's logs as the store keeps them: gzipped JSON, beside its HAR.

import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { VERSION } from '../../version.ts';
import type { KeptLogs } from '../kept-logs.ts';
import type { Summary } from '../measurement.ts';
import { basePathOf } from './drafts.ts';

export const LOGS_FORMAT = 'torperf2-logs';
/** It goes up when an older torperf2 would misread the file. */
export const LOGS_VERSION = 1;
export const LOGS_EXTENSION = '.logs.json.gz';

/** Where they are if they were kept, from the data folder. */
export function logsPathOf(measurement: Summary): string {
  return basePathOf(measurement) + LOGS_EXTENSION;
}

/** Undefined for the path of any other file. */
export function idInLogsPath(path: string): string | undefined {
  if (!path.endsWith(LOGS_EXTENSION)) return undefined;
  return path.slice(path.lastIndexOf('_') + 1, -LOGS_EXTENSION.length);
}

export function packLogs(logs: KeptLogs): Promise<Buffer> {
  const head = { format: LOGS_FORMAT, version: LOGS_VERSION, torperf2: VERSION };
  return promisify(gzip)(JSON.stringify({ ...head, ...logs }));
}
