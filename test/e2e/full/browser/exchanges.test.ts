// Requests that are more than one exchange, or less than a whole one, and loads that end early or late.

import { randomBytes } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { afterAll, expect, test } from 'vitest';
import { breakDown, timeRequests } from '../../../../results/analysis/breakdown.ts';
import { ROUTES } from '../../../support/awkward.js';
import { expectRefusal, torperf2 } from '../../../support/cli.ts';
import { FIREFOX_MAJOR } from '../../../support/drivers.ts';
import { entryFor } from '../../../support/har.ts';
import { gate, NO_TIMEOUT } from '../../../support/patience.ts';
import { useRig } from '../../../support/rig.ts';
import { reply, startSite } from '../../../support/site.ts';

const DELAY_MS = 700;
const HTML = { 'content-type': 'text/html' };
const SCRIPT = { 'content-type': 'text/javascript' };
const FILE = randomBytes(300_000);
const [resumed, installed, decoded, heard, controlled] = Array.from({ length: 5 }, () => gate());
const page = reply(200, HTML, '<p>Text');
const late = (answer) => (request, response) =>
  setTimeout(() => answer(request, response), DELAY_MS);
let dropped = false;

const { load, loadViews } = useRig({ timeoutSeconds: NO_TIMEOUT });
const site = await startSite({
  '/hints'(request, response) {
    response.writeEarlyHints({ link: '</a.css>; rel=preload; as=style' });
    late(page)(request, response);
  },
  '/login': (_request, response) =>
    response
      .writeHead(302, { location: site.url('/private').replace('//', '//name:planted@') })
      .end(),
  '/private': (request, response) =>
    (request.headers.authorization ? page : reply(401, { 'www-authenticate': 'Basic realm=x' }))(
      request,
      response,
    ),
  '/dropped'(request, response) {
    if (dropped) return page(request, response);
    dropped = true;
    setTimeout(() => request.socket.destroy(), DELAY_MS);
  },
  '/raw-location': reply(302, { location: Buffer.from('/café').toString('latin1') }),
  '/resuming': `<img src=/until-resumed><script type=module>
    const control = new AbortController();
    const reader = (await fetch('/file', { signal: control.signal })).body.getReader();
    for (let bytes = 0; bytes < 100000; ) bytes += (await reader.read()).value.length;
    control.abort();
    await fetch('/after-abort');
    await (await fetch('/file')).blob();
    fetch('/resumed');
  </script>`,
  '/file'({ headers }, response) {
    const about = { etag: '"a"', 'accept-ranges': 'bytes', 'cache-control': 'max-age=999' };
    const from = Number(/\d+/.exec(headers.range)?.[0] ?? 0);
    const range = from
      ? { 'content-range': `bytes ${from}-${FILE.length - 1}/${FILE.length}` }
      : {};
    response.writeHead(from ? 206 : 200, {
      ...about,
      ...range,
      'content-length': FILE.length - from,
    });
    if (from) response.end(FILE.subarray(from));
    else response.write(FILE.subarray(0, 100_000));
  },
  '/after-abort': late(page),
  '/until-resumed': resumed.wait,
  '/resumed': resumed.open,
  '/app': `<img src=/until-installed><script>
    navigator.serviceWorker.register('/pass.js');
    navigator.serviceWorker.ready.then(() => fetch('/installed'));
  </script>`,
  '/pass.js': reply(200, SCRIPT, 'onfetch = (event) => event.respondWith(fetch(event.request))'),
  '/until-installed': installed.wait,
  '/installed': installed.open,
  '/kinds': `<link rel=stylesheet href=/a.css><img src=/until-decoded><script>
    new Worker('/worker.js');
    fetch('/fetch');
    fetch('//other.test:' + location.port + '/put', { method: 'PUT' }).catch(() => {});
    navigator.sendBeacon('/beacon');
    const request = new XMLHttpRequest();
    request.open('GET', '/xhr');
    request.send();
  </script>`,
  '/worker.js': reply(
    200,
    SCRIPT,
    `fetch('/zipped').then((r) => r.text()).then(() => fetch('/decoded'))`,
  ),
  '/zipped': reply(200, { 'content-encoding': 'gzip' }, gzipSync(' '.repeat(100_000))),
  '/until-decoded': decoded.wait,
  '/decoded': decoded.open,
  '/talking': `<img src=/until-heard><script>
    new WebSocket('ws://' + location.host + '/socket').onmessage = () => fetch('/heard');
  </script>`,
  '/socket'(request, response) {
    ROUTES['/socket'](request, response);
    // One binary message of 60,000 bytes.
    request.socket.write(
      Buffer.concat([Buffer.from([0x82, 126, 0xea, 0x60]), Buffer.alloc(60_000)]),
    );
  },
  '/until-heard': heard.wait,
  '/heard': heard.open,
  '/late-app': `<body><script>onload = async () => {
    for (let i = 0; i < Number(location.search.slice(1)); i++) await fetch('/step');
    document.body.innerHTML = '<h1 id=ready>Ready</h1>';
    document.title = 'ready';
  }</script>`,
  '/step': late(page),
  '/late-element': `<body><script>setTimeout(() => (document.body.id = document.title = 'ready'), 2000)</script>`,
  '/listening': '<audio src=/long.wav preload=auto></audio>',
  '/long.wav'(_request, response) {
    // The head of a WAV file of 2 GB, with 8,000 samples of one byte each second.
    const head =
      '52494646ffffff7f57415645666d74201000000001000100401f0000401f00000100080064617461dbffff7f';
    response.writeHead(200, { 'content-type': 'audio/wav' });
    response.write(Buffer.concat([Buffer.from(head, 'hex'), Buffer.alloc(300_000)]));
  },
  '/repeats': (_request, response) =>
    response
      .writeHead(200, {
        ...HTML,
        'set-cookie': ['a=1; Path=/', 'b=2'],
        vary: ['accept', 'cookie'],
        'content-length': 1,
      })
      .end('x'),
  '/broken': '<script src=/bad-chunk.js></script>',
  '/bad-chunk.js': ({ socket }) =>
    socket.write('HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\n;\r\nnot a size\r\n'),
  '/endless-download': (_request, response) =>
    response.writeHead(200, { 'content-disposition': 'attachment' }).write(FILE),
  '/moving': `<img src=/until-controlled><script>
    navigator.serviceWorker.register('/claim.js');
    navigator.serviceWorker.oncontrollerchange = () => {
      const script = Object.assign(document.createElement('script'), { src: '/moved.js' });
      script.onload = () => fetch('/controlled');
      document.head.append(script);
    };
  </script>`,
  '/claim.js': reply(
    200,
    SCRIPT,
    'onactivate = () => clients.claim(); onfetch = (event) => event.respondWith(fetch(event.request))',
  ),
  '/moved.js': reply(302, { location: '/there.js' }),
  '/there.js': late(reply(200, SCRIPT, ';')),
  '/until-controlled': controlled.wait,
  '/controlled': controlled.open,
  '/gone': reply(404, HTML, 'Gone'),
});
afterAll(() => site.close());

