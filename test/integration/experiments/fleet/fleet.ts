// A real Redis, coordinator and workers in one process. Only the browser's work is replaced.

import { randomUUID } from 'node:crypto';
import { onTestFinished, vi } from 'vitest';
import { crawl, crawlType } from '../../../../experiments/crawl.ts';
import { work } from '../../../../experiments/fleet/worker.ts';
import { startRedis } from '../../../support/redis.js';
import { folderWith } from '../../../support/folder.ts';
import { openStore, result } from '../../../support/results.ts';

/** They are found, and never started. */
export const PROGRAMS = { tor: '/bin/true', browser: '/bin/true', display: 'headless' };

export const until = (check) => vi.waitFor(check, { timeout: 25_000, interval: 20 });

export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  onTestFinished(open);
  return { opened, open };
}

export const loaded = ({ url, rank }, { labels }, fields = {}) => [
  result(randomUUID(), { url, rank, ...labels, ...fields }),
];

export async function useRedis(...args) {
  const redis = await startRedis(...args);
  onTestFinished(() => redis.close());
  return redis;
}

export async function startFleet(sites, run = loaded) {
  const redis = await useRedis();
  const urls = Array.from({ length: sites }, (_, i) => `https://site${i + 1}.example/`);
  const path = folderWith({ 'list.txt': urls.map((url, i) => `${i + 1},${url}`).join('\n') });
  const loads = [];
  const create = crawlType.create.bind(crawlType);
  const spy = vi.spyOn(crawlType, 'create').mockImplementation((...args) => ({
    ...create(...args),
    run: async (job, context) => (loads.push(job.url), run(job, context)),
  }));
  onTestFinished(() => spy.mockRestore());

  const begin = (call, options) => {
    const stop = new AbortController();
    const said = [];
    const say = (line) => said.push(line);
    const callbacks = { signal: stop.signal, onWarning: say, onProgress: say };
    const done = call({ queue: redis.url, ...callbacks, ...options });
    const ended = done.catch(() => {});
    onTestFinished(() => (stop.abort(new Error('stopped')), ended));
    return { done, said, stop: () => (stop.abort(new Error('stopped')), done) };
  };
  return {
    redis,
    urls,
    loads,
    path,
    crawl: (options = {}) =>
      begin(crawl, { list: path('list.txt'), out: path('data'), lab: true, ...options }),
    worker: (options = {}) => begin(work, { ...PROGRAMS, name: 'w', ...options }),
    stored: () => [...openStore(path('data')).measurements()].sort((a, b) => a.rank - b.rank),
    waiting: () => redis.call('LLEN', 'torperf2:orders:wait'),
  };
}
