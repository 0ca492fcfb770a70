// Faults planted in a network file must be found where they were planted. A busy machine only adds
// time, so times have floors. `npm run bench -- planted` holds them to 10%.

import { randomBytes } from 'node:crypto';
import { afterAll, expect, test } from 'vitest';
import { toTorSetup } from '../../../experiments/run/setup.ts';
import { transferType } from '../../../experiments/transfer.ts';
import { breakDown, timeRequests } from '../../../results/analysis/breakdown.ts';
import { relayBlame } from '../../../results/store/queries.ts';
import { openStore } from '../../support/results.ts';
import { useRig } from '../../support/rig.ts';
import { reply, startSite } from '../../support/site.ts';

const labNetwork = 'test/fixtures/planted-network.yaml';
const { rig, load } = useRig();
const site = await startSite({
  '/': '<p>Text',
  '/long': reply(200, { 'content-type': 'text/plain' }, randomBytes(150_000).toString('hex')),
});
afterAll(() => site.close());

/**
 * tor does not start unless a guard is among its MiddleNodes. With no spares, each stream builds a circuit of its own and nothing is waited for.
 */
const through = (middles, exits = 'exit') => ({
  labNetwork,
  torrc: [`MiddleNodes guard,${middles}`, `ExitNodes ${exits}`, '__DisablePredictedCircuits 1'],
});

async function transfers(options, count, bytes = 1000) {
  const experiment = transferType.create(options);
  const context = { rig, labels: { experiment: 'test' } };
  const results = [];
  while (results.length < count) {
    results.push(...(await experiment.run({ direction: 'download', bytes }, context)));
  }
  return results;
}

async function ranking(results) {
  const store = openStore();
  await store.add(results);
  return relayBlame(store, {})[0].relays;
}

const partsOf = (result) => breakDown(result, timeRequests(result, result.har.log.entries)).partsMs;

test('a far link delays the hop behind it, and results name the network', async () => {
  const [{ measurement }] = await transfers(through('far'), 1);
  const { path } = measurement.circuits.find(({ id }) => id === measurement.circuitId);
  expect(path.map(({ nickname }) => nickname)).toEqual(['guard', 'far', 'exit']);
  expect(path[2].builtMs).toBeGreaterThanOrEqual(300);
  expect(measurement.ttfbMs).toBeGreaterThanOrEqual(900);
  expect(measurement).toMatchObject({
    network: 'lab',
    labNetwork: 'planted-network.yaml',
    labNetworkDigest: expect.stringMatching(/^[0-9a-f]{8}$/),
  });
});

test('nothing passes a narrow relay faster than its capacity', async () => {
  const [{ measurement }] = await transfers(through('narrow'), 1, 500_000);
  expect(measurement.loadMs).toBeGreaterThanOrEqual(1000);
});

test("every stream to a server takes the server's connect time, before it is open", async () => {
  for (let i = 0; i < 2; i++) {
    const [{ proxy, succeededMs, target }] = (await load(site.url('/'), through('sound1'))).streams;
    expect(succeededMs - proxy.torRequestedMs).toBeGreaterThanOrEqual(699);
    expect(target).toBe(new URL(site.url('/')).host);
  }
});

test('a port on which nothing listens fails as it does without links', async () => {
  // Below the ephemeral ports, and those of the lab's relays.
  const closed = 'http://site.test:9871/';
  const { outcome, cause } = await load(closed, through('sound1'));
  expect([outcome, cause]).toEqual(['failed', (await load(closed)).cause]);
});

test('the slow relay is ranked first', async () => {
  // Three of the thirty count as slow. Even one of them on the planted relay ranks it first.
  const results = [
    ...(await transfers(through('sound1'), 27)),
    ...(await transfers(through('slow'), 3)),
  ];
  expect((await ranking(results))[0]).toMatchObject({ nickname: 'slow', failed: 0 });
});

test('the failing exit is ranked first, and not the one that tor turned to', async () => {
  const results = await transfers(through('sound1', 'exit,failing'), 30);
  const relays = await ranking(results);
  expect(relays[0].nickname).toBe('failing');
  expect(relays[0].failed).toBeGreaterThan(0);
  expect(relays.find(({ nickname }) => nickname === 'exit')?.failed ?? 0).toBe(0);
});

test('a stall shows under transfer', async () => {
  const result = await load(site.url('/long'), through('stalling'));
  expect(result.loadMs).toBeGreaterThan(5700);
  expect(partsOf(result).transfer).toBeGreaterThan(1500);
  expect(result.documentTime.transferMs).toBeGreaterThan(1500);
});

test('a try that an exit failed shows under circuit wait', async () => {
  const options = through('far', 'failing');
  const { control } = (await rig.route(toTorSetup(options))).tor;
  // The first try goes to the failing exit, and the others to the sound one. Each takes seconds.
  const onEvent = ({ type, positional: [, status] }) => {
    if (type === 'STREAM' && status === 'DETACHED') void control.command('SETCONF ExitNodes=exit');
  };
  control.on('event', onEvent);
  const result = await load(site.url('/'), options);
  control.off('event', onEvent);
  const [{ detaches, newMs, sentConnectMs, succeededMs }] = result.streams;
  expect(result.outcome).toBe('ok');
  expect(detaches[0]).toMatchObject({ reason: 'END', remoteReason: 'RESOLVEFAILED' });
  expect(sentConnectMs).toBeGreaterThan(detaches.at(-1).atMs);
  const { circuit, connect } = partsOf(result);
  expect(circuit).toBeCloseTo(sentConnectMs - newMs, 1);
  expect(connect).toBeCloseTo(succeededMs - sentConnectMs, 1);
});
