// The timing proxy over real sockets. Each test plays both the browser and tor.

import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { now } from '../../../../harness/clock.ts';
import { TimingProxy } from '../../../../harness/socks/proxy.ts';
import { connectTo, dial, listen, login, pattern, reply, until } from '../../../support/wire.ts';

const MIB = 1024 * 1024;
const REQUEST = connectTo('site.test', 80);
const success = (number) => [5, 0, 0, 1, 192, 0, 2, 2, number >> 8, number & 255];

async function start(options = {}) {
  const socksPort = await listen();
  const tor = { host: '127.0.0.1', port: socksPort.port };
  const proxy = await TimingProxy.listen({ tor, optimisticData: false, ...options });
  onTestFinished(() => proxy.close());

  /** Plays tor up to the CONNECT, which it leaves unanswered. */
  const acceptAsTor = async () => {
    const peer = await socksPort.next();
    const field = async () => peer.take((await peer.take(1))[0]);
    expect([...(await peer.take(3))]).toEqual([5, 1, 2]);
    await peer.send([5, 2]);
    await peer.take(1);
    const credentials = [await field(), await field()];
    await peer.send([1, 0]);
    expect([...(await peer.take(4))]).toEqual([5, 1, 0, 3]);
    const target = `${(await field()).toString()}:${(await peer.take(2)).readUInt16BE()}`;
    return { tor: peer, credentials, target };
  };
  const ask = async (request = REQUEST) => {
    const client = await dial(proxy.port);
    await client.send([5, 1, 0]);
    expect([...(await client.take(2))]).toEqual([5, 0]);
    await client.send(request);
    return client;
  };
  const request = async (bytes = REQUEST) => {
    const client = await ask(bytes);
    return { client, ...(await acceptAsTor()), log: proxy.connections.at(-1)! };
  };
  const open = async () => {
    const connection = await request();
    await connection.tor.send(reply(0));
    expect([...(await connection.client.take(10))]).toEqual(success(connection.log.number));
    return connection;
  };
  return { proxy, socksPort, acceptAsTor, ask, request, open };
}

test('it listens on 127.0.0.1 and no other address', async () => {
  const { proxy } = await start();
  await dial(proxy.port);
  await expect(dial(proxy.port, '127.0.0.2')).rejects.toThrow(/ECONNREFUSED/);
});

test('each step of the handshake is timed when it happens', async () => {
  const { proxy, socksPort } = await start();
  const marks = [now()];
  const mark = (result?) => (marks.push(now()), result);
  const client = await dial(proxy.port);
  const log = mark(await until(() => proxy.connections[0]));
  await client.send([5, 1, 2]);
  mark(await client.take(2));
  await client.send(login('a', 'b'));
  mark(await client.take(2));
  await client.send(REQUEST);
  const tor = await socksPort.next();
  mark(await tor.take(3));
  await tor.send([5, 2]);
  mark(await tor.take(5));
  await tor.send([1, 0]);
  mark(await tor.take(REQUEST.length));
  await tor.send(reply(0));
  mark(await client.take(10));
  client.socket.end();
  tor.socket.end();
  mark(await until(() => log.closedAt));

  const expected = [
    [log.acceptedAt],
    [log.greetedAt],
    [log.authenticatedAt],
    [log.requestedAt, log.torConnectedAt],
    [log.torGreetedAt],
    [log.torAuthenticatedAt, log.torRequestedAt],
    [log.torRepliedAt, log.repliedAt],
    [log.closedAt],
  ].flatMap((steps, i) => [...steps, marks[i + 1]]);
  expected.unshift(marks[0]);
  expect(expected).not.toContain(undefined);
  expect(expected).toEqual(expected.toSorted((a, b) => a - b));
  expect(log).toMatchObject({ target: 'site.test:80', torReply: 0, optimistic: false });
});

test('each connection has its own number, and the source that tor sees', async () => {
  const { open } = await start();
  for (const number of [1, 2, 3]) {
    const { tor, log } = await open();
    expect(log).toMatchObject({ number, source: `127.0.0.1:${tor.socket.remotePort}` });
  }
});

test('the first and last byte each way are timed, and only payload is counted', async () => {
  const { client, tor, log } = await (await start()).open();
  expect([log.sent, log.received]).toEqual([{ bytes: 0 }, { bytes: 0 }]);
  for (const [from, to, flow] of [
    [client, tor, log.sent],
    [tor, client, log.received],
  ] as const) {
    const before = now();
    await from.send('first');
    await to.take(5);
    const between = now();
    await from.send('last');
    await to.take(4);
    const moments = [before, flow.firstByteAt!, between, flow.lastByteAt!, now()];
    expect(moments).toEqual(moments.toSorted((a, b) => a - b));
    expect(flow.bytes).toBe(9);
  }
});

const directions = [
  ['client', 'tor', 'sent'],
  ['tor', 'client', 'received'],
];