const statuses = ({ har }) => har.log.entries.map(({ response }) => response.status);
const partsOf = (result) => breakDown(result, timeRequests(result, result.har.log.entries)).partsMs;

test.each(['http', 'https'])("over %s, the wait after a 103 is the server's", async (scheme) => {
  const result = await load(site.url('/hints', { scheme }));
  const { timings, _earlyHintsMs, time } = entryFor(result.har, '/hints');
  expect(result.documentTime.serverMs).toBeGreaterThan(DELAY_MS - 5);
  expect(timings.wait).toBeGreaterThan(DELAY_MS - 5);
  expect(_earlyHintsMs).toBeLessThanOrEqual(time - timings.receive);
  expect(result).toMatchObject({ endedBy: 'quiet', unexplainedBytes: 0 });
});

test('a redirect to a URL with a password loads, and the password is nowhere', async () => {
  const result = await load(site.url('/login'));
  expect(result).toMatchObject({ outcome: 'ok', status: 200, failedRequests: 0, requests: 3 });
  expect(statuses(result)).toEqual([302, 401, 200]);
  const secrets = /planted|bmFtZTpwbGFudGVk/;
  expect(JSON.stringify(result)).not.toMatch(secrets);

  const { har, ...record } = await load(site.url('/login'), { keepCookies: true });
  expect(JSON.stringify(har.log.entries)).toMatch(secrets);
  expect(JSON.stringify(record)).not.toMatch(secrets);
});

