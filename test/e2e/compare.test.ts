import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { compare } from '../../index.ts';
import { expectRefusal, scratch, torperf2 } from '../support/cli.ts';
import { startSite } from '../support/site.ts';

const RTT_MS = 400;

let site;
beforeAll(async () => void (site = await startSite({ '/': '<p>Text' })));
afterAll(() => site.close());

test('optimistic data saves the first byte a round trip, on the same circuit', async () => {
  const loads = [];
  const { comparison, conflux, file } = await compare({
    targets: [site.url('/')],
    labRttMs: RTT_MS,
    runs: 4,
    quietMs: 0,
    out: scratch(),
    onResult: (load) => loads.push(load),
  });
  expect(conflux).toBe('off');
  expect(JSON.parse(readFileSync(file, 'utf8')).comparison).toEqual(comparison);
  expect(loads.filter((load, i) => i % 2 === 0 && load.optimisticData)).toHaveLength(2);
  for (let pair = 1; pair <= 4; pair++) {
    const [off, on] = [false, true].map((state) =>
      loads.find((load) => load.pair === pair && load.optimisticData === state),
    );
    expect(on).toMatchObject({ circuitId: off.circuitId, circuitPurpose: 'GENERAL' });
    for (const { circuits } of [off, on]) expect(circuits[0].builtMs).toBeLessThan(0);
  }
  const answersMs = (optimistic) =>
    loads
      .filter(({ optimisticData }) => optimisticData === optimistic)
      .map(({ streams }) => streams.find(({ proxy }) => proxy.received.bytes > 0).proxy)
      .map(({ received, torRepliedMs }) => received.firstByteMs - torRepliedMs);
  // Only a request that left before its stream opened can be answered within a round trip of that.
  // A busy machine only adds time, so the quickest of each arm tells.
  expect(Math.min(...answersMs(false))).toBeGreaterThanOrEqual(RTT_MS);
  expect(Math.min(...answersMs(true))).toBeLessThan(RTT_MS);
  expect(new Set(loads.map(({ circuitId }) => circuitId)).size).toBe(4);
});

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

test.each([
  [['--arm', 'profile=firefox'], /two arms, not 1/],
  [['--arm', 'colour=red'], /the keys are name/],
  [['--optimistic-data', 'on'], /default arms/],
  [['--top', '5'], /name one with --list/],
])('compare %j is refused', async (args, message) => {
  expectRefusal(await torperf2(['compare', '--lab', ...args]), 2, message);
});
