// What one job leaves to the next: spare circuits, no used ones, and tor's build times.

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { findType } from '../../../experiments/registry.ts';
import { transferType } from '../../../experiments/transfer.ts';
import { Tab } from '../../../harness/browser/tab.ts';
import { labTorrc } from '../../../harness/lab/lab.ts';
import { openCircuit } from '../../../harness/socks/client.ts';
import { TorClient } from '../../../harness/tor/client.ts';
import { transfer } from '../../../index.ts';
import { eventually, scratch } from '../../support/cli.ts';
import {
  expectClosed,
  expectNoWait,
  labels,
  openIds,
  OPTIONS,
  useSlowLab,
} from '../../support/circuits.ts';
import { lab } from '../../support/rig.ts';
import { makeStandIn } from '../../support/stand-in.ts';

const { rig, warnings, url, load, controlOf } = await useSlowLab();

test('a repeat view keeps its circuit, and says so', async () => {
  for (let i = 0; i < 2; i++) {
    const [cold, warm] = await load({ repeatView: true });
    expectNoWait(cold);
    expect(cold.circuitChanged).toBeUndefined();
    expect(warm).toMatchObject({ circuitId: cold.circuitId, circuitChanged: false });
    await expectClosed(warm, await controlOf(OPTIONS));
  }
});

test("a module's loads share circuits by key until its job is over", async () => {
  const path = join(scratch(), 'keys.mjs');
  writeFileSync(
    path,
    `export default { name: 'keys', create: ({ url, ...options }, { pages }) => ({
      async run(keys, { rig, labels }) {
        const results = [];
        for (const isolationKey of keys) {
          const job = { url, place: labels, isolationKey };
          results.push(...(await pages.load(rig, pages.setup(options), job)));
        }
        return results.map(({ measurement }) => measurement);
      },
    }) };`,
  );
  const experiment = (await findType(path)).create({ ...OPTIONS, url });
  const control = await controlOf(OPTIONS);
  const [a, again, b] = await experiment.run(['a', 'a', 'b'], { rig, labels });
  expect(again.circuitId).toBe(a.circuitId);
  expect(await openIds(control)).toEqual(expect.arrayContaining([a.circuitId, b.circuitId]));
  expectNoWait((await experiment.run(['c'], { rig, labels }))[0]);
  for (const result of [a, b]) await expectClosed(result, control);
});

test('a tab that cannot be opened again costs only the repeat view', async () => {
  const reopen = vi.spyOn(Tab.prototype, 'reopen').mockRejectedValue(new Error('no such frame'));
  onTestFinished(() => reopen.mockRestore());
  expect(await load({ repeatView: true })).toMatchObject([{ view: 'cold', outcome: 'ok' }]);
  expect(warnings).toContainEqual(expect.stringMatching(/repeat view.*no such frame/));
});

test("the circuits of Tor Browser's own credentials are closed too", async () => {
  const browser = scratch();
  makeStandIn(browser, join(scratch(), 'launch'));
  const [result] = await load({ browser });
  expectNoWait(result);
  await expectClosed(result, await controlOf(OPTIONS));
});

test('a tor that has stopped building spares after idling is woken', async () => {
  // Predictions then last 4 to 8 s, in place of 30 to 60 minutes.
  const options = { lab: true, torrc: ['CircuitsAvailableTimeout 4'] };
  const control = await controlOf(options);
  let emptySince = Date.now();
  await eventually(async () => {
    const exits = (await control.getInfo('circuit-status')).match(/^\d+(?=.*CONFLUX)/gm) ?? [];
    if (exits.length > 0) emptySince = Date.now();
    for (const id of exits) await control.command(`CLOSECIRCUIT ${id}`).catch(() => {});
    expect(Date.now() - emptySince).toBeGreaterThan(2000);
  });
  // From here on tor keeps its spares for the usual time, and does not drop them as they are built.
  await control.command('RESETCONF CircuitsAvailableTimeout');
  const order = { direction: 'download', bytes: 1000 };
  const [{ measurement }] = await transferType.create(options).run(order, { rig, labels });
  expectNoWait(measurement);
});

test('a tor that is set to build no spares starts, and its results say that they had none', async () => {
  const torrc = ['__DisablePredictedCircuits 1'];
  const results = await transfer({ lab: true, torrc, sizes: [1000], runs: 2, out: scratch() });
  for (const { outcome, sparesReady, circuits } of results) {
    expect([outcome, sparesReady, circuits[0].launchedMs > 0]).toEqual(['ok', false, true]);
  }
});

async function launch(buildTimesPath) {
  const cacheFolder = lab().directoryCache;
  const tor = await TorClient.launch({
    binary: 'tor',
    torrc: labTorrc(lab()),
    cacheFolder,
    buildTimesPath,
  });
  onTestFinished(() => tor.close());
  return tor;
}

test("in an attached tor our circuits are closed, and its user's stay", async () => {
  const { control, facts, died } = await launch();
  const via = { tor: facts.socks, isolationKey: 'theirs' };
  await openCircuit(url, via, { timeoutMs: 60_000, signal: died });
  const torControl = JSON.parse(await control.getInfo('net/listeners/control'));
  const [result] = await transfer({ lab: true, torControl, sizes: [1000], out: scratch() });
  expect(result).toMatchObject({ outcome: 'ok', sparesReady: true });
  expect(result.buildTimeoutLearned).toBeUndefined();
  await expectClosed(result, control);
  expect(await control.getInfo('circuit-status')).toContain('SOCKS_PASSWORD="theirs"');
});

test('build times add up from one command to the next, until the timeout is learned', async () => {
  const path = join(scratch(), 'times');
  // tor learns its timeout from 100.
  writeFileSync(
    path,
    'TotalBuildTimes 99\nCircuitBuildTimeBin 505 59\nCircuitBuildTimeBin 905 40\n',
  );
  const firstOf = async (tor) => (await tor.watch().finish([])).circuits[0];

  const first = await launch(path);
  expect(await firstOf(first)).toMatchObject({
    buildTimeoutLearned: false,
    buildTimeoutMs: 60_000,
  });
  await eventually(() => expect(first.buildTimeoutLearned).toBe(true));
  await first.close();
  expect(Number(/\d+/.exec(readFileSync(path, 'utf8')))).toBeGreaterThanOrEqual(100);

  const { buildTimeoutLearned, buildTimeoutMs } = await firstOf(await launch(path));
  expect([buildTimeoutLearned, buildTimeoutMs < 5000]).toEqual([true, true]);
});

test('each delay of the lab has its own build times, which a short command adds to', async () => {
  const labRttMs = 7;
  const path = join(process.env.TORPERF2_CACHE, 'build-times', `lab-${labRttMs}ms`);
  const run = async () => (await transfer({ labRttMs, sizes: [1000], out: scratch() }))[0];
  expect(await run()).toMatchObject({ buildTimeoutLearned: false });
  expect(Number(/\d+/.exec(readFileSync(path, 'utf8')))).toBeGreaterThanOrEqual(6);
  writeFileSync(
    path,
    'TotalBuildTimes 100\nCircuitBuildTimeBin 505 60\nCircuitBuildTimeBin 905 40\n',
  );
  const { buildTimeoutLearned, circuits } = await run();
  expect([buildTimeoutLearned, circuits[0].buildTimeoutLearned]).toEqual([true, true]);
});
