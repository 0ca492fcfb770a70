// The figures that come of each tool's way of writing a HAR.

import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readForeignHar } from '../../../../results/formats/har-read.ts';
import { wholeHar } from '../../../../results/formats/reader.ts';
import { isoTime } from '../../../../results/time.ts';
import { NOON } from '../../../support/results.ts';
import { DATA, noData } from '../../../support/transfers.ts';

const at = (ms) => isoTime(NOON + ms);
const entry = (ms, path, response = {}, more = {}) => ({
  startedDateTime: at(ms),
  request: { url: `http://a.test${path}` },
  response: { status: 200, headersSize: 100, bodySize: 1000, content: { size: 5000 }, ...response },
  timings: { connect: 30, wait: 10, receive: 5 },
  ...more,
});
const FIREFOX = { name: 'Firefox', version: '128.0' };

function read(entries, page = {}, creator = {}) {
  const pages = [{ id: 'p', startedDateTime: at(0), ...page }];
  const [first] = readForeignHar({ creator, pages, entries }, 'file');
  return { ...first.measurement, log: wholeHar(first).log };
}

test.skipIf(noData).each([
  ['webpagetest3_nghttp2.org', { ttfbMs: 906, transferBytes: 354_027, requests: 20, loadMs: 1890 }],
  ['pagexray_mytoys.de', { ttfbMs: 825.298, startedAt: '2017-12-22T21:58:49.425000Z' }],
  ['firefox111', { requests: 5, transferBytes: 3 * 386 + 384 + 3871 }],
  ['firefox54_nghttp2.org', { requests: 10, transferBytes: 118_679 }],
  ['capture-har_redirect-loop', { outcome: 'failed', transferBytes: null }],
])('%s gives %o', (name, expected) => {
  const { log } = JSON.parse(readFileSync(`${DATA}/har/${name}.har`, 'utf8'));
  expect([...readForeignHar(log, name)]).toMatchObject([{ measurement: expected }]);
});

test("WebPageTest's entries are moved back to before their connection", () => {
  const own = { _load_start: 50, _all_start: '15', _bytesIn: '777' };
  const { log, ...figures } = read([entry(50, '/', {}, own)]);
  expect(figures).toMatchObject({ ttfbMs: 60, transferBytes: 777, durationMs: 65 });
  expect(log.entries).toMatchObject([{ startedDateTime: at(15), time: 50 }]);
  expect(read([entry(20, '/', {}, own)]).ttfbMs).toBe(60);
  const stated = read([entry(50, '/', {}, own)], { _TTFB: 61, _bytesIn: 900 });
  expect(stated).toMatchObject({ ttfbMs: 61, transferBytes: 900 });
});

test('a page that starts after its redirects is timed from the first of them', () => {
  const entries = [entry(-500, '/', { status: 302, redirectURL: '/b' }), entry(-50, '/b')];
  const { log, ...figures } = read(entries, { pageTimings: { onLoad: 100 } });
  expect(figures).toMatchObject({ startedAt: at(-500), ttfbMs: 490, loadMs: 600 });
  expect(log.pages).toMatchObject([{ startedDateTime: at(-500), pageTimings: { onLoad: 600 } }]);
});

test.each([
  ["the last page's beacon", entry(-9, '/beacon'), { title: 'http://a.test/' }],
  ["a proxy's tunnel", entry(0, '', {}, { request: { method: 'CONNECT', url: 'a.test:80' } }), {}],
  ['a demand to log in', entry(0, '/', { status: 401 }), {}],
])('%s is not the document', (_, first, page) => {
  const expected = { url: 'http://a.test/', outcome: 'ok', ttfbMs: 50 };
  expect(read([first, entry(10, '/')], page)).toMatchObject(expected);
});

