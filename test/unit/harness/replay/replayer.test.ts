// The replaying server over real sockets, and its matching and compression.

import { once } from 'node:events';
import { request as requestHttp1 } from 'node:http';
import { connect as connectHttp2 } from 'node:http2';
import { buffer } from 'node:stream/consumers';
import { connect as connectTls } from 'node:tls';
import { brotliDecompressSync, gunzipSync, gzipSync } from 'node:zlib';
import { expect, onTestFinished, test, vi } from 'vitest';
import { encode } from '../../../../harness/replay/encode.ts';
import { Matcher } from '../../../../harness/replay/match.ts';
import { Replayer } from '../../../../harness/replay/replayer.ts';
import { readRecording } from '../../../../results/formats/replay-read.ts';
import { folderWith } from '../../../support/folder.ts';
import { entry, harOf, RECORDED_AT } from '../../../support/recording.ts';

const A = 'http://a.test:8080/';
const TEXT = Array.from({ length: 5000 }, (_, i) => `line ${(i * i) % 977}`).join('\n');
const uuid = (digit) => `0000000${digit}-0000-4000-8000-000000000000`;

async function serve(entries, { page = A, files = {} } = {}) {
  const { sites } = await readRecording(
    folderWith({ 'a.har': harOf(entries), ...files })(),
    () => {},
  );
  const replayer = new Replayer(sites);
  const session = await replayer.open(page);
  onTestFinished(() => session.finish());
  const address = { host: '127.0.0.1', port: session.port };
  async function get(url, headers = {}, post?) {
    const { host, pathname, search } = new URL(url, A);
    const options = { path: pathname + search, headers: { host, ...headers }, agent: false };
    const request = requestHttp1({ ...address, ...options, method: post ? 'POST' : 'GET' });
    const [response] = await once(request.end(post), 'response');
    const body = await buffer(response);
    return { status: response.statusCode, headers: response.headers, body, text: String(body) };
  }
  async function dial(servername) {
    const ca = replayer.authority.certificatePem;
    const socket = connectTls({ ...address, servername, ca, ALPNProtocols: ['h2', 'http/1.1'] });
    await once(
      socket.on('error', () => {}),
      'secureConnect',
    );
    return socket;
  }
  return { get, dial, finish: () => session.finish() };
}

test('it gives statuses, headers and redirects, in their order, and reports its gaps', async () => {
  const { get, finish } = await serve([
    entry(A, '', { status: 302, headers: { Location: '/', 'Set-Cookie': 'a=1\nb=2' } }),
    entry(A, 'page', { headers: { 'Alt-Svc': 'h2=":22"', 'X-A': 'é\r\0', 'bad name': '1' } }),
    entry(`${A}app.js?_=1700000000000`, 'app'),
    entry(`${A}photo`, undefined, { content: { size: 7 }, response: { bodySize: 7 } }),
  ]);
  expect(await get('/')).toMatchObject({
    status: 302,
    headers: { location: '/', 'set-cookie': ['a=1', 'b=2'] },
  });
  for (const { text, headers } of [await get('/'), await get('/')]) {
    expect([text, headers['alt-svc'], headers['x-a']]).toEqual(['page', undefined, 'Ã©']);
  }
  expect((await get('/app.js?_=1800000000000')).text).toBe('app');
  expect((await get('/photo')).text).toBe('       ');
  for (const url of ['http://a.test/', 'http://b.test:8080/']) {
    expect((await get(url)).status).toBe(404);
  }
  expect(await finish()).toEqual({
    requests: 7,
    nearest: { count: 1, urls: [`${A}app.js?_=1800000000000`] },
    bodiless: { count: 1, urls: [`${A}photo`] },
    missed: { count: 2, urls: ['http://a.test/', 'http://b.test:8080/'] },
  });
});