test.each(directions)('the %s is held back while the %s does not read', async (a, b, flow) => {
  const connection = await (await start()).open();
  const [from, to, log] = [connection[a], connection[b], connection.log[flow]];
  const body = pattern(96 * MIB);
  to.socket.pause();
  from.socket.end(body);
  await until(() => log.bytes > 0);
  for (let seen = 0; seen !== log.bytes; await sleep(100)) seen = log.bytes;
  expect(log.bytes).toBeLessThan(body.length);
  to.socket.resume();
  expect((await to.rest()).equals(body)).toBe(true);
  expect(log.bytes).toBe(body.length);
});

test.each(directions)('after the %s has ended, the %s can still send it all', async (a, b) => {
  const connection = await (await start()).open();
  const [first, second] = [connection[a], connection[b]];
  first.socket.end('question');
  expect((await second.rest()).toString()).toBe('question');
  const body = pattern(8 * MIB);
  second.socket.write(body);
  second.socket.destroySoon();
  expect((await first.rest()).equals(body)).toBe(true);
  await until(() => first.closed && connection.log.closedAt);
  expect([first.error, connection.log.error]).toEqual([undefined, undefined]);
});

test("bytes that come with tor's reply, just before it closes, reach the client", async () => {
  const { client, tor, log } = await (await start()).request();
  tor.socket.end(Buffer.from([5, 0, 0, 4, ...Buffer.alloc(18), ...Buffer.from('banner')]));
  expect([...(await client.take(10))]).toEqual(success(1));
  expect((await client.rest()).toString()).toBe('banner');
  expect(log.received.bytes).toBe(6);
});

test.each([false, true])(
  'a handshake may be pipelined or split at any byte (optimistic data: %s)',
  async (optimisticData) => {
    const { proxy, acceptAsTor } = await start({ optimisticData });
    const bytes = Buffer.from([5, 1, 2, ...login('u', 'p'), ...REQUEST, ...Buffer.from('GET')]);
    const answer = Buffer.from([...reply(0), ...Buffer.from('200')]);
    const sendSplit = async (peer, all, at) => {
      await peer.send(all.subarray(0, at));
      await sleep(2);
      await peer.send(all.subarray(at));
    };
    for (let at = 0; at < bytes.length; at++) {
      const client = await dial(proxy.port);
      await sendSplit(client, bytes, at);
      const { tor, target } = await acceptAsTor();
      await sendSplit(tor, answer, at % answer.length);
      expect([...(await client.take(14))]).toEqual([5, 2, 1, 0, ...success(at + 1)]);
      expect([target, await tor.text(3), await client.text(3)]).toEqual([
        'site.test:80',
        'GET',
        '200',
      ]);
    }
  },
);

test('with optimistic data off, nothing moves until tor has answered', async () => {
  const { client, tor, log } = await (await start()).request();
  await client.send('early');
  await sleep(50);
  expect([client.waiting, tor.waiting]).toEqual([0, 0]);
  await tor.send(reply(0));
  expect(await tor.text(5)).toBe('early');
  expect(log.sent.firstByteAt).toBeGreaterThanOrEqual(log.torRepliedAt!);
});

test("with optimistic data on, early bytes reach tor and tor's reply is swallowed", async () => {
  const { client, tor, log } = await (await start({ optimisticData: true })).request();
  expect([...(await client.take(10))]).toEqual(success(1));
  await client.send('early');
  expect(await tor.text(5)).toBe('early');
  tor.socket.end(Buffer.from([...reply(0), ...Buffer.from('late')]));
  expect((await client.rest()).toString()).toBe('late');
  expect(log).toMatchObject({ optimistic: true, torReply: 0, received: { bytes: 4 } });
  expect(log.repliedAt).toBeLessThan(log.torRepliedAt!);
});

test.each([1, 2, 3, 4, 5, 6, 7, 8, 0xf0, 0xf1, 0xf2, 0xf3, 0xf4, 0xf5, 0xf6, 0xf7])(
  "tor's refusal %i is passed through",
  async (code) => {
    const { proxy, request } = await start();
    const { client, tor, log } = await request();
    const refused = once(proxy, 'refused');
    await tor.send(reply(code));
    expect([...(await client.rest())]).toEqual(reply(code));
    expect(await refused).toEqual([log]);
    expect([log.torReply, log.error]).toEqual([code, undefined]);
    await tor.rest();
  },
);

test('an optimistic client is reset on a refusal, and hears the reason on its next try', async () => {
  const { request } = await start({ optimisticData: true });
  const first = await request();
  await first.client.take(10);
  await first.tor.send(reply(0xf0));
  await until(() => first.client.closed);
  expect([first.client.error, first.log.torReply]).toEqual(['ECONNRESET', 0xf0]);

  const second = await request();
  await second.tor.send(reply(0xf0));
  expect([...(await second.client.rest())]).toEqual(reply(0xf0));
  expect((await request(connectTo('other.test', 80))).log.optimistic).toBe(true);
});

