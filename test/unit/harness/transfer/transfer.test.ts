import { once } from 'node:events';
import { connect } from 'node:net';
import { Transform } from 'node:stream';
import { expect, onTestFinished, test } from 'vitest';
import { parseTransferSize } from '../../../../experiments/options/transfer.ts';
import { transfer } from '../../../../experiments/transfer.ts';
import { now } from '../../../../harness/clock.ts';
import { listenOnLoopback } from '../../../../harness/process/listener.ts';
import { acceptConnect, encodeReply } from '../../../../harness/socks/handshake.ts';
import { timeTransfer } from '../../../../harness/transfer/client.ts';
import { startTransferServer } from '../../../../harness/transfer/server.ts';
import { joinTransfer } from '../../../../results/join/transfer.ts';
import { measurementSchema } from '../../../../results/measurement.ts';

const host = '127.0.0.1';

async function serve(options = {}) {
  const server = await startTransferServer({ listen: { host, port: 0 }, ...options });
  onTestFinished(() => server.close());
  return server;
}

/** One transfer through a stand-in for tor, where `down` and `up` may change each chunk. */
async function through(server, options = {}) {
  const { direction = 'download', bytes = 200_000, reply = 0, end = {} } = options;
  const { down = (chunk) => chunk, up = (chunk) => chunk } = options;
  const streams = [];
  const relay = async (client) => {
    await acceptConnect(client);
    const events = [
      { at: now(), status: 'NEW' },
      { at: now(), status: reply ? 'FAILED' : 'SUCCEEDED', circuitId: '3', ...end },
    ];
    streams.push({ id: '1', source: `${host}:${client.remotePort}`, events });
    client.write(encodeReply(reply));
    if (reply) return;
    const exit = connect(server.port, host).on('error', () => {});
    const changing = (change) =>
      new Transform({ transform: (chunk, _, done) => done(null, change(chunk, client)) });
    client.pipe(changing(up)).pipe(exit).pipe(changing(down)).pipe(client);
  };
  const socks = await listenOnLoopback((client) => void relay(client));
  const order = { direction, bytes };
  const ticket = await server.admit(order);
  const client = await timeTransfer({
    socks: { host, port: socks.port },
    target: { host, port: server.port },
    order,
    ticket,
    optimisticData: options.optimisticData ?? false,
    limits: { timeoutMs: 20_000, stallMs: 0, ...options.limits },
    signals: [],
  });
  const logs = { url: 'http://a.test/', order, wallClockOffsetMs: 1e12, client };
  const rest = { server: await ticket.settle(), tor: { streams, circuits: [] } };
  await socks.close();
  const labels = { experiment: 'transfer', source: 'test', network: 'lab' };
  return measurementSchema.parse(joinTransfer('id', { ...logs, ...rest }, labels));
}

async function ask(server, text) {
  const socket = connect(server.port, host).on('error', () => {});
  let answer = '';
  socket.on('data', (chunk) => (answer += chunk.toString('latin1'))).write(text);
  await new Promise((resolve) => socket.once('close', resolve));
  return answer;
}

const flipLargeChunks = (chunk) => (chunk.length > 1000 ? chunk.fill(0, 900, 950) : chunk);

test.each(['download', 'upload'])('a whole %s has every timestamp, in order', async (direction) => {
  const server = await serve();
  const { outcome, ttfbMs, loadMs, transfer: t } = await through(server, { direction });
  expect(outcome).toBe('ok');
  expect([ttfbMs, loadMs]).toEqual([t.dataResponseMs, t.dataCompleteMs]);
  const steps = [0, t.socketMs, t.connectMs, t.negotiateMs, t.requestMs, t.responseMs];
  steps.push(t.dataRequestMs, t.serverFirstByteMs, ...Object.values(t.percentMs), loadMs);
  expect(steps.filter(Number.isFinite)).toHaveLength(19);
  expect(steps).toEqual(steps.toSorted((a, b) => a - b));
  expect(Object.keys(t.partialMs)).toEqual(['10240', '20480', '51200', '102400']);
  expect((await through(server, { direction })).transfer.sha256).not.toBe(t.sha256);
});

test('with optimistic data the request goes before the reply has come', async () => {
  const { outcome, transfer: t } = await through(await serve(), { optimisticData: true, bytes: 1 });
  expect(outcome).toBe('ok');
  expect(t.dataRequestMs).toBeLessThan(t.responseMs);
});