test('the time of a try that was dropped belongs to it and to its stream', async () => {
  const result = await load(site.url('/dropped'));
  const [first, second] = result.har.log.entries;
  expect(result).toMatchObject({ outcome: 'ok', requests: 2, failedRequests: 0 });
  expect(first).toMatchObject({ _state: 'failed', _resent: true, _tor: { match: 'exact' } });
  expect(first._tor.streamId).not.toBe(second._tor.streamId);
  expect(first.timings.wait).toBeGreaterThan(DELAY_MS - 5);
  expect(result.documentTime.redirectsMs).toBeGreaterThan(DELAY_MS - 5);
  expect(partsOf(result).firstByte).toBeGreaterThan(DELAY_MS - 5);
});

test('a redirect that is not ASCII names the URL that the browser went to', async () => {
  const [from, to] = (await load(site.url('/raw-location'))).har.log.entries;
  expect([from.response.redirectURL, to.request.url]).toEqual(
    Array(2).fill(site.url('/caf%C3%A9')),
  );
  expect(from.response.headers).toContainEqual({ name: 'location', value: '/café' });
});

test('a body that was cancelled and then resumed is counted once', async () => {
  const { har, ...result } = await load(site.url('/resuming'), { profile: 'firefox' });
  expect(har.log.entries.filter(({ request }) => request.url.endsWith('/file'))).toMatchObject([
    { _state: 'cancelled', response: { status: 200, bodySize: 100_000 } },
    { _state: 'finished', response: { status: 206, bodySize: 200_000 } },
  ]);
  expect(result).toMatchObject({ failedRequests: 0, transferBytes: result.wireBytes });
});

test("a page that its service worker fetches has that fetch's times and circuit", async () => {
  const first = site.seen.length;
  const url = site.url('/app', { scheme: 'https' });
  const [, warm] = await loadViews(url, { profile: 'firefox', repeatView: true });
  const entries = warm.har.log.entries.filter(({ request }) => request.url === url);
  expect(site.seen.slice(first).filter(({ path }) => path === '/app')).toHaveLength(2);
  expect(entries).toMatchObject([
    {
      _resourceType: 'document',
      _tor: { match: 'exact' },
      response: { _fetchedViaServiceWorker: true },
    },
  ]);
  expect(warm).toMatchObject({ outcome: 'ok', circuitId: entries[0]._tor.circuitId });
  expect(warm.ttfbMs).toBeGreaterThan(0);
});

test("a worker's fetch that is redirected is still the page's script", async () => {
  const { har } = await load(site.url('/moving', { scheme: 'https' }), { profile: 'firefox' });
  const entries = har.log.entries.filter(({ request }) => /moved|there/.test(request.url));
  expect(entries).toMatchObject([
    { _resourceType: 'script', _tor: { match: 'exact' }, response: { status: 302 } },
    { _resourceType: 'script', _tor: { match: 'exact' }, response: { status: 200 } },
  ]);
  expect(entries[1].timings.wait).toBeGreaterThan(DELAY_MS - 5);
});

test.each(['http', 'https'])('over %s, repeated headers stay apart', async (scheme) => {
  const { response } = entryFor((await load(site.url('/repeats', { scheme }))).har, '/repeats');
  expect(response.cookies.map(({ name }) => name)).toEqual(['a', 'b']);
  expect(response.headers.filter(({ name }) => name === 'vary')).toHaveLength(2);
  expect(response.headersSize + response.bodySize).toBe(response._transferSize);
  expect(response.bodySize).toBe(1);
});

test('a body that the server breaks is a failure', async () => {
  const { har, failedRequests } = await load(site.url('/broken'));
  expect([entryFor(har, '/bad-chunk.js')._state, failedRequests]).toEqual(['failed', 1]);
});

test('a download that never ends does not hold the load', async () => {
  const result = await load(site.url('/endless-download'), { settleLimitSeconds: 3600 });
  expect(result).toMatchObject({ cause: 'not-a-page:download', endedBy: 'no-page' });
});

