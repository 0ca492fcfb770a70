// The delaying link between a tor client and the lab.

import { expect, onTestFinished, test } from 'vitest';
import { now } from '../../../../harness/clock.ts';
import { loadNetwork } from '../../../../harness/lab/network-file.ts';
import { Topology } from '../../../../harness/lab/topology.ts';
import { startUplink } from '../../../../harness/lab/uplink.ts';
import { connectTo, dial, listen, login, pattern, reply } from '../../../support/wire.ts';

async function start(rttMs, host = '127.0.0.1') {
  const uplink = await startUplink(Object.assign(new Topology(loadNetwork()), { applies: true }));
  onTestFinished(() => uplink.close());
  const relay = await listen();
  const client = await dial(uplink.port);
  const handshake = [5, 1, 2, ...login(String(rttMs), 'rtt'), ...connectTo(host, relay.port)];
  return { uplink, relay, client, handshake };
}

async function open(rttMs) {
  const { uplink, relay, client, handshake } = await start(rttMs);
  await client.send(handshake);
  expect([...(await client.take(14))]).toEqual([5, 2, 1, 0, ...reply(0)]);
  return { uplink, client, relay: await relay.next() };
}

test('each direction is delayed by at least half the round trip in the user name', async () => {
  const { client, relay } = await open(120);
  for (const [from, to] of [
    [client, relay],
    [relay, client],
  ]) {
    const sentAt = now();
    await from.send('cell');
    expect(await to.text(4)).toBe('cell');
    expect(now() - sentAt).toBeGreaterThanOrEqual(60);
  }
});

test.each([0, 40])('all data arrives in order before the close, with %i ms', async (rttMs) => {
  const body = pattern(40 * 1024 * 1024);
  for (const [from, to] of [
    ['client', 'relay'],
    ['relay', 'client'],
  ]) {
    const ends = await open(rttMs);
    ends[from].socket.end(body);
    expect((await ends[to].rest()).equals(body)).toBe(true);
  }
});

test('any host but 127.0.0.1 is refused, even a name for it', async () => {
  const { relay, client, handshake } = await start(0, 'localhost');
  await client.send(handshake);
  expect([...(await client.rest())]).toEqual([5, 2, 1, 0, ...reply(1)]);
  expect(relay.accepted).toEqual([]);
});

test('a relay that is down refuses the connection', async () => {
  const { relay, client, handshake } = await start(0);
  relay.server.close();
  await client.send(handshake);
  expect([...(await client.rest())]).toEqual([5, 2, 1, 0, ...reply(5)]);
});

test('a client that leaves right after its CONNECT leaves no connection behind', async () => {
  const { relay, client, handshake } = await start(0);
  client.socket.end(Buffer.from(handshake));
  expect(await (await relay.next()).rest()).toHaveLength(0);
});

test('closing the uplink ends both sides', async () => {
  const { uplink, client, relay } = await open(10);
  await uplink.close();
  expect([await client.rest(), await relay.rest()]).toEqual([Buffer.of(), Buffer.of()]);
});