test.each([
  ['Chrome', {}, { _fromCache: 'memory' }],
  ['an old Chrome', { headersSize: -1, bodySize: -1, _transferSize: 0 }, {}],
  ['chrome-har', { bodySize: 0 }, { cache: { beforeRequest: { hitCount: 0 } } }],
  ['Safari', {}, { _fetchType: 'Disk Cache' }],
  ['Firefox', { headersSize: 0 }, { timings: { wait: 0 } }, FIREFOX],
  ['HAR itself', { headersSize: 0, bodySize: 0 }, {}],
])(
  'a cache hit as %s marks it is no request, and has no bytes',
  (_, response, more, creator = {}) => {
    const hit = entry(0, '/', response, more);
    const { log, ...figures } = read([hit], {}, creator);
    expect(figures).toMatchObject({ requests: 0, transferBytes: 0, ttfbMs: null });
    expect(log.entries[0]._tor.reason).toBe('cache');
  },
);

test.each([
  ['a 304', { status: 304 }, { _fetchType: 'Memory Cache' }, {}, 100],
  ["WebPageTest's repeat view", {}, { _cached: 1 }, {}, 1100],
  ["Firefox's size with headers", {}, {}, FIREFOX, 1000],
  ['an unknown size', { bodySize: -1 }, {}, {}, null],
])('%s is a request', (_, response, more, creator, transferBytes) => {
  const figures = read([entry(0, '/', response, more)], {}, creator);
  expect(figures).toMatchObject({ requests: 1, transferBytes });
});

test.each([
  [45, 40],
  [65, 60],
])('with a time of %i ms, TLS is counted once in the first byte', (time, ttfbMs) => {
  const timings = { connect: 30, ssl: 20, wait: 10, receive: 5 };
  expect(read([entry(0, '/', {}, { time, timings })]).ttfbMs).toBe(ttfbMs);
});

test('the ID is the one that the first release gave', () => {
  const started = (ms) => ({ startedDateTime: new Date(NOON + ms).toISOString() });
  const entries = [
    entry(0, '/', {}, { ...started(50), _load_start: 50 }),
    entry(0, '/b', {}, started(-10)),
  ];
  expect(read(entries, started(0)).id).toBe('har-1741089600-4286a0c0903f8d6089206654');
});

const HTML = { content: { size: 5000, mimeType: 'text/html' } };
const BEACON = entry(-30_000, '/beacon', { ...HTML, status: 204 });
const MOVED = entry(-300, '/old', { status: 301, redirectURL: '/' });

test.each([
  ['the document', [BEACON, entry(0, '/')], '/', 0],
  ['a start that is rounded down', [BEACON, entry(-1, '/'), entry(50, '/a.js')], '/', -1],
  ['a redirect', [BEACON, MOVED, entry(-200, '/ping'), entry(0, '/')], '/old', -300],
  ['HTML that has just come', [BEACON, entry(-90, '/', HTML), entry(5, '/a.js')], '/', -90],
  ['a marked entry', [entry(-90, '/', {}, { _is_base_page: 1 }), entry(5, '/a.js')], '/', -90],
])("the last page's requests do not move the start from %s", (_, entries, path, ms) => {
  expect(read(entries, { title: 'A page', pageTimings: { onLoad: 500 } })).toMatchObject({
    url: `http://a.test${path}`,
    finalUrl: 'http://a.test/',
    startedAt: at(ms),
    loadMs: 500 - ms,
  });
});

test.each([
  ['a fetch', {}, { _resourceType: 'fetch' }],
  ['a request that follows HTML', HTML, {}],
])("%s of the title's URL is not the document", (_, first, more) => {
  const entries = [entry(0, '/', first), entry(400, '/home', { status: 404 }, more)];
  const expected = { finalUrl: 'http://a.test/', outcome: 'ok' };
  expect(read(entries, { title: 'http://a.test/home' })).toMatchObject(expected);
});

test.each([
  [100, { startedAt: at(0), ttfbMs: 100, firstContentfulPaintMs: 200, loadMs: 500 }],
  [undefined, { startedAt: at(-300), ttfbMs: 340, firstContentfulPaintMs: 500, loadMs: 800 }],
])('with a stated first byte of %s, all times count from one start', (ttfb, expected) => {
  const _googleWebVitals = { ttfb, firstContentfulPaint: 200 };
  const page = { _googleWebVitals, pageTimings: { onLoad: 500 } };
  expect(read([MOVED, entry(0, '/')], page)).toMatchObject(expected);
});
