// Loads and transfers know what carries them only by its interface.

import { connect } from 'node:net';
import { afterAll, expect, onTestFinished, test, vi } from 'vitest';
import { listenOnLoopback, LOOPBACK } from '../../harness/process/listener.ts';
import { acceptConnect, encodeReply } from '../../harness/socks/handshake.ts';
import { ThreadedProxy } from '../../harness/timing/proxy.ts';
import { captureTransfer } from '../../harness/transfer/capture.ts';
import { startTransferServer } from '../../harness/transfer/server.ts';
import { joinTransfer } from '../../results/join/transfer.ts';
import { useRig } from '../support/rig.ts';
import { startSite } from '../support/site.ts';

const CONNECT_MS = 300;

const { rig, load, setupFor } = useRig();
const site = await startSite({
  '/': Array.from({ length: 12 }, (_, i) => `<script src=/${i}.js async></script>`).join(''),
});
const socks = await listenOnLoopback((client) => void relay(client));
afterAll(() => Promise.all([site.close(), socks.close()]));

async function relay(client) {
  const { target } = await acceptConnect(client, () => {});
  setTimeout(() => {
    const server = connect(target.port, LOOPBACK).on('error', () => {});
    client.write(encodeReply(0));
    client.pipe(server).pipe(client);
  }, CONNECT_MS);
}

/** It has no streams and circuits, and takes every name for loopback. */
const plain = {
  socks: { host: LOOPBACK, port: socks.port },
  died: new AbortController().signal,
  conditions: () => ({ source: 'test', network: 'lab' }),
  lease: () => ({ isolationKey: 'key', begin() {}, noteStreams() {}, end() {} }),
  observe: (measure) => measure(),
  ping() {},
};

test('without streams, requests still have their connections, times and byte counts', async () => {
  const spy = vi.spyOn(rig, 'carrier').mockResolvedValue(plain);
  onTestFinished(() => spy.mockRestore());
  const { har, ...result } = await load(site.url('/'));
  expect(result).toMatchObject({ outcome: 'ok', streams: [], circuits: [], unexplainedBytes: 0 });
  expect(result.wireBytes).toBe(result.transferBytes);
  expect(result.documentTime.streamConnectMs).toBeGreaterThan(CONNECT_MS - 5);

  const ours = har.log.entries.map(({ connection }) => connection);
  const theirs = har.log.entries.map(({ response }) => {
    const { value } = response.headers.find(({ name }) => name === 'x-witness');
    return site.seen[value].connection;
  });
  const grouping = (ids) => ids.map((id) => ids.indexOf(id));
  expect(ours.length).toBeGreaterThan(12);
  expect(grouping(ours)).toEqual(grouping(theirs));
  for (const { connection, _tor } of har.log.entries) {
    expect(_tor).toEqual({ streamId: null, circuitId: null, match: 'none', reason: 'no-tor' });
    expect(result.connections).toContainEqual(
      expect.objectContaining({ connection, streamId: null }),
    );
  }
});

test('without streams, a transfer is timed all the same', async () => {
  const server = await startTransferServer({ listen: { host: LOOPBACK, port: 0 } });
  onTestFinished(() => server.close());
  const logs = await captureTransfer(
    { carrier: plain, server },
    {
      target: { host: LOOPBACK, port: server.port },
      order: { direction: 'download', bytes: 50_000 },
      optimisticData: false,
      limits: { timeoutMs: 60_000, stallMs: 0 },
      signals: [],
    },
  );
  const result = joinTransfer('id', logs, { experiment: 'test', ...plain.conditions() });
  expect(result).toMatchObject({ outcome: 'ok', connections: [{ streamId: null }], streams: [] });
  expect(result.transfer.responseMs).toBeGreaterThan(CONNECT_MS - 5);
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
