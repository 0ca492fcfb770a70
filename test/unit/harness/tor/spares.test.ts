// The wait for spare circuits, under each of tor's ways of keeping them.

import { expect, test, vi } from 'vitest';
import { OpenCircuits } from '../../../../harness/tor/circuits.ts';
import { Spares } from '../../../../harness/tor/spares.ts';
import { torWithPool } from '../../../support/tor/pool.ts';

const NEVER = 600_000;

async function setUp(settings = {}, limits = {}) {
  const tor = await torWithPool(settings);
  const circuits = new OpenCircuits(tor.control);
  const spares = new Spares(tor.control, circuits, { waitMs: NEVER, stillMs: NEVER, ...limits });
  const wake = vi.fn(async () => {});
  const wait = ({ onion = false, running = 0, starting = 0, signal = tor.control.died } = {}) =>
    spares.wait({ onion, others: () => ({ running, starting }), wake, signal });
  return { ...tor, wait, wake };
}

test('with conflux it waits for three sets, and a used one does not count by its second leg', async () => {
  const { addSets, use, wait, looked } = await setUp();
  use(addSets(3)[0], 'earlier');
  const ready = wait();
  await looked();
  addSets(1);
  expect(await ready).toBe(true);
});

test.each([
  ['conflux is off', { ConfluxEnabled: '0' }],
  ['tor is too old to know conflux', { ConfluxEnabled: undefined }],
])('if %s, it waits for two built circuits to exits', async (_, settings) => {
  const { add, wait, looked } = await setUp(settings);
  add('PURPOSE=GENERAL');
  add('PURPOSE=GENERAL', 'EXTENDED');
  add('BUILD_FLAGS=IS_INTERNAL PURPOSE=GENERAL');
  add('BUILD_FLAGS=ONEHOP_TUNNEL PURPOSE=GENERAL');
  const ready = wait();
  await looked();
  add('PURPOSE=GENERAL');
  expect(await ready).toBe(true);
});

test('for an onion service it waits for three internal circuits', async () => {
  const { add, addSets, wait, looked } = await setUp();
  addSets(3);
  for (const purpose of ['HS_VANGUARDS', 'GENERAL', 'HS_CLIENT_HSDIR']) {
    add(`BUILD_FLAGS=IS_INTERNAL PURPOSE=${purpose}`);
  }
  const ready = wait({ onion: true });
  await looked();
  add('BUILD_FLAGS=IS_INTERNAL PURPOSE=HS_VANGUARDS');
  expect(await ready).toBe(true);
});

test('it does not wait for a tor that is set to build none', async () => {
  expect(await (await setUp({ __DisablePredictedCircuits: '1' })).wait()).toBe(false);
});

test('a tor that has stopped building is woken', async () => {
  const { addSets, wait, wake } = await setUp({}, { stillMs: 10 });
  wake.mockImplementation(async () => void addSets(3));
  expect(await wait()).toBe(true);
  expect(wake).toHaveBeenCalledTimes(1);
});

test.each([
  ['one set', (tor) => tor.addSets(1), true],
  ['no sets, although conflux is on', (tor) => [1, 2].map(() => tor.add('PURPOSE=GENERAL')), true],
  ['nothing', () => {}, false],
])('a tor that keeps %s is found out once', async (_, build, ready) => {
  const tor = await setUp({}, { stillMs: 10 });
  build(tor);
  expect([await tor.wait(), await tor.wait(), await tor.wait()]).toEqual([ready, ready, ready]);
  expect(tor.wake).toHaveBeenCalledTimes(1);
});

test('the limit is paid once in an outage, and the spares are waited for again after it', async () => {
  const limits = { waitMs: 50, stillMs: NEVER };
  const tor = await torWithPool();
  const spares = new Spares(tor.control, new OpenCircuits(tor.control), limits);
  const others = () => ({ running: 0, starting: 0 });
  const wait = () => spares.wait({ onion: false, others, signal: tor.control.died });
  tor.add('PURPOSE=CONFLUX_UNLINKED CONFLUX_ID=A', 'EXTENDED');
  expect(await wait()).toBe(false);
  limits.waitMs = NEVER;
  expect(await wait()).toBe(false);

  tor.addSets(1);
  const ready = wait();
  await tor.looked();
  tor.addSets(2);
  expect(await ready).toBe(true);
});

test('beside other jobs it needs one spare that none of them counts on', async () => {
  const { addSets, wait, looked } = await setUp();
  addSets(1);
  expect(await wait({ running: 1 })).toBe(true);
  const ready = wait({ running: 1, starting: 1 });
  await looked();
  addSets(1);
  expect(await ready).toBe(true);
});

test('it ends when it is stopped', async () => {
  const { wait, looked } = await setUp();
  const stop = new AbortController();
  const ready = wait({ signal: stop.signal });
  await looked();
  stop.abort(new Error('stopped'));
  await expect(ready).rejects.toThrow('stopped');
});
