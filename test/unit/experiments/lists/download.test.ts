import { readdirSync, writeFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { afterEach, expect, test, vi } from 'vitest';
import { EnvironmentError, InputError } from '../../../../errors.ts';
import { download, downloadResuming, statusOf } from '../../../../input/download.ts';
import { folderWith } from '../../../support/folder.ts';
import { rankedRows, read, serve } from '../../../support/lists.ts';
import { zip } from '../../../support/zip.ts';

const MODIFIED = 'Fri, 01 Mar 2024 00:00:00 GMT';

afterEach(() => {
  vi.unstubAllEnvs();
  vi.useRealTimers();
});

function cutShort(body) {
  return (response) => {
    response.writeHead(200, { 'content-length': body.length + 100 });
    response.write(body, () => response.destroy());
  };
}

test('a download follows redirects through the agent, and keeps credentials to itself', async () => {
  const seen = [];
  const mirror = await serve((request, response) => {
    seen.push(request.headers.authorization);
    response.writeHead(200, { 'last-modified': MODIFIED }).end(gzipSync('a.test\n'));
  });
  const origin = await serve((request, response) => {
    seen.push(request.headers.authorization);
    response.writeHead(302, { location: mirror }).end();
  });
  const agent = new Agent();
  const connect = vi.spyOn(agent, 'createConnection');
  const address = `${origin.replace('//', '//u:p@')}/l?day=1&token=t`;
  expect(await read(address, {}, { agent })).toMatchObject({
    urls: ['https://a.test/'],
    facts: { name: `${origin}/l?day=1&token=…`, date: '2024-03-01T00:00:00.000Z' },
  });
  expect(seen).toEqual(['Basic dTpw', undefined]);
  expect(connect).toHaveBeenCalledTimes(2);
});

test.each([
  ['a 404', (r) => r.writeHead(404).end(), /HTTP 404/, InputError],
  ['a 503', (r) => r.writeHead(503).end(), /HTTP 503/, EnvironmentError],
  ['a loop', (r) => r.writeHead(302, { location: '/' }).end(), /more than 10/, EnvironmentError],
  ['a cut body', cutShort('a.test\n'), /before the end/, EnvironmentError],
  ['a cut gzip body', cutShort(gzipSync('a.test\n')), /before the end/, EnvironmentError],
])('%s fails the download', async (_, answer, message, kind) => {
  const reading = read(await serve((_, response) => answer(response)));
  await expect(reading).rejects.toThrow(message);
  await expect(reading).rejects.toBeInstanceOf(kind);
});

test('a server that falls silent is given up on', async () => {
  const address = await serve((_, response) => response.write('a.test\n'));
  const reading = download(address, { silenceMs: 100 }).then(({ chunks }) =>
    Readable.from(chunks).toArray(),
  );
  await expect(reading).rejects.toThrow('sent nothing for 0.1 s');
});

test("an abort ends a download with the signal's reason", async () => {
  const controller = new AbortController();
  const address = await serve((_, response) =>
    response.write('a.test\n', () => controller.abort('stop')),
  );
  await expect(read(address, {}, { signal: controller.signal })).rejects.toBe('stop');
});

test('a download can ask a busy server again, unless the wait is long', async () => {
  const waits = ['0', new Date(0).toUTCString()];
  const address = await serve((request, response) => {
    const wait = waits.shift();
    if (wait) response.writeHead(429, { 'retry-after': wait }).end();
    else response.end(request.headers['accept-encoding']);
  });
  const { chunks } = await download(address, { retryWhenBusy: true });
  expect(await text(chunks)).toBe('identity');
  for (const busy of [['3600'], ['0', '0', '0', '0']]) {
    waits.push(...busy);
    expect(await download(address, { retryWhenBusy: true }).catch(statusOf)).toBe(429);
    expect(waits).toEqual([]);
  }
});

test.each([
  ['takes ranges', (from) => [206, from, from + 4]],
  ['ignores ranges', (from) => [200, 0, from + 4]],
])('a broken download is resumed from a server that %s', async (_, plan) => {
  const file = '0123456789';
  const address = await serve((request, response) => {
    const asked = Number(/\d+/.exec(request.headers.range ?? '0')[0]);
    const [status, from, to] = asked ? plan(asked) : [200, 0, 4];
    const range = status === 206 && { 'content-range': `bytes ${from}-9/10` };
    response.writeHead(status, { 'content-length': 10 - from, ...range });
    response.write(file.slice(from, to), () => response.socket.end());
  });
  expect(await text(downloadResuming(address, {}))).toBe(file);
});

test('a download that gets no further is not resumed again', async () => {
  const address = await serve((_, response) => cutShort('0123')(response));
  await expect(text(downloadResuming(address, {}))).rejects.toThrow('closed before the end');
});

async function fakeTranco() {
  const tranco = { id: 'AAAA1', rows: rankedRows(3), statuses: [], cache: folderWith() };
  const origin = await serve((request, response) => {
    if (request.url === '/top-1m-id') return response.end(tranco.newestId ?? tranco.id);
    if (tranco.fault) return tranco.fault(response);
    if (request.url === '/top-1m.csv.zip')
      return response.writeHead(302, { location: '/download/daily/top-1m.csv.zip' }).end();
    if (request.url.startsWith('/download_daily/') && !request.url.endsWith(tranco.id))
      return response.writeHead(403).end();
    const etag = `"${tranco.id}"`;
    const status = request.headers['if-none-match'] === etag ? 304 : 200;
    tranco.statuses.push(status);
    response.writeHead(status, { etag, 'last-modified': MODIFIED });
    response.end(zip({ 'top-1m.csv': tranco.rows.replaceAll('\n', '\r\n') }));
  });
  vi.stubEnv('TORPERF2_TRANCO_URL', `${origin}/top-1m.csv.zip`);
  vi.stubEnv('TORPERF2_CACHE', tranco.cache());
  return tranco;
}

function passADay() {
  vi.setSystemTime(Date.now() + 24 * 3600_000);
}

test('Tranco is cached, asked about once it is old, and replaced when it changes', async () => {
  const tranco = await fakeTranco();
  const first = await read('tranco');
  expect(first.facts).toMatchObject({
    name: 'tranco',
    id: 'AAAA1',
    date: '2024-03-01T00:00:00.000Z',
  });
  expect(await read('tranco')).toEqual(first);
  passADay();
  expect(await read('tranco')).toEqual(first);
  expect(await read('tranco')).toEqual(first);
  passADay();
  Object.assign(tranco, { id: 'BBBB2', rows: '1,new.test\n' });
  expect(await read('tranco')).toMatchObject({
    urls: ['https://new.test/'],
    facts: { id: 'BBBB2' },
  });
  expect(tranco.statuses).toEqual([200, 200]);
});

test.each([
  ['a server error', (r) => r.writeHead(500).end()],
  ['an error page', (r) => r.end('<html>Back soon</html>')],
  ['a cut transfer', cutShort('1,new.test\n')],
  ['a cut zip', (r) => r.end(zip({ l: rankedRows(99) }).subarray(0, 200))],
  ['a sound zip of a cut list', (r) => r.end(zip({ l: '1,new.test\r\n2,ne.te' }))],
  ['an empty list', (r) => r.end(zip({ l: '' }))],
  ['a body of unknown length', (r) => r.socket.end('HTTP/1.0 200 OK\r\n\r\n1,new.te')],
])('after %s the last good Tranco list is used', async (_, fault) => {
  const tranco = await fakeTranco();
  const good = await read('tranco');
  const files = readdirSync(tranco.cache(), { recursive: true });
  passADay();
  Object.assign(tranco, { id: 'BBBB2', fault });
  expect(await read('tranco')).toEqual({
    ...good,
    facts: { ...good.facts, stale: true },
    warnings: [expect.stringContaining('using the copy of 2024-03-01')],
  });
  expect(readdirSync(tranco.cache(), { recursive: true })).toEqual(files);
});

test('a damaged copy is fetched again, and never used', async () => {
  const tranco = await fakeTranco();
  const good = await read('tranco');
  const file = readdirSync(tranco.cache(), { recursive: true }).find((name) =>
    name.endsWith(good.facts.sha256),
  );
  writeFileSync(tranco.cache(file), '1,wrong.test\n');
  tranco.fault = (response) => response.writeHead(500).end();
  await expect(read('tranco')).rejects.toThrow(/HTTP 500; there is no earlier copy/);
  tranco.fault = undefined;
  expect(await read('tranco')).toEqual(good);
});

test('while the newest ID has no file, the last list is used, and never under that ID', async () => {
  const tranco = await fakeTranco();
  tranco.newestId = 'BBBB2';
  const first = await read('tranco');
  expect(first.urls).toHaveLength(3);
  expect(first.facts).not.toHaveProperty('id');
  passADay();
  expect(await read('tranco')).toEqual(first);
  expect(tranco.statuses).toEqual([200, 304]);
});

test("Tranco's rate limit is waited out", async () => {
  const tranco = await fakeTranco();
  tranco.fault = (response) => {
    tranco.fault = undefined;
    response.writeHead(429, { 'retry-after': '0' }).end();
  };
  expect((await read('tranco')).facts.id).toBe('AAAA1');
});
