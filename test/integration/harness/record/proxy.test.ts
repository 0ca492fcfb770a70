// The recorder over real sockets, with a stand-in for tor that leads every stream to one server.

import { once } from 'node:events';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect as connectTls } from 'node:tls';
import { expect, onTestFinished, test, vi } from 'vitest';
import { listenOnLoopback } from '../../../../harness/process/listener.ts';
import { openAuthority } from '../../../../harness/record/authority.ts';
import { runClient } from '../../../../harness/record/command.ts';
import { listenAsProxy } from '../../../../harness/record/mitm.ts';
import { Recorder } from '../../../../harness/record/recorder.ts';
import { tlsOptions } from '../../../../harness/record/upstream.ts';
import { acceptConnect, encodeReply } from '../../../../harness/socks/handshake.ts';
import { joinRecording } from '../../../../results/join/recording.ts';
import { expectValidHar } from '../../../support/har.ts';
import { folderWith } from '../../../support/folder.ts';

const get = (path, more = '') => `GET http://a.test${path} HTTP/1.1\r\nHost: a.test\r\n${more}\r\n`;
const tunnel = (target) => `CONNECT ${target} HTTP/1.1\r\nHost: ${target}\r\n\r\n`;

async function start(handler, { limits = {}, reply = 0 } = {}) {
  const server = createServer(handler);
  const asked = [];
  const playTor = async (socket) => {
    asked.push((await acceptConnect(socket, () => {})).target);
    socket.write(encodeReply(reply));
    if (reply === 0) server.emit('connection', socket.resume());
  };
  const tor = await listenOnLoopback((socket) => void playTor(socket));
  const parts = [];
  const recorder = new Recorder({
    tor: { watch: () => ({ finish: async () => ({ streams: [], circuits: [] }) }) },
    upstream: {
      proxy: {
        tor: { host: '127.0.0.1', port: tor.port },
        optimisticData: false,
        isolationKey: 'k',
      },
      tls: tlsOptions(undefined, false),
    },
    limits,
    onPart: async (logs) => void parts.push(logs),
  });
  const authority = await openAuthority(folderWith()('ca'));
  const onWarning = vi.fn();
  const onRequest = recorder.take.bind(recorder);
  const proxy = await listenAsProxy({ port: 0, authority, onRequest, onWarning });
  const stop = () => recorder.stop(() => proxy.close()).then(() => parts[0]?.requests);
  onTestFinished(() => stop().then(() => tor.close()));
  const send = (text, socket = connect(proxy.port, '127.0.0.1')) => {
    const peer = {
      socket,
      heard: '',
      hears: (what) => vi.waitFor(() => expect(peer.heard).toMatch(what), 30_000),
    };
    socket.on('error', () => {}).on('data', (data) => (peer.heard += data.toString('latin1')));
    socket.write(text);
    return peer;
  };
  const secure = async (target, options) => {
    const socket = connect(proxy.port, '127.0.0.1');
    socket.write(tunnel(target));
    await once(socket, 'data');
    return connectTls({ socket, ...options });
  };
  return { server, asked, parts, proxy, authority, onWarning, stop, send, secure };
}

test('headers and bodies pass as they were written, and tor gets the name', async () => {
  let seen;
  const { send, asked, stop } = await start((request, response) => {
    seen = request.rawHeaders;
    response.sendDate = false;
    response.writeHead(200, 'Fine', { 'X-CaSe': ['1', '2'], 'Content-Length': 4 }).end('body');
  });
  await send(get('/', 'x-MiXed: a\r\nProxy-Connection: keep-alive\r\n')).hears(
    /^HTTP\/1.1 200 Fine\r\nX-CaSe: 1\r\nX-CaSe: 2\r\nContent-Length: 4\r\n.*body$/s,
  );
  expect(seen).toEqual(['Host', 'a.test', 'x-MiXed', 'a', 'Connection', 'keep-alive']);
  expect(asked).toEqual([{ host: 'a.test', port: 80 }]);
  expect(await stop()).toMatchObject([{ state: 'finished', response: { bodyBytes: 4 } }]);
});

