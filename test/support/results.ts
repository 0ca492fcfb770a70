// Results for the tests of the store, the formats and the runner.

import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { joinKeptLogs } from '../../results/kept-logs.ts';
import { Store } from '../../results/store/store.ts';
import { folderWith } from './folder.ts';
import { PATH, replay } from './tor/replay.ts';

export const NOON = Date.parse('2025-03-04T12:00Z');

/** One request, on connection 1, stream 11 and circuit 7. `fields` go over the measurement's own. */
export function logsOf(id, { at = NOON, url = 'http://a.test/', headers = [], ...fields } = {}) {
  const about = { status: 200, statusText: '', protocol: 'h2', headers, mimeType: 'text/html' };
  const request = {
    url,
    method: 'GET',
    headers,
    bodyBytes: 0,
    destination: 'document',
    isDocument: true,
    state: 'finished',
    connection: 1,
    times: { startAt: at, sentAt: at + 40, firstByteAt: at + 80, endAt: at + 90 },
    response: { ...about, fromCache: false, transferBytes: 1100, bodyBytes: 1000 },
  };
  const milestones = [{ kind: 'load', at: at + 200 }];
  const browser = { startedAt: at, endedAt: at + 700, requests: [request], milestones };
  const connection = {
    number: 1,
    target: 'a.test:80',
    source: '127.0.0.1:4001',
    optimistic: false,
    acceptedAt: 2,
    torRequestedAt: 3,
    torReply: 0,
    sent: { bytes: 10 },
    received: { bytes: 1100 },
  };
  const tor = replay(`
    -50 CIRC 7 BUILT ${PATH} PURPOSE=GENERAL
    5 STREAM 11 NEW 0 a.test:80 SOURCE_ADDR=127.0.0.1:4001
    15 STREAM 11 SENTCONNECT 7 a.test:80
    35 STREAM 11 SUCCEEDED 7 a.test:80`).since(0);
  const labels = { type: 'page', experiment: 'test', source: 'here', network: 'lab', ...fields };
  return { id, labels, page: { url, wallClockOffsetMs: at, browser, proxy: [connection], tor } };
}

export function result(id, options = {}) {
  return joinKeptLogs(logsOf(id, options));
}

export function openStore(folder = folderWith()('data')) {
  const store = new Store(folder);
  onTestFinished(() => store.close());
  return store;
}

export const idsIn = (store, filter = {}) => [...store.summaries(filter)].map(({ id }) => id);

/** Every file in the folder but the database's own. */
export function filesIn(folder) {
  if (!existsSync(folder)) return [];
  return readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile() && !entry.name.startsWith('torperf2.sqlite'))
    .map((entry) => join(entry.parentPath, entry.name))
    .toSorted();
}

export function plan(store, jobs) {
  const about = { type: 'test', experiment: 'test', options: {} };
  return store.runs.create(about, async (add) => (add(jobs), {}));
}