const silence = () => undefined;
test.each([
  ['a changed download', { down: flipLargeChunks }, 'failed', 'TGEN/READ'],
  ['a changed upload', { direction: 'upload', up: flipLargeChunks }, 'failed', 'TGEN/READ'],
  ['a cut stream', { down: (_, client) => void client.destroy() }, 'failed', 'TGEN/READ'],
  ['another protocol', { down: () => 'SSH-2.0\r\n\r\n' }, 'failed', 'TGEN/AUTH'],
  ['a block page', { down: () => 'HTTP/1.1 403 No\r\n\r\n' }, 'http-error', 'TGEN/AUTH'],
  ['a stall', { up: silence, limits: { stallMs: 50 } }, 'timeout', 'TGEN/STALLOUT'],
  ['a timeout', { up: silence, limits: { timeoutMs: 300 } }, 'timeout', 'TGEN/TIMEOUT'],
  [
    'a refusal',
    { reply: 5, end: { reason: 'END', remoteReason: 'CONNECTREFUSED' } },
    'failed',
    'TOR/END/CONNECTREFUSED',
  ],
])('%s has its error code, and no time of completion', async (_, options, outcome, errorCode) => {
  const result = await through(await serve(), options);
  const didTimeout = outcome === 'timeout';
  expect(result).toMatchObject({ outcome, loadMs: null, transfer: { errorCode, didTimeout } });
  expect(result.transfer.sha256).toBeUndefined();
});

test('the server gives nothing without a fitting ticket, and outlasts junk and idlers', async () => {
  const server = await serve();
  const ticket = await server.admit({ direction: 'download', bytes: 10 });
  const request = (line, more = `Ticket: ${ticket.id}\r\n`) =>
    ask(server, `${line} HTTP/1.1\r\nHost: a\r\n${more}\r\n`);
  expect(await request('GET /download/10')).toMatch(/^HTTP\/1.1 200/);
  for (const answer of [
    await request('GET /', ''),
    await request('GET /download/10', 'Ticket: guess\r\n'),
    await request('GET /download/999999'),
    await request('POST /upload/10', 'Content-Length: 99999999999\r\n'),
    await request('GET /', `A: ${'a'.repeat(9000)}\r\n`),
    await ask(server, '\x16\x03\x01junk'),
  ]) {
    expect(answer).toMatch(/^HTTP\/1.1 4\d\d[^]*\r\n\r\n$/);
  }
  await ticket.settle();
  expect(await request('GET /download/10')).toMatch(/^HTTP\/1.1 404/);

  const idlers = Array.from({ length: 200 }, () => connect(server.port, host).resume());
  onTestFinished(() => idlers.forEach((socket) => socket.destroy()));
  await once(idlers[0], 'close');
  expect((await through(server)).outcome).toBe('ok');
});

test('a connection that never finishes its request is dropped', async () => {
  expect(await ask(await serve({ ticketTimeoutMs: 50 }), 'GET / HT')).toBe('');
});

test('behind an onion service the page is served only during a load, and names its circuit', async () => {
  const server = await serve({ behindOnion: true });
  const line = 'PROXY TCP6 fc00:dead:beef:4dad::1:2a ::1 42 80\r\n';
  const request = `${line}GET / HTTP/1.1\r\nHost: a.onion\r\nConnection: close\r\n\r\n`;
  const ticket = await server.admit('page');
  expect(await ask(server, request)).toContain('<!doctype html>');
  expect((await ticket.settle()).circuitIds).toEqual(['65578']);
  expect(await ask(server, request)).toMatch(/^HTTP\/1.1 404/);
});

test('on a public port the page needs its ticket, which strangers cannot use up', async () => {
  const server = await serve();
  const ticket = await server.admit('page');
  const request = (more) =>
    ask(server, `GET / HTTP/1.1\r\nHost: a\r\nConnection: close\r\n${more}\r\n`);
  for (const more of ['', 'Ticket: guess\r\n', `Ticket: ${ticket.id}\r\nContent-Length: 9\r\n`]) {
    expect(await request(more)).toMatch(/^HTTP\/1.1 404/);
  }
  expect(await request(`Ticket: ${ticket.id}\r\n`)).toContain('<!doctype html>');
  expect((await ticket.settle()).pageRequests).toEqual([
    { receivedAt: expect.any(Number), sentAt: expect.any(Number) },
  ]);
  expect(await request(`Ticket: ${ticket.id}\r\n`)).toMatch(/^HTTP\/1.1 404/);
});

test('a port that is taken is an error that names it', async () => {
  const { port } = await serve();
  await expect(serve({ listen: { host, port } })).rejects.toThrow(/EADDRINUSE/);
});

test('sizes are read as people write them, and others are refused', () => {
  const good = [51200, '51200', '50KiB', ' 1.5 mb ', '5 MiB'].map(parseTransferSize);
  expect(good).toEqual([51200, 51200, 51200, 1_500_000, 5 * 2 ** 20]);
  expect([0, -1, 1.5, '', '50K', '1e3', '17GiB'].filter(parseTransferSize)).toEqual([]);
});

test.each([
  [{ sizes: ['big'] }, /such as 51200/],
  [{ publicAddress: 'a.test' }, /host:port/],
  [{ publicAddress: 'a.test:99999' }, /host:port/],
  [{ server: 'onion', listen: '127.0.0.1:8080' }, /no public or listening address/],
])('the options %j are refused before anything starts', async (options, message) => {
  await expect(transfer({ lab: true, tor: process.execPath, ...options })).rejects.toThrow(message);
});