test('a large upload and its echo arrive whole', async () => {
  const { send, stop } = await start((request, response) => request.pipe(response));
  const head = get('/', 'Content-Length: 3000000\r\n').replace('GET', 'PUT');
  const peer = send(head + 'x'.repeat(3e6));
  await vi.waitFor(() => expect(peer.heard.slice(-5)).toBe('0\r\n\r\n'), 30_000);
  expect(await stop()).toMatchObject([{ bodyBytes: 3e6, response: { bodyBytes: 3e6 } }]);
});

test('a client that does not read holds the server back', async () => {
  const { send, stop } = await start((_, response) => response.end(Buffer.alloc(1e8)));
  const { socket } = send(get('/'));
  await once(socket, 'data');
  socket.pause();
  await sleep(500);
  expect((await stop())[0].response.bodyBytes).toBeLessThan(5e7);
});

test('a WebSocket in a tunnel goes through tor, to the host that the tunnel names', async () => {
  const { server, send, asked, stop } = await start(() => {});
  server.on('upgrade', (_, socket) => {
    socket.write('HTTP/1.1 101 Switching\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n');
    socket.pipe(socket);
  });
  const peer = send(tunnel('b.test:81'));
  await peer.hears(/200/);
  peer.socket.write(
    'GET /ws HTTP/1.1\r\nHost: c.test\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n',
  );
  await peer.hears(/101 Switching/);
  peer.socket.write('frame');
  await peer.hears(/frame$/);
  expect(asked).toEqual([{ host: 'b.test', port: 81 }]);
  expect(await stop()).toMatchObject([{ url: 'http://b.test:81/ws', response: { status: 101 } }]);
});

test.each([
  ['a tunnel that holds no HTTP', `${tunnel('a.test:22')}SSH-2.0-client\r\n`],
  ['a tunnel to a path', tunnel('../a:443')],
  ['a request that names no site', 'GET / HTTP/1.1\r\nHost: a.test\r\n\r\n'],
])('%s is refused and goes nowhere', async (_, text) => {
  const { send, asked } = await start(() => {});
  await send(text).hears(/HTTP\/1.1 400/);
  expect(asked).toEqual([]);
});

test.each(['a.test', '127.0.0.1', '[::1]'])(
  "tor's refusal of %s is a 502 within TLS",
  async (name) => {
    const { send, secure, authority, stop, parts } = await start(() => {}, { reply: 4 });
    const host = name.replace(/[[\]]/g, '');
    const ca = readFileSync(authority.certificatePath);
    const checkServerIdentity = vi.fn((_host, _certificate) => undefined);
    const socket = await secure(`${name}:443`, { host, ca, checkServerIdentity });
    await send('GET / HTTP/1.1\r\nHost: x\r\n\r\n', socket).hears(
      /502 Bad Gateway.*host unreachable/s,
    );
    expect(checkServerIdentity.mock.calls[0][1].subjectaltname).toContain(
      host.replace('::', '0:0:'),
    );
    await stop();
    const labels = {
      type: 'record',
      experiment: 'record',
      source: 'here',
      network: 'lab',
    } as const;
    const { measurement, har } = joinRecording('id', parts[0], labels);
    expect(measurement).toMatchObject({ url: `https://${name}/`, outcome: 'failed', status: null });
    await expectValidHar(har);
  },
);

test('a client that does not trust the CA earns a warning', async () => {
  const { secure, onWarning } = await start(() => {});
  await once(await secure('a.test:443', { host: 'a.test' }), 'error');
  await vi.waitFor(
    () => expect(onWarning).toHaveBeenCalledWith(expect.stringMatching(/ca.pem/)),
    30_000,
  );
});

