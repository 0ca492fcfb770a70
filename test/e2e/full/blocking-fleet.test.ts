import { expect, onTestFinished, test } from 'vitest';
import { start, torperf2 } from '../../support/cli.ts';
import { folderWith } from '../../support/folder.ts';
import { KINDS } from '../../support/planted/kinds.js';
import { plantSites } from '../../support/planted/server.js';
import { startRedis } from '../../support/redis.js';

test('a worker rechecks a suspect site, and its one line tells of the block', async () => {
  const kinds = KINDS.filter(({ name }) => name === 'soft block');
  const { sites, close } = await plantSites(kinds, { seed: 'test', ancestor: process.ppid });
  onTestFinished(close);
  const redis = await startRedis();
  onTestFinished(() => redis.close());
  const path = folderWith({ 'worker.yaml': 'allow: { client: [none], allowPrivate: [true] }' });
  const queue = ['--queue', redis.url, '--lab'];
  start(['worker', path('worker.yaml'), ...queue]);

  const arms = ['--arm', 'name=Tor', '--arm', 'client=none'];
  const options = ['--allow-private', '--runs', '1', '--quiet-time', '0', '--json'];
  const run = await torperf2(['compare', ...queue, ...arms, ...options, sites[0].url]);
  expect(run.stderr).toMatch(/^The site blocks "Tor": a notice of a block/m);
  const loads = run.json();
  expect(loads.filter(({ recheckOf }) => recheckOf).length).toBeGreaterThanOrEqual(6);
  expect(loads.every(({ worker }) => worker)).toBe(true);
  // A stall can drop any one screenshot.
  expect(loads.some(({ recheckOf, screenshot }) => recheckOf && screenshot)).toBe(true);
}, 400_000);