test('it answers ranges and validators, and moves dates to the present', async () => {
  const expires = new Date(RECORDED_AT + 3_600_000).toUTCString();
  const date = new Date(RECORDED_AT).toUTCString();
  const { get } = await serve([
    entry(A, '0123456789', { headers: { etag: '"1"', date, expires } }),
  ]);
  const ranged = async (range, more = {}) => {
    const { status, headers, text } = await get('/', { range: `bytes=${range}`, ...more });
    return [status, headers['content-range'], text];
  };
  expect(await ranged('2-4')).toEqual([206, 'bytes 2-4/10', '234']);
  expect(await ranged('-2')).toEqual([206, 'bytes 8-9/10', '89']);
  expect(await ranged('10-')).toEqual([416, 'bytes */10', '']);
  expect(await ranged('2-', { 'if-range': '"2"' })).toEqual([200, undefined, '0123456789']);
  const { status, headers } = await get('/', { 'if-none-match': '"1"' });
  expect([status, Date.parse(headers.expires) - Date.parse(headers.date)]).toEqual([
    304, 3_600_000,
  ]);
  expect(Date.parse(headers.date)).toBeGreaterThan(Date.now() - 600_000);
});

test('Last-Modified is as old as it was, and stays a validator as time passes', async () => {
  const [date, modified] = [0, 86_400_000].map((ago) => new Date(RECORDED_AT - ago).toUTCString());
  const headers = { date, 'last-modified': modified };
  vi.setSystemTime(RECORDED_AT + 1e10);
  onTestFinished(() => vi.useRealTimers());
  const { get } = await serve([entry(A, 'a', { headers }), entry(A, 'a', { headers, atMs: 5000 })]);
  const first = (await get('/')).headers;
  expect(Date.parse(first.date) - Date.parse(first['last-modified'])).toBe(86_405_000);
  vi.setSystemTime(RECORDED_AT + 2e10);
  expect((await get('/', { 'if-modified-since': first['last-modified'] })).status).toBe(304);
});

test('the URLs that it lists have no passwords, even where they are cut short', async () => {
  const { get, finish } = await serve([entry(A, 'page')]);
  await get(`/?next=https://user:${'secret'.repeat(60)}@b.test/`);
  expect((await finish()).missed.urls).toEqual([`${A}?next=https://user:redacted@b.test/`]);
});

test('a post gets the answer to its own body', async () => {
  const posts = ['a', 'b'].map((post) => entry(A, `to ${post}`, { method: 'POST', post }));
  const { get } = await serve(posts);
  expect([(await get('/', {}, 'b')).text, (await get('/', {}, 'c')).text]).toEqual([
    'to b',
    'to a',
  ]);
});

test("in a folder, the page's own file answers first", async () => {
  const [B, shared] = ['http://b.test/', 'http://cdn.test/x'];
  const { get } = await serve([entry(A, 'a'), entry(shared, 'for a')], {
    page: B,
    files: { 'b.har': harOf([entry(B, 'b'), entry(shared, 'for b')]) },
  });
  expect([(await get(shared)).text, (await get(A)).text]).toEqual(['for b', 'a']);
});

test('each host keeps its versions of HTTP and TLS', async () => {
  const old = { response: { httpVersion: 'HTTP/1.1' }, _securityDetails: { protocol: 'TLS 1.2' } };
  const { dial } = await serve([
    entry('https://new.test:8443/', 'page', { headers: { Connection: 'keep-alive' } }),
    entry('https://old.test/', 'old', old),
    entry('https://127.0.0.1/', 'address', { response: { httpVersion: 'HTTP/1.1' } }),
  ]);
  const sockets = await Promise.all(['new.test', 'old.test', undefined, 'other.test'].map(dial));
  expect(sockets.map((socket) => `${socket.alpnProtocol} ${socket.getProtocol()}`)).toEqual([
    'h2 TLSv1.3',
    'http/1.1 TLSv1.2',
    'http/1.1 TLSv1.3',
    'h2 TLSv1.3',
  ]);
  const client = connectHttp2('https://new.test:8443', { createConnection: () => sockets[0] });
  expect(String(await buffer(client.on('error', () => {}).request()))).toBe('page');
  sockets[1].write('GET / HTTP/1.1\r\nHost: old.test\r\nConnection: close\r\n\r\n');
  expect(String(await buffer(sockets[1]))).toMatch(/\r\n\r\nold$/);
});

test('a body is compressed only for a client that takes it', async () => {
  const headers = { 'content-encoding': 'gzip' };
  const { get } = await serve([entry(A, TEXT, { headers, response: { bodySize: 9000 } })]);
  expect((await get('/', { 'accept-encoding': 'gzip' })).body).toHaveLength(9000);
  expect((await get('/')).text).toBe(TEXT);
});

