// Which circuits are closed when, and what must wait for what.

import { expect, test } from 'vitest';
import { Leases } from '../../../../harness/tor/leases.ts';
import { torWithPool } from '../../../support/tor/pool.ts';

const SITE = 'http://a.test/';
const INTERNAL = 'BUILD_FLAGS=IS_INTERNAL PURPOSE=GENERAL';
const onionSite = (letter) => `http://${letter.repeat(56)}.onion/`;

async function setUp({ launched = true, ...options } = {}) {
  const tor = await torWithPool();
  const { control } = tor;
  const client = { control, launched, died: control.died };
  const leases = new Leases(client, {
    signal: control.died,
    ...options,
  });
  return { ...tor, leases, open: () => [...tor.circuits.keys()] };
}

test('a job closes every leg of what it used or claimed, and nothing that is still being built', async () => {
  const { leases, addSets, add, use, open } = await setUp();
  const [first, second] = addSets(3);
  const lease = leases.take('key');
  expect(await lease.begin(SITE)).toBe(true);
  use(first, 'key');
  use(second, 'key');
  const claim = 'SOCKS_USERNAME="torperf2" SOCKS_PASSWORD="key"';
  add(`PURPOSE=HS_CLIENT_REND ${claim}`);
  const unfinished = add(`PURPOSE=GENERAL ${claim}`, 'EXTENDED');
  await lease.end();
  expect(open()).toEqual(['5', '6', unfinished]);
});

test("a browser's own credentials are known from any of its streams", async () => {
  const { leases, add, use, open } = await setUp();
  const [a, b, other] = [1, 2, 3].map(() => add('PURPOSE=GENERAL'));
  const lease = leases.take();
  lease.noteStreams({ streams: [{ id: use(a, 'nonce', 'a.test:0') }] });
  use(b, 'nonce', 'a.test:0');
  use(other, 'another nonce', 'a.test:0');
  await lease.end();
  expect(open()).toEqual([other]);
});

test('in an attached tor, what another has used stays open, and no setting is changed', async () => {
  const { leases, addSets, use, open, heard, circuits } = await setUp({ launched: false });
  const [ours, joined, theirsFirst] = addSets(3);
  const lease = leases.take('key');
  await lease.begin(SITE, { severalLoads: true });
  // It was used before we attached.
  circuits.set(theirsFirst, `${circuits.get(theirsFirst)} SOCKS_USERNAME="them"`);
  for (const id of [ours, joined, theirsFirst]) use(id, 'key');
  use(joined, 'secret', 'them');
  await lease.end();
  expect(open()).toEqual(['3', '4', '5', '6']);
  expect(heard.filter((line) => !line.startsWith('GET'))).toEqual([
    'CLOSECIRCUIT 1 IfUnused',
    'CLOSECIRCUIT 2 IfUnused',
  ]);
});

test('a shared key keeps its circuit until its own job is over and another begins', async () => {
  const { leases, addSets, use, open } = await setUp();
  const load = async (key, circuit, job) => {
    const lease = leases.take(key);
    await lease.begin(SITE);
    if (circuit) use(circuit, key);
    lease.pause(job?.signal);
  };
  const [long, short] = [new AbortController(), new AbortController()];
  const [shared, other] = addSets(5);
  await load('a', shared, long);
  await load('b', other, short);
  short.abort();
  await load('c');
  expect(open()).toContain(shared);
  expect(open()).not.toContain(other);
  long.abort();
  await load('a', shared);
  expect(open()).toContain(shared);
  await load('d');
  expect(open()).not.toContain(shared);
});

test('a conflux set that has lost its first leg is still closed', async () => {
  const { leases, addSets, use, open, circuits, say } = await setUp();
  const [first] = addSets(3);
  const lease = leases.take('key');
  await lease.begin(SITE);
  use(first, 'key');
  say('650 STREAM 9 SENTCONNECT 2 a.test:80 SOCKS_USERNAME="torperf2" SOCKS_PASSWORD="key"');
  circuits.delete(first);
  await lease.end();
  expect(open()).toEqual(['3', '4', '5', '6']);
});

test('a job that goes on to an onion service lets tor build spares again, and waits for them', async () => {
  const { leases, addSets, add, use, config, looked } = await setUp();
  const [first] = addSets(3);
  const lease = leases.take('key');
  await lease.begin(SITE, { severalLoads: true });
  use(first, 'key');
  lease.pause();
  const began = leases.take('key').begin(onionSite('a'), { severalLoads: true });
  await looked();
  expect(config.__DisablePredictedCircuits).toBe('0');
  for (let i = 0; i < 3; i++) add(INTERNAL);
  expect(await began).toBe(true);
});

test('an onion service that never answers holds up no other lane', async () => {
  const { leases, addSets, add, say } = await setUp();
  addSets(3);
  for (let i = 0; i < 3; i++) add(INTERNAL);
  await leases.take().begin(onionSite('a'));
  say(`650 STREAM 1 NEW 0 ${'a'.repeat(56)}.onion:80`);
  expect(await leases.take().begin(onionSite('b'))).toBe(true);
});

test('a spare that a running job takes is not counted for one that has yet to start', async () => {
  const { leases, addSets, use, looked } = await setUp();
  const [first, second, third] = addSets(3);
  await leases.take('running').begin(SITE);
  use(first, 'running');
  await leases.take('promised').begin(SITE);
  use(second, 'running');
  let began = false;
  const last = leases
    .take()
    .begin(SITE)
    .then((ready) => (began = ready));
  await looked();
  expect(began).toBe(false);
  use(third, 'promised');
  addSets(1);
  expect(await last).toBe(true);
});

test.each([
  ['it ends', ({ lease }) => lease.end()],
  ['another job begins', ({ leases }) => leases.take().begin(SITE)],
  ['tor moves a stream', ({ say }) => say('650 STREAM 1 DETACHED 1 a.test:80')],
])('a job of several loads stops new spares until %s', async (_, act) => {
  const tor = await setUp();
  tor.addSets(3);
  const lease = tor.leases.take();
  await lease.begin(SITE, { severalLoads: true });
  expect(tor.config.__DisablePredictedCircuits).toBe('1');
  await act({ ...tor, lease });
  await expect.poll(() => tor.config.__DisablePredictedCircuits, { timeout: 30_000 }).toBe('0');
});

test('guards are dropped only once every lane has ended its job, and before the next begins', async () => {
  const { leases, config, addSets, use, open, heard, control } = await setUp({
    dropGuardsEveryMs: 0,
  });
  config.__DisablePredictedCircuits = '1';
  const drops = () => heard.filter((line) => line === 'DROPGUARDS').length;
  const [first, second] = [leases.take('first'), leases.take('second')];
  await first.begin(SITE);
  use(addSets(2)[0], 'first');

  const began = second.begin(SITE);
  await leases.renewGuards();
  for (let i = 0; i < 5; i++) await control.getInfo('version');
  expect([drops(), open().length]).toEqual([1, 4]);
  first.pause();
  await began;
  expect([drops(), open()]).toEqual([2, ['1', '2']]);
});

test('a tor that dies costs a job neither its start nor its end', async () => {
  const { leases, socket, looked } = await setUp();
  const lease = leases.take();
  const began = lease.begin(SITE);
  await looked();
  socket.destroy();
  expect(await began).toBe(false);
  await expect(lease.end()).resolves.toBeUndefined();
});
