// In a network with several vantage points, each job draws anew, and all its clients draw alike.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Rig } from '../../../experiments/run/rig.ts';
import { toTorSetup } from '../../../experiments/run/setup.ts';
import { transferType } from '../../../experiments/transfer.ts';
import { drawFor } from '../../../harness/lab/draw.ts';
import { loadNetwork } from '../../../harness/lab/network-file.ts';
import { scratch } from '../../support/cli.ts';

const NETWORK = `
consensus: { cfx_enabled: 0, cbtmintimeout: 60000 }
vantagePoints: { near: {}, far: { addMs: 150 } }
relays:
  guard1: { roles: [guard] }
  guard2: { roles: [guard] }
  guard3: { roles: [guard] }
  middle: { weight: 40 }
  exit: { roles: [exit] }
`;

test("a job's clients get its vantage point and its guard, and end with it", async () => {
  const labNetwork = join(scratch(), 'two.yaml');
  writeFileSync(labNetwork, NETWORK);
  const rig = new Rig({});
  onTestFinished(() => rig.close());
  const context = { rig, labels: { experiment: 'test' } };
  // The sources differ, so each has a tor of its own.
  const arms = ['a', 'b'].map((source) => ({ labNetwork, source }));
  const draws = [0, 1].map((job) => drawFor(loadNetwork(labNetwork), job));
  expect(draws.map(({ vantagePoint }) => vantagePoint).toSorted()).toEqual(['far', 'near']);

  for (const { vantagePoint, guards } of draws) {
    const carrier = await rig.asOneJob(async () => {
      for (const arm of arms) {
        const order = { direction: 'download', bytes: 1000 };
        const [{ measurement }] = await transferType.create(arm).run(order, context);
        const { path } = measurement.circuits.find(({ id }) => id === measurement.circuitId);
        expect([measurement.vantagePoint, path[0].nickname]).toEqual([vantagePoint, guards[0]]);
        // The client's link is crossed for the stream and for the request.
        if (vantagePoint === 'far') expect(measurement.ttfbMs).toBeGreaterThanOrEqual(299);
      }
      return rig.route(toTorSetup(arms[0]));
    });
    await expect(carrier.tor.control.getInfo('version')).rejects.toThrow(/control|closed|tor/);
  }

  const { control } = (await rig.route(toTorSetup(arms[0]))).tor;
  const weights = [...(await control.getInfo('ns/all')).matchAll(/^r (\w+)[^]*?Bandwidth=(\d+)/gm)];
  expect(Object.fromEntries(weights.map(([, name, weight]) => [name, Number(weight)]))).toEqual({
    authority: 0,
    guard1: 1000,
    guard2: 1000,
    guard3: 1000,
    middle: 4000,
    exit: 1000,
  });
});
