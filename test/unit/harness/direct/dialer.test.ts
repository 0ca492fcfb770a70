// The dialer, with a name server of the test's own. Nothing but loopback can be dialled here.

import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Dialer } from '../../../../harness/direct/dialer.ts';
import { listenOnLoopback, LOOPBACK } from '../../../../harness/process/listener.ts';
import {
  acceptConnect,
  encodeReply,
  read,
  requestConnect,
} from '../../../../harness/socks/handshake.ts';
import { parseAddressed } from '../../../../harness/socks/protocol.ts';
import { credentialsFor } from '../../../../harness/socks/proxy.ts';
import { startNameServer } from '../../../support/name-server.ts';

const passed = vi.hoisted(() => []);
vi.mock('../../../../harness/direct/connect.ts', async (original) => {
  const real = await original();
  return {
    ...real,
    connectToAny(addresses, ...rest) {
      passed.push(addresses);
      if (addresses.every((one) => one.startsWith('127.')))
        return real.connectToAny(addresses, ...rest);
      throw new Error('the test dials only loopback');
    },
  };
});

const PUBLIC = ['93.184.0.8', '93.184.0.9', '2606:2800::1'];
const NAMES = {
  'home.test': [LOOPBACK],
  'second.test': ['127.0.0.2', LOOPBACK],
  'public.test': PUBLIC,
  'mixed.test': [...PUBLIC, '10.0.0.1'],
  'mixed6.test': [...PUBLIC, '::ffff:192.168.0.1'],
  'empty.test': [],
  'broken.test': 'fails',
};

async function setUp(options = {}, serve = (socket) => socket.pipe(socket)) {
  passed.length = 0;
  const { nameServers, asked, close } = await startNameServer((name) => NAMES[name]);
  const notes = new Map();
  const dialer = new Dialer({ nameServers, ...options }, (note) => notes.set(note.source, note));
  const [listener, site] = [await dialer.listen(), await listenOnLoopback(serve)];
  onTestFinished(() => Promise.all([close(), listener.close(), site.close()]));
  async function dial(host, { port = site.port, key = 'key' } = {}) {
    const socket = connect({ host: LOOPBACK, port: listener.port }).on('error', () => {});
    await requestConnect(socket, { host, port }, credentialsFor(key));
    const source = `${LOOPBACK}:${socket.localPort}`;
    const { code } = await read(socket, parseAddressed);
    return { socket, code, ...notes.get(source) };
  }
  return { dial, dialer, asked, site };
}

test('loopback is refused by any name or spelling, before anything is dialled', async () => {
  const { dial } = await setUp();
  const hosts = ['127.0.0.1', '0x7f.1', '::1', '[::ffff:7f00:1]', 'home.test', 'a.LOCALHOST.'];
  for (const host of hosts) {
    expect(await dial(host), host).toMatchObject({ code: 2, failure: 'not-allowed' });
  }
  expect(passed).toEqual([]);
});

test('one private address among public ones refuses the name', async () => {
  const { dial } = await setUp();
  for (const host of ['mixed.test', 'mixed6.test']) {
    expect(await dial(host)).toMatchObject({ failure: 'not-allowed' });
  }
  expect(passed).toEqual([]);
});

test('the addresses that were checked are passed on, and each load looks a name up once', async () => {
  const { dial, asked } = await setUp();
  await Promise.all([dial('public.test'), dial('Public.test.'), dial('public.test')]);
  expect(passed).toEqual(Array(3).fill([PUBLIC[0], PUBLIC[2], PUBLIC[1]]));
  expect(asked).toHaveLength(2);
  await dial('public.test', { key: 'another' });
  expect(asked).toHaveLength(4);
});

test('onion names and malformed names never reach the name server', async () => {
  const { dial, asked } = await setUp({ allowPrivate: true });
  for (const host of ['a.onion', 'www.A.ONION', 'a.onion.', 'a.Onion..', 'onion']) {
    expect(await dial(host), host).toMatchObject({ failure: 'onion' });
  }
  for (const host of ['a.\\111nion', 'a.onion\0.test', 'a.onion ', 'a..test', '.', 'a.invalid']) {
    expect(await dial(host), host).toMatchObject({ failure: 'name-not-found' });
  }
  expect(asked).toEqual([]);
});

test('when allowed, it connects to the first address that answers, and passes each end on', async () => {
  const { dial } = await setUp({ allowPrivate: true });
  const { socket, ...note } = await dial('second.test');
  expect(note).toMatchObject({ code: 0, address: LOOPBACK });
  expect(note.lookupEndAt).toBeGreaterThanOrEqual(note.lookupStartAt);
  expect(await text(socket.end('hello'))).toBe('hello');
});

test("a server's reset is passed on, so that it is not taken for the end of a response", async () => {
  const reset = (socket) => socket.once('data', () => socket.resetAndDestroy());
  const { socket } = await (await setUp({ allowPrivate: true }, reset)).dial(LOOPBACK);
  socket.resume().write('request');
  expect(await once(socket, 'error')).toMatchObject([{ code: 'ECONNRESET' }]);
});

test.for([
  ['unknown.test', 'name-not-found'],
  ['empty.test', 'name-not-found'],
  ['broken.test', 'lookup-failed'],
  ['127.0.0.2', 'refused'],
])('%s fails as %s', async ([host, failure]) => {
  const { dial } = await setUp({ allowPrivate: true });
  expect(await dial(host)).toMatchObject({ failure });
});

test("a name server that is not there is the machine's fault, and not the site's", async () => {
  const { dial } = await setUp({ nameServers: ['127.0.0.1:1'] });
  const note = await dial('home.test');
  expect(note.fault).toMatch(/name server/);
  expect(note.failure).toBeUndefined();
});

test.for([false, true])(
  'in the lab all goes through the uplink (allowed: %s)',
  async (allowPrivate) => {
    const seen = [];
    const serve = async (socket) => {
      const { target, credentials } = await acceptConnect(socket);
      seen.push(`${String(credentials.password)} ${target.host}:${target.port}`);
      socket.write(encodeReply(0));
    };
    const link = await listenOnLoopback((socket) => void serve(socket));
    onTestFinished(() => link.close());
    const uplink = { host: LOOPBACK, port: link.port, username: '0', password: 'here/there' };
    const { dial, dialer, asked } = await setUp({ allowPrivate, lab: { uplink, ports: [1001] } });
    dialer.ownPorts = [1002];
    for (const each of [1001, 1002, 1003]) await dial('public.test', { port: each });
    for (const host of [...PUBLIC, '10.0.0.1', '127.0.0.2']) {
      expect(await dial(host, { port: 1001 })).toMatchObject({ failure: 'not-allowed' });
    }
    const ports = allowPrivate ? [1001, 1002, 1003] : [1001, 1002];
    expect(seen).toEqual(ports.map((each) => `here/there ${LOOPBACK}:${each}`));
    expect([asked, passed]).toEqual([[], []]);
  },
);
