import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { VERSION } from '../../../version.ts';
import { eventually, scratch, start, torperf2 } from '../../support/cli.ts';
import { expectValidHar, readHar } from '../../support/har.ts';
import { startRedis } from '../../support/redis.js';
import { startSite } from '../../support/site.ts';

async function startFleet(names) {
  const redis = await startRedis();
  onTestFinished(() => redis.close());
  const site = await startSite({ '/': '<title>Site</title><img src=/picture>' });
  onTestFinished(() => site.close());
  const workers = names.map((name) =>
    start(['worker', '--queue', redis.url, '--lab', '--name', name]),
  );
  return {
    redis,
    site,
    workers,
    flags: ['--queue', redis.url, '--lab', '--quiet-time', '0', '--json'],
  };
}

test(
  'three workers crawl 200 sites exactly once, although Redis, the coordinator and a worker are killed',
  { timeout: 600_000 },
  async () => {
    const { redis, site, workers, flags } = await startFleet(['a', 'b', 'c']);
    const urls = Array.from({ length: 200 }, (_, i) =>
      site.url('/', { host: `site${i + 1}.test` }),
    );
    const cwd = scratch();
    writeFileSync(join(cwd, 'list.csv'), urls.map((url, i) => `${i + 1},${url}`).join('\n'));
    const reported = (run, count) =>
      eventually(() => expect(run.json().length, run.stderr).toBeGreaterThan(count), 300_000);

    const first = start(['crawl', 'list.csv', ...flags], { cwd });
    await reported(first, 30);
    await redis.kill();
    await eventually(() => expect(first.stderr).toContain('lost the queue'));
    await redis.start();
    await reported(first, 70);
    first.child.kill('SIGKILL');
    await first.done;

    const second = start(['crawl', '--resume', '--queue', redis.url, '--json'], { cwd });
    await reported(second, 20);
    workers[0].child.kill('SIGKILL');
    expect((await second.done).code, second.stderr).toBe(0);

    const stored = (await torperf2(['export', '--format', 'jsonl'], { cwd })).json();
    expect(stored.sort((a, b) => a.rank - b.rank).map(({ url }) => url)).toEqual(urls);
    expect(stored.filter(({ outcome }) => outcome !== 'ok')).toEqual([]);
    const told = [...first.json(), ...second.json()];
    expect(new Set(told.map(({ url }) => url)).size).toBe(told.length);
    expect(stored.map(({ id }) => id)).toEqual(expect.arrayContaining(told.map(({ id }) => id)));
    const files = readdirSync(join(cwd, 'torperf2-data/har'), {
      recursive: true,
      encoding: 'utf8',
    });
    expect(files.filter((name) => name.endsWith('.har.gz'))).toHaveLength(200);

    for (const name of ['a', 'b', 'c']) {
      const { log } = await expectValidHar(
        readHar(told.find(({ worker }) => worker.name === name).har),
      );
      const version = expect.stringMatching(/^\d/);
      expect(log._tor).toMatchObject({
        worker: { name, version: VERSION },
        tor: { version },
        browser: { version },
      });
      expect(log.entries[0]._tor.match).toBe('exact');
      expect(second.stderr).toMatch(
        new RegExp(`^  ${name} +\\d+  torperf2 .*, tor .*, Firefox`, 'im'),
      );
    }
    for (const worker of workers.slice(1)) {
      worker.child.kill('SIGTERM');
      expect((await worker.done).code, worker.stderr).toBe(0);
      expect(worker.leftovers()).toEqual([]);
    }
  },
);

test('each pair of a comparison is loaded by one worker, on one circuit', async () => {
  const { site, flags } = await startFleet(['a', 'b']);
  const run = await torperf2(['compare', site.url('/'), '--runs', '6', ...flags]);
  expect(run.code, run.stderr).toBe(0);
  const loads = run.json().filter(({ pair }) => pair);
  expect(loads).toHaveLength(12);
  for (let pair = 1; pair <= 6; pair++) {
    const [one, other] = loads.filter((load) => load.pair === pair);
    const { worker, circuitId, optimisticData } = one;
    expect(other).toMatchObject({
      worker,
      circuitId,
      optimisticData: !optimisticData,
      outcome: 'ok',
    });
    expect(one.circuitPurpose).toBe('GENERAL');
  }
});
