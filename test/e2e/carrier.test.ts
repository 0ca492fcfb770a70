// What carries a load: tor, or nothing but this machine.

import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, expect, onTestFinished, test, vi } from 'vitest';
import { loadPage } from '../../experiments/run/page.ts';
import { LOOPBACK } from '../../harness/process/listener.ts';
import { ThreadedProxy } from '../../harness/timing/proxy.ts';
import { expectValidHar } from '../support/har.ts';
import { startNameServer } from '../support/name-server.ts';
import { lab, useRig } from '../support/rig.ts';
import { startSite } from '../support/site.ts';

const DNS_MS = 200;
const RTT_MS = 100;

const { rig, load, setupFor } = useRig();
const site = await startSite({ '/': '<script src=/a.js></script>' });
const { nameServers, asked, close } = await startNameServer(async (name) => {
  await sleep(DNS_MS);
  return name === 'site.test' ? [LOOPBACK] : undefined;
});
afterAll(() => Promise.all([site.close(), close()]));

/** Outside the lab, where only the test's own name server is asked. */
async function loadDirectly(url, options = {}) {
  const setup = setupFor({ lab: false, client: 'none', ...options });
  setup.tor.nameServers = nameServers;
  const [{ measurement, har }] = await loadPage(rig, setup, { url, place: { experiment: 'test' } });
  return { ...measurement, entries: (await expectValidHar(har)).log.entries };
}

test('without Tor, the look-up is timed apart from the connect', async () => {
  const { entries, ...result } = await loadDirectly(site.url('/'), { allowPrivate: true });
  expect(result).toMatchObject({ outcome: 'ok', network: 'direct', unexplainedBytes: 0 });
  expect(result.wireBytes).toBe(result.transferBytes);
  const [{ timings, connection, serverIPAddress }] = entries;
  const { dial } = result.connections.find((one) => one.connection === connection);
  expect(dial.lookupEndMs - dial.lookupStartMs).toBeGreaterThan(DNS_MS - 5);
  expect(timings.dns).toBeCloseTo(dial.lookupEndMs - dial.lookupStartMs, 1);
  expect(timings.connect).toBeGreaterThan(0);
  expect(serverIPAddress).toBe(LOOPBACK);
});

test.for([
  ['site.test', 'direct:not-allowed'],
  ['localhost', 'direct:not-allowed'],
  ['hidden.onion', 'direct:onion'],
])('without Tor, %s is not reached', async ([host, cause]) => {
  const before = site.seen.length;
  expect(await loadDirectly(site.url('/', { host }))).toMatchObject({ outcome: 'failed', cause });
  expect(site.seen).toHaveLength(before);
  expect(asked.join()).not.toContain('onion');
});

test("in the lab, a load without Tor has the lab's delay, and reaches only its origin", async () => {
  const options = { client: 'none', labRttMs: RTT_MS };
  const { documentTime, connections, ...result } = await load(
    'http://www.median.test/none',
    options,
  );
  expect(result).toMatchObject({ network: 'lab', client: 'none', status: expect.any(Number) });
  const [{ torRequestedMs, torRepliedMs }] = connections;
  expect(torRepliedMs - torRequestedMs).toBeGreaterThan(RTT_MS - 5);
  expect(documentTime.serverMs).toBeGreaterThan(RTT_MS - 5);
  const elsewhere = await load(`http://site.test:${lab().dirPort}/`, options);
  expect(elsewhere.cause).toBe('direct:not-allowed');
});

test('with tor, each stream is one of the connections, and a refused name is another', async () => {
  const { connections, streams } = await load(site.url('/'));
  expect(streams.length).toBeGreaterThan(0);
  for (const { id, proxy } of streams) {
    expect(connections.find(({ streamId }) => streamId === id)).toMatchObject(proxy);
  }
  const refused = await load('http://not-an-address.onion/');
  expect(refused.connections[0]).toMatchObject({
    target: expect.stringMatching(/^not-an-address\.onion:/),
    socksReply: { text: 'onion address invalid' },
  });
});

test("a proxy that cannot listen leaves no watch on tor's log", async () => {
  const listening = vi.spyOn(ThreadedProxy, 'listen').mockRejectedValue(new Error('EMFILE'));
  onTestFinished(() => listening.mockRestore());
  await expect(load(site.url('/'))).rejects.toThrow('EMFILE');
  expect((await rig.route(setupFor().tor)).tor.isWatched).toBe(false);
});
