// The median page and the other generated sites, as a client receives them.

import { once } from 'node:events';
import http from 'node:http';
import { buffer } from 'node:stream/consumers';
import { runInNewContext } from 'node:vm';
import { gunzipSync, inflateSync } from 'node:zlib';
// oxlint-disable-next-line import/default -- Node loads the CommonJS build, which has one.
import opentype from 'opentype.js';
import { afterAll, expect, test, vi } from 'vitest';
import { CertificateAuthority } from '../../../../harness/origin/authority.ts';
import {
  MEDIAN_BY_TYPE,
  MEDIAN_TOTAL,
  generateSite,
  MEDIAN_PAGE_HOSTS,
  MEDIAN_PAGE_URL,
  medianPage,
} from '../../../../harness/origin/median-page.ts';
import { startOrigin } from '../../../../harness/origin/server.ts';
import { labSite, labSites } from '../../../../harness/origin/sites.ts';

const authority = await CertificateAuthority.create();
const origin = await startOrigin({ authority, handler: labSites() });
afterAll(() => origin.close());

const sum = (numbers: number[]) => numbers.reduce((a, b) => a + b, 0);
const ofType = (type: string) =>
  [...medianPage().resources.values()].filter((r) => r.type === type);

async function get(host: string, path: string, encoding = 'gzip, br', method = 'GET') {
  const headers = { host, 'accept-encoding': encoding };
  const request = http.request({ host: '127.0.0.1', port: origin.httpPort, path, method, headers });
  const [response] = await once(request.end(), 'response');
  const wire = await buffer(response);
  const body = response.headers['content-encoding'] ? gunzipSync(wire) : wire;
  return { status: response.statusCode, headers: response.headers, wire, body };
}

/** Follows every link from a page down, as a browser would. */
async function load(url: URL, depth = 0): Promise<{ url: URL; depth: number; bytes: number }[]> {
  const { status, headers, wire, body } = await get(url.host, url.pathname);
  expect(status).toBe(200);
  expect(headers['cache-control']).toContain(depth === 0 ? 'no-cache' : 'max-age');
  const source = headers['content-type'].startsWith('text/') ? body.toString() : '';
  const links = source.matchAll(/(?:src="|stylesheet" href="|@import "|url\(|URL\(")([^")]+)/g);
  const loaded = [{ url, depth, bytes: wire.length }];
  for (const [, link] of links) loaded.push(...(await load(new URL(link!, url), depth + 1)));
  return loaded;
}

test('the median page weighs exactly what the Almanac says, in chains over several hosts', async () => {
  const loaded = await load(new URL(MEDIAN_PAGE_URL));
  expect(loaded).toHaveLength(MEDIAN_TOTAL.requests);
  expect(new Set(loaded.map(({ url }) => url.href)).size).toBe(MEDIAN_TOTAL.requests);
  expect(sum(loaded.map(({ bytes }) => bytes))).toBe(MEDIAN_TOTAL.bytes);
  expect(new Set(loaded.map(({ url }) => url.host))).toEqual(new Set(MEDIAN_PAGE_HOSTS));
  expect(Math.max(...loaded.map(({ depth }) => depth))).toBe(3);
});

test.each(Object.entries(MEDIAN_BY_TYPE))("%s has the Almanac's share", (type, median) => {
  expect(ofType(type)).toHaveLength(Math.round((median.requests * 77) / 52));
  expect(sum(ofType(type).map(({ gzipped, body }) => (gzipped ?? body).length))).toBe(
    Math.round((median.bytes * 2862) / 1998),
  );
});

test('the median page is the same on another day', async () => {
  vi.resetModules();
  vi.setSystemTime('2040-01-01');
  const again = (await import('../../../../harness/origin/median-page.ts')).medianPage();
  vi.useRealTimers();
  for (const [url, { body }] of medianPage().resources) {
    expect(again.resources.get(url)?.body.equals(body), url).toBe(true);
  }
});

test('every script runs to its end', () => {
  const status = { textContent: '' };
  const document = {
    currentScript: { src: MEDIAN_PAGE_URL },
    getElementById: () => status,
    createElement: () => ({}),
    querySelector: () => ({ append() {} }),
  };
  const globals = { window: {}, document, URL };
  for (const { body } of ofType('script')) runInNewContext(body.toString(), globals);
  expect(status.textContent).toBe('34 scripts ran');
});

test('every image holds all its pixels, and every font has outlines', () => {
  for (const { body } of ofType('image')) {
    const rows = inflateSync(body.subarray(body.indexOf('IDAT') + 4));
    expect(rows.length).toBe((body.readUInt32BE(16) + 1) * body.readUInt32BE(20));
  }
  for (const { body } of ofType('font')) {
    const font = opentype.parse(new Uint8Array(body).buffer);
    expect(font.charToGlyph('g').path.commands.length).toBeGreaterThan(10);
  }
});

test('fonts may be used across origins', async () => {
  const { headers } = await get('fonts.median.test', '/assets/0/Lab00.otf');
  expect(headers['access-control-allow-origin']).toBe('*');
});

test.each(['identity', 'br', 'gzip;q=0, *'])(
  '"%s" gets the same text unzipped',
  async (encoding) => {
    const { wire } = await get('www.median.test', '/', encoding);
    expect(wire.equals((await get('www.median.test', '/')).body)).toBe(true);
  },
);

test.each(['example.test', 'site.test:8080', '127.0.0.1', '[::1]'])(
  '%s has a whole site of its own',
  async (host) => {
    const loaded = await load(new URL(`http://${host}/`));
    const urls = loaded.map(({ url }) => `//${url.host}${url.pathname}`);
    expect(urls.sort()).toEqual([...labSite(host).resources.keys()].sort());
    expect(loaded.every(({ url }) => url.host.endsWith(host))).toBe(true);
  },
);

test('other sites vary from 5 to 100 requests, and most are smaller than the median page', () => {
  const sizes = Array.from({ length: 300 }, (_, i) => labSite(`s${i}.test`).resources.size);
  expect([Math.min(...sizes), Math.max(...sizes)]).toEqual([5, 100]);
  expect(sizes.filter((size) => size < 77).length).toBeGreaterThan(250);
});

test('a site can be larger than the median page and stay on one host', () => {
  const { resources } = generateSite({ seed: 'x', host: 'a.test', scale: 3, singleHost: true });
  expect([...resources.keys()].filter((url) => url.startsWith('//a.test/'))).toHaveLength(231);
});

test('unknown paths, bad hosts and other methods are refused', async () => {
  expect((await get('a.test', '/missing')).status).toBe(404);
  expect((await get('a.test', '//')).status).toBe(404);
  expect((await get('a.test', '/assets/0/missing.js')).status).toBe(404);
  expect((await get('a"b.test', '/')).status).toBe(400);
  expect((await get('a.test', '/', 'gzip', 'POST')).status).toBe(405);
});
