import { readFileSync } from 'node:fs';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { compare } from '../../../index.ts';
import { scratch, torperf2 } from '../../support/cli.ts';
import { startSite } from '../../support/site.ts';

const site = await startSite({ '/': '<p>Text' });
afterAll(() => site.close());

test('arms can have their own tor, and two runs are too few to tell', async () => {
  const arms = ['--arm', 'torrc=ConfluxEnabled 0', '--arm', 'name=with conflux'];
  const run = await torperf2(['compare', '--lab', '--runs', '2', ...arms, site.url('/')]);
  expect(run.stdout, run.stderr).toMatch(/Measured in the lab[^]*ConfluxEnabled 0[^]*with conflux/);
  expect(run.stdout.trim().split('\n').at(-1)).toMatch(/too few runs to tell/i);
  expect([run.code, run.leftovers()]).toEqual([0, []]);
});

test('a target that hangs its browser does not leave an arm with a first load', async () => {
  let visits = 0;
  const hanging = await startSite({
    '/': (_request, response) => {
      const body = visits++ === 0 ? '<script>for (;;);</script>' : '<p>Text';
      response.writeHead(200, { 'content-type': 'text/html' }).end(body);
    },
  });
  onTestFinished(() => hanging.close());
  const loads = [];
  // Each arm has its own browser, so the second warm-up cannot make up for the first.
  await compare({
    targets: [hanging.url('/')],
    arms: [{ profile: 'firefox' }, { profile: 'tor-browser-like' }],
    lab: true,
    runs: 1,
    timeoutSeconds: 3,
    quietMs: 0,
    out: scratch(),
    onResult: (load) => loads.push(load),
  });
  expect(loads.map(({ browserLoads }) => browserLoads > 0)).toEqual([true, true]);
});

test('three arms take turns, and two of one tor share no circuit while the third has none', async () => {
  const loads = [];
  const { comparisons, overview, file } = await compare({
    targets: [site.url('/')],
    arms: [
      { client: 'tor' },
      { optimisticData: true },
      { client: 'none', url: site.url('/?other') },
    ],
    lab: true,
    allowPrivate: true,
    runs: 2,
    seed: 1,
    quietMs: 0,
    out: scratch(),
    onResult: (load) => loads.push(load),
  });
  const [first, second] = [1, 2].map((pair) => loads.filter((load) => load.pair === pair));
  expect(second.map(({ arm }) => arm)).toEqual(first.map(({ arm }) => arm).toReversed());
  expect(new Set(loads.flatMap(({ circuitId }) => circuitId ?? [])).size).toBe(4);
  expect(overview.map(({ outcomes }) => outcomes.ok)).toEqual([2, 2, 2]);
  expect(comparisons.map(({ pairs }) => pairs.used)).toEqual([2, 2]);
  expect(JSON.parse(readFileSync(file, 'utf8'))).toMatchObject({ comparisons, overview });
}, 400_000);