test.each([false, true])(
  'a client that gives up before tor answers is no error (optimistic data: %s)',
  async (optimisticData) => {
    const { client, tor, log } = await (await start({ optimisticData })).request();
    if (optimisticData) await client.take(10);
    client.socket.destroy();
    // tor takes the end of its input as the end of the stream, and closes without a reply.
    await tor.rest();
    tor.socket.end();
    await until(() => log.closedAt);
    expect([log.error, log.torReply]).toEqual([undefined, undefined]);
  },
);

test("a client's credentials reach tor byte for byte", async () => {
  const { proxy, acceptAsTor } = await start();
  const credentials = [Buffer.from('site.test:0'), Buffer.of(0, 255, 10, 200)];
  const client = await dial(proxy.port);
  await client.send([5, 2, 0, 2], login(credentials[0], credentials[1]), REQUEST);
  expect((await acceptAsTor()).credentials).toEqual(credentials);
});

test('otherwise connections share credentials within a proxy, or by isolation key', async () => {
  const used = async ({ request }) => (await request()).credentials.join(':');
  const [one, other] = [await start(), await start()];
  expect(await used(one)).toBe(await used(one));
  expect(await used(one)).not.toBe(await used(other));
  const keyed = () => start({ isolationKey: 'pair' });
  expect(await used(await keyed())).toBe(await used(await keyed()));
});

test('a mapped port goes to tor, and the log keeps the port that was asked for', async () => {
  const { target, log } = await (await start({ portMap: { 80: 8080 } })).request();
  expect([target, log.target]).toEqual(['site.test:8080', 'site.test:80']);
});

test.each([
  ['HTTP', [...Buffer.from('GET / HTTP/1.1\r\n\r\n')], []],
  ['SOCKS4', [4, 1, 0, 80, 127, 0, 0, 1, 0], []],
  ['an unknown method', [5, 1, 1], [5, 255]],
  ['no method', [5, 0], [5, 255]],
  ['an unknown address type', [5, 1, 0, 5, 1, 0, 9, 0, 0], [5, 0]],
  ['BIND', [5, 1, 0, 5, 2, 0, 1, 127, 0, 0, 1, 0, 80], [5, 0, ...reply(7)]],
  ['half a greeting', [5, 3, 0], []],
])('%s never reaches tor, and the proxy carries on', async (_, junk, answer) => {
  const { proxy, socksPort, open } = await start();
  const client = await dial(proxy.port);
  client.socket.end(Buffer.from(junk));
  expect([...(await client.rest())]).toEqual(answer);
  expect(proxy.connections[0]!.target).toBeUndefined();
  expect(socksPort.accepted).toEqual([]);
  await open();
});

test('a tor that is not listening is a logged error and a general failure', async () => {
  const { proxy, socksPort, ask } = await start();
  socksPort.server.close();
  expect([...(await (await ask()).rest())]).toEqual(reply(1));
  expect(proxy.connections[0]!.error).toMatch(/ECONNREFUSED/);
});

test.each([
  ['takes no credentials', [5, 255], /cannot be isolated/],
  ['refuses the credentials', [5, 2, 1, 1], /refused the credentials/],
  ['speaks HTTP', 'HTTP/1.0 501', /not SOCKS5/],
])('a tor that %s is a logged error', async (_, answer, message) => {
  const { proxy, socksPort, ask } = await start();
  const client = await ask();
  await (await socksPort.next()).send(answer);
  expect([...(await client.rest())]).toEqual(reply(1));
  expect(proxy.connections[0]!.error).toMatch(message);
});

test.each([false, true])(
  'a tor that goes away before it answers is a logged error (optimistic data: %s)',
  async (optimisticData) => {
    const { client, tor, log } = await (await start({ optimisticData })).request();
    tor.socket.destroy();
    await client.rest();
    expect(log.error).toMatch(/ended during the SOCKS handshake/);
  },
);

test('a reset from tor reaches the client as a reset, not as the end of a response', async () => {
  const { client, tor } = await (await start()).open();
  tor.socket.resetAndDestroy();
  await until(() => client.closed);
  expect(client.error).toBe('ECONNRESET');
});

test('closing the proxy ends every connection, and blames nobody', async () => {
  const { proxy, open, request } = await start();
  const connections = [await open(), await request()];
  await proxy.close();
  for (const { client, tor, log } of connections) {
    expect(log.closedAt).toBeDefined();
    await Promise.all([client.rest(), tor.rest()]);
    expect(log.error).toBeUndefined();
  }
});

test("tor's reply is acknowledged at once, so that Nagle's algorithm holds no response behind it", async () => {
  const { request } = await start({ optimisticData: true });
  const { tor, log } = await request();
  await tor.send(reply(0));
  while (log.torRepliedAt === undefined) await new Promise(setImmediate);
  const [from, to] = [tor.socket.localPort, tor.socket.remotePort].map((port) =>
    port.toString(16).padStart(4, '0'),
  );
  const row = new RegExp(`:${from} \\w+:${to} 01 (\\w+):`, 'i');
  const [, unacknowledged] = row.exec(readFileSync('/proc/net/tcp', 'latin1'));
  expect(unacknowledged).toBe('00000000');
});