test("entries have what Chrome's tools read", async () => {
  const { har, failedRequests } = await load(site.url('/kinds', { scheme: 'https' }));
  const types = {
    '/kinds': 'document',
    '/a.css': 'stylesheet',
    '/fetch': 'fetch',
    '/xhr': 'xhr',
    '/beacon': 'ping',
    '/worker.js': 'script',
  };
  for (const [path, type] of Object.entries(types)) {
    const entry = entryFor(har, path);
    expect(entry).toMatchObject({ _resourceType: type, _connectionId: entry._tor.streamId });
    expect(entry._securityDetails).toEqual({
      protocol: 'TLS 1.3',
      cipher: expect.stringMatching(/^TLS_/),
    });
  }
  expect(har.log.entries.map(({ _resourceType }) => _resourceType)).toContain('preflight');
  expect(['/kinds', '/beacon'].map((path) => entryFor(har, path)._priority)).toEqual([
    'VeryHigh',
    'VeryLow',
  ]);
  // ESR 140 does not tell the decoded size of what a worker fetches.
  expect(entryFor(har, '/zipped').response.content.size).toBe(FIREFOX_MAJOR === 140 ? -1 : 100_000);
  expect(failedRequests).toBe(0);
});

test("a WebSocket's messages show as unexplained bytes of its stream", async () => {
  const { har, streams, ...result } = await load(site.url('/talking'));
  const { streamId } = entryFor(har, '/socket')._tor;
  expect(streams.find(({ id }) => id === streamId).unexplainedBytes).toBe(60_004);
  expect(result.wireBytes - result.transferBytes).toBe(60_004);
  expect(result.unexplainedBytes).toBe(60_004);
});

test('audio whose download stands still does not hold up the end', async () => {
  const { har, ...result } = await load(site.url('/listening'), { settleLimitSeconds: NO_TIMEOUT });
  expect(result).toMatchObject({ outcome: 'ok', endedBy: 'quiet', unfinishedRequests: 1 });
  expect(entryFor(har, '/long.wav')).toMatchObject({
    _state: 'unfinished',
    _resourceType: 'media',
  });
  expect(result.transferBytes).toBeGreaterThan(300_000);
});

test('an app that is still fetching says that it was cut off, and can be waited for', async () => {
  const url = site.url('/late-app?9');
  const cut = await load(url, { settleLimitSeconds: 0.5, quietMs: 60_000 });
  expect(cut).toMatchObject({ outcome: 'ok', endedBy: 'settle-limit', title: '' });
  // Its fetches take longer than the settle limit of a circuit without delay.
  const waited = await load(url, { waitFor: 'h1#ready' });
  expect(waited).toMatchObject({
    endedBy: 'quiet',
    title: 'ready',
    requests: 10,
    unfinishedRequests: 0,
  });
});

test('on a slow circuit the same app is given more time', async () => {
  const result = await load(site.url('/late-app?7'), { labRttMs: 500, quietMs: 1500 });
  expect(result).toMatchObject({ endedBy: 'quiet', title: 'ready' });
  expect(result.durationMs - result.loadMs).toBeGreaterThan(8000);
});

test('an element is waited for while the network is quiet, but not on an error page', async () => {
  expect(await load(site.url('/late-element'), { waitFor: '#ready' })).toMatchObject({
    title: 'ready',
  });
  expect(
    await load(site.url('/late-element'), { waitFor: '#never', settleLimitSeconds: 1 }),
  ).toMatchObject({
    outcome: 'ok',
    endedBy: 'settle-limit',
  });
  expect(await load(site.url('/gone'), { waitFor: '#ready' })).toMatchObject({
    status: 404,
    endedBy: 'quiet',
  });
});

test('a selector that is none is refused, and a banned port fails at once', async () => {
  const measure = (...args) =>
    torperf2(['measure', '--lab', '--json', '--timeout', `${NO_TIMEOUT}`, ...args]);
  expectRefusal(
    await measure('--wait-for', '"] ', site.url('/')),
    2,
    /--wait-for must be a CSS selector/,
  );
  expect((await measure('http://site.test:6000/')).json()).toMatchObject([
    { outcome: 'failed', cause: 'browser:NS_ERROR_PORT_ACCESS_NOT_ALLOWED', endedBy: 'no-page' },
  ]);
});