test.each([
  ['its own file', A, 9],
  ['a file that has only its host', `${A}?_=1`, 9],
  ['another file', 'http://b.test/', 6],
])(
  'for a page from %s, a body is compressed as hard as time allows',
  async (_name, page, level) => {
    const body = Array.from({ length: 3000 }, (_, i) => ((i * i) % 9973).toString(2)).join(' ');
    const tight = { headers: { 'content-encoding': 'gzip' }, response: { bodySize: 1000 } };
    const files = { 'b.har': harOf([entry('http://b.test/', 'b')]) };
    const { get } = await serve([entry(A, body, tight)], { page, files });
    const sizes = [6, 9].map((one) => gzipSync(body, { level: one }).length);
    const sent = (await get('/', { 'accept-encoding': 'gzip' })).body;
    expect(sizes.map((bytes) => bytes === sent.length)).toEqual([level === 6, level === 9]);
  },
);

test.each([
  ['gzip', 'gzip', gunzipSync],
  ['br', 'br', brotliDecompressSync],
  ['zstd', 'br', brotliDecompressSync],
])('%s is sent as %s at its recorded size, and decodes', async (recorded, sent, decode) => {
  const headers = [{ name: 'Content-Encoding', value: recorded }];
  const best = gzipSync(TEXT, { level: 9 }).length;
  for (const wireBytes of [best, best + 1, best + 777, TEXT.length]) {
    const { encoding, body } = await encode({ headers, body: Buffer.from(TEXT), wireBytes }, true);
    expect([encoding, String(decode(body)) === TEXT]).toEqual([sent, true]);
    expect(Math.abs(body.length / wireBytes - 1)).toBeLessThan(0.021);
  }
});

test.each([
  ['/a?x=1&y=2', '/a?y=2&x=1', true],
  ['/a?cb=x&q=1', '/a?q=1', true],
  ['/a.png?1413623488', '/a.png?1513623488', true],
  ['/a?seen=0.123456789', '/a?seen=0.987654321', true],
  ['/a.css?v=1.2', '/a.css?v=1.3', true],
  ['/app.3f2a9c1b.min.js', '/app.77aa00bb.min.js', true],
  ['/watch?v=dogs', '/watch?v=cats', false],
  ['/a?page=1', '/a?page=2', false],
  ['/a?id=1700000000', '/a?id=1700000001', false],
  ['/3f2a9c1b.jpg', '/77aa00bb.jpg', false],
  ['/a?_=1', '/b?_=1', false],
  ['/chunk-2d0b6337.js', '/chunk-7a1c99e0.js', false],
  ['/viewtopic.php?t=123', '/viewtopic.php?t=456', false],
  ['/tile?z=3', '/tile?z=4', false],
  ['/a?t=12345', '/a?t=67890', true],
  ['/a?r=0.12', '/a?r=0.34', true],
  ['/a?ID=1700000000', '/a?ID=1700000001', false],
  ['/a?userid=1700000000', '/a?userid=1700000001', false],
  ['/a?_id=1', '/a?_id=2', false],
  [`/a?uuid=${uuid(1)}`, `/a?uuid=${uuid(2)}`, false],
  [`/a?token=${uuid(1)}`, `/a?token=${uuid(2)}`, true],
])('%s stands in for %s: %s', (recorded, asked, matches) => {
  const matcher = new Matcher([{ method: 'GET', url: new URL(recorded, A).href, responses: [] }]);
  expect(matcher.nearest('GET', new URL(asked, A), () => 0) !== undefined).toBe(matches);
  expect(matcher.nearest('POST', new URL(asked, A), () => 0)).toBeUndefined();
});

test('a hash is not passed over where it tells recorded files apart', () => {
  const urls = ['part.2d0b6337.js?_=1', 'part.7a1c99e0.js?_=1'].map((path) => A + path);
  const matcher = new Matcher(urls.map((url) => ({ method: 'GET', url, responses: [] })));
  const nearest = (path) => matcher.nearest('GET', new URL(path, A), () => 0)?.url;
  expect(nearest('part.00aa11bb.js?_=1')).toBeUndefined();
  expect(nearest('part.7a1c99e0.js?_=2')).toBe(urls[1]);
});