test('a body that breaks off does not look whole to the client', async () => {
  const { send, stop } = await start((_, response) =>
    response.write('a', () => response.destroy()),
  );
  const peer = send(get('/'));
  await once(peer.socket, 'close');
  expect(peer.heard).not.toMatch(/\r\n0\r\n\r\n$/);
  expect(await stop()).toMatchObject([{ state: 'failed', error: expect.stringMatching(/RESET/) }]);
});

test('a client that hangs up ends its stream', async () => {
  const { server, send, stop } = await start(() => {});
  const peer = send(get('/'));
  const [, response] = await once(server, 'request');
  peer.socket.destroy();
  await once(response, 'close');
  expect(await stop()).toMatchObject([{ state: 'failed', error: 'the client hung up' }]);
});

test.each([{ requests: 1 }, { quietMs: 10 }, { ageMs: 10 }])(
  'a part is saved at %o',
  async (limits) => {
    const { send, parts } = await start((_, response) => response.end('done'), { limits });
    for (const count of [1, 2]) {
      await send(get('/')).hears(/done/);
      await vi.waitFor(() => expect(parts).toHaveLength(count), 30_000);
    }
    expect(parts.map(({ requests }) => requests[0].state)).toEqual(['finished', 'finished']);
  },
);

test('a request that outlasts its part is saved as unfinished, and still served', async () => {
  const { server, send, parts } = await start(() => {}, { limits: { requests: 1, drainMs: 10 } });
  const peer = send(get('/'));
  const [, response] = await once(server, 'request');
  await vi.waitFor(
    () => expect(parts).toMatchObject([{ requests: [{ state: 'unfinished' }] }]),
    30_000,
  );
  response.end('late');
  await peer.hears(/late$/);
});

test("a part is not stored while another part's request is being timed", async () => {
  const { server, send, parts } = await start(() => {}, { limits: { requests: 1 } });
  const begin = async (path) => {
    const peer = send(get(path));
    const [request, response] = await once(server, 'request');
    const closed = once(request.socket, 'end');
    return () => (response.end('done'), Promise.all([peer.hears(/done/), closed]));
  };
  const [endFirst, endSecond] = [await begin('/first'), await begin('/second')];
  await endFirst();
  await sleep(100);
  expect(parts).toEqual([]);
  await endSecond();
  await vi.waitFor(() => expect(parts).toHaveLength(2), 20_000);
});

test('the proxy listens on 127.0.0.1 alone, and says when its port is taken', async () => {
  const { proxy, authority, onWarning } = await start(() => {});
  await expect(once(connect(proxy.port, '127.0.0.2'), 'connect')).rejects.toThrow(/ECONNREFUSED/);
  const again = listenAsProxy({ port: proxy.port, authority, onRequest() {}, onWarning });
  await expect(again).rejects.toThrow(/in use/);
});

test('the CA is private, kept between runs, and refused when damaged', async () => {
  const path = folderWith();
  await Promise.all([openAuthority(path('ca')), openAuthority(path('ca'))]);
  const pem = readFileSync(path('ca/ca.pem'), 'utf8');
  (await openAuthority(path('ca'))).contextFor('a.test');
  expect(readFileSync(path('ca/ca.pem'), 'utf8')).toBe(pem);
  const modes = ['', ...readdirSync(path('ca'))].map((f) => statSync(path(`ca/${f}`)).mode & 0o777);
  expect(modes).toEqual([0o700, 0o600, 0o600]);
  writeFileSync(path('ca/ca.key'), 'damaged');
  await expect(openAuthority(path('ca'))).rejects.toThrow(/remove that folder/);
});

test("a command's exit code is passed on, and a missing program is named", async () => {
  const how = { signal: new AbortController().signal, stdout: 'stderr' } as const;
  const run = (...words) => runClient(words, { proxyUrl: 'p', caPath: 'c' }, how);
  expect(await run('sh', '-c', '[ "$https_proxy$SSL_CERT_FILE" = pc ] && exit 7')).toBe(7);
  await expect(run('no-such-client')).rejects.toThrow(/"no-such-client": there is no such/);
});
