import { readFileSync } from 'node:fs';
import { afterAll, expect, test } from 'vitest';
import { compare } from '../../index.ts';
import { scratch } from '../support/cli.ts';
import { startSite } from '../support/site.ts';

const RTT_MS = 400;

const site = await startSite({ '/': '<p>Text' });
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
