// The server over real sockets on loopback.

import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { get as httpGet } from 'node:http';
import { join } from 'node:path';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { expect, onTestFinished, test } from 'vitest';
import { startServer } from '../../../../web/server/server.ts';
import { HOUR, many, record } from '../../../support/records.ts';
import { NOON, openStore, result } from '../../../support/results.ts';

async function serve(options = {}) {
  const store = openStore();
  const headers = [{ name: 'Set-Cookie', value: 'session=SECRET' }];
  await store.add([{ ...result('page', { headers }), screenshot: Buffer.from('png') }]);
  const server = await startServer({ out: store.folder, listen: '0', ...options });
  onTestFinished(() => server.close());
  const get = (path, init) => fetch(server.url + path, init);
  const api = async (path) => (await get(`api/v1/${path}`)).json();
  return { store, get, api, url: server.url };
}

test('every endpoint answers as its OpenAPI description says', async () => {
  const { store, get, api } = await serve();
  store.addRecords(many(30, (n) => ({ ttfbMs: n, outcome: n % 9 ? 'ok' : 'timeout' })));
  const paths = Object.entries((await api('openapi.json')).paths);
  expect(paths).toHaveLength(14);
  for (const [path, operations] of paths) {
    const response = await get(`api/v1${path.replace('{id}', 'page')}`);
    const [[type, { schema }]] = Object.entries(operations.get.responses[200].content);
    expect([response.status, response.headers.get('content-type')], path).toEqual([
      200,
      expect.stringContaining(type),
    ]);
    if (!schema) continue;
    const validate = new Ajv2020({ strict: false }).compile(schema);
    validate(await response.json());
    expect(validate.errors, path).toBeNull();
  }
});

test('the feed resumes, takes late results, and starts afresh for a foreign cursor', async () => {
  const { store, api } = await serve();
  const first = await api('feed?cursor=&limit=');
  expect(first).toMatchObject({ items: [{ id: 'page', hasHar: true }], more: false });
  const late = many(3, () => ({ at: NOON - HOUR }));
  store.addRecords(late);
  const second = await api(`feed?limit=2&cursor=${first.cursor}`);
  const third = await api(`feed?cursor=${second.cursor}`);
  expect([second.more, third.more]).toEqual([true, false]);
  expect([...second.items, ...third.items]).toEqual(late.map((one) => ({ ...one, hasHar: false })));
  expect(await api(`feed?cursor=${third.cursor}`)).toEqual({ ...third, items: [] });
  expect((await api(`feed?cursor=${'0'.repeat(32)}-3`)).items).toHaveLength(4);
});

test('no answer has a path, a cookie, an imported original or an error of the harness', async () => {
  const { store, get, api } = await serve();
  const fault = result('fault');
  Object.assign(fault.measurement, { outcome: 'harness-fault', error: 'bridge SECRET is down' });
  fault.har.log._tor.error = fault.measurement.error;
  await store.add([fault, { measurement: record({ id: 'old', original: { host: 'SECRET' } }) }]);
  store.schedules.put({
    experiment: 'test',
    type: 'page',
    schedule: 'daily',
    lastAt: 0,
    nextAt: 1,
    error: 'SECRET',
  });
  store.peers.put({
    name: 'peer',
    newestAt: 0,
    lastSuccessAt: 0,
    staleAfterMs: 1,
    error: 'SECRET',
  });
  const endpoints = Object.keys((await api('openapi.json')).paths).map((path) => `api/v1${path}`);
  for (const path of [
    ...endpoints,
    '',
    'measurements',
    'measurements/{id}',
    'failures',
    'metrics',
  ]) {
    for (const id of ['page', 'fault', 'old']) {
      const response = await get(path.replace('{id}', id));
      const text = await response.text();
      expect(response.status, path).toBeLessThan(500);
      expect(text, `${path} ${id}`).not.toContain('SECRET');
      expect(text, `${path} ${id}`).not.toContain(store.folder);
    }
  }
});

test('a token is needed everywhere but /healthz, as a bearer token or a password', async () => {
  const { get } = await serve({ token: 'to:ken' });
  const status = async (path, authorization = '') =>
    (await get(path, { headers: { authorization } })).status;
  for (const path of ['', 'metrics', 'index.xml', 'api/v1/feed', 'api/v1/measurements/page/har']) {
    expect([await status(path), await status(path, 'Bearer wrong')]).toEqual([401, 401]);
  }
  expect(await status('api/v1/feed', 'Bearer to:ken')).toBe(200);
  expect(await status('', `Basic ${btoa('anyone:to:ken')}`)).toBe(200);
  expect(await status('healthz')).toBe(200);
});

test('without a token, a name that is not its own is refused', async () => {
  const { url } = await serve({ hosts: ['proxy.test'] });
  const statusFor = (host) =>
    new Promise((resolve) =>
      httpGet(`${url}api/v1/facets`, { headers: { host } }, (response) =>
        resolve(response.resume().statusCode),
      ),
    );
  const hosts = ['localhost:1', '[::1]:1', 'proxy.test', 'other.test', '127.0.0.1.other.test'];
  expect(await Promise.all(hosts.map(statusFor))).toEqual([200, 200, 200, 403, 403]);
});

test('only HARs may be read by other origins, and one that is gone is a 404', async () => {
  const { store, get } = await serve();
  const har = await get('api/v1/measurements/page/har');
  expect(har.headers.get('access-control-allow-origin')).toBe('*');
  for (const path of ['', 'api/v1/measurements']) {
    const { headers } = await get(path);
    expect(headers.get('access-control-allow-origin')).toBeNull();
    expect(headers.get('content-security-policy')).toContain("default-src 'none'");
    expect(headers.get('x-content-type-options')).toBe('nosniff');
  }
  rmSync(store.get('page').har);
  expect((await get('api/v1/measurements/page/har')).status).toBe(404);
  expect((await get('api/v1/measurements', { method: 'POST' })).status).toBe(405);
});

test.each([
  'measurements?limit=1001',
  'measurements?sort=title',
  'measurements?cursor=x',
  'measurements?sorce=a',
  'series?metric=id',
  'feed?cursor=5',
  'groups?since=soon',
])('%s is refused, naming the parameter', async (path) => {
  const response = await (await serve()).get(`api/v1/${path}`);
  expect(response.status).toBe(400);
  expect((await response.json()).error).toMatch(new RegExp(`^${path.split(/[?=]/)[1]}: `));
});

test('of the data folder, only the index and the daily files are served', async () => {
  const { store, get } = await serve();
  mkdirSync(join(store.folder, 'htdocs'));
  for (const name of ['index.xml', 'a.tpf', 'notes.txt'])
    writeFileSync(join(store.folder, 'htdocs', name), name);
  for (const name of ['index.xml', 'a.tpf']) expect(await (await get(name)).text()).toBe(name);
  for (const name of ['notes.txt', 'b.tpf', 'torperf2.sqlite', '..%2Ftorperf2.sqlite']) {
    expect((await get(name)).status).toBe(404);
  }
});

test('/metrics has the last hour in seconds, with labels escaped', async () => {
  const { store, get } = await serve();
  store.addRecords([record({ at: Date.now(), experiment: 'a"\nb', loadMs: 1500 })]);
  const text = await (await get('metrics')).text();
  expect(text).toMatch(
    /^torperf2_recent_load_seconds\{.*experiment="a\\"\\nb".*percentile="50"\} 1.5$/m,
  );
  expect(text).toContain(`{experiment="test",source="here",network="lab"} ${NOON / 1000}`);
});
