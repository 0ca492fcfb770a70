// A grammar of what servers do, and a site that plays a page drawn from it and keeps its own record.

import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { startSite } from './site.ts';

export const PASSWORD = 'planted-password';
const HOSTS = ['site.test', 'other.test'];
const TYPES = {
  img: 'image/gif',
  script: 'text/javascript',
  style: 'text/css',
  iframe: 'text/html',
};
const REFUSED_STREAM = 7;

const often = (usual, ...others) => fc.oneof(fc.constant(usual), fc.constantFrom(...others));

/** One URL. `first` is what its first request gets; a later one gets the real answer. */
const hop = fc.record({
  host: fc.constantFrom(...HOSTS),
  first: often('answer', 'challenge', 'misdirected', 'drop'),
  interim: often(0, 102, 103),
  delayMs: often(0, 30, 150),
  redirect: fc.constantFrom(301, 302, 303, 307, 308),
  redirectBytes: often(0, 300, 5000),
});
const body = {
  hops: fc.array(hop, { minLength: 1, maxLength: 3 }),
  bytes: fc.constantFrom(0, 700, 20_000, 300_000),
  chunked: fc.boolean(),
  gzip: fc.boolean(),
};
const resource = fc.record({
  ...body,
  via: fc.constantFrom('img', 'script', 'style', 'iframe', 'xhr', 'beacon', 'worker', 'fetch'),
  status: often(200, 200, 204, 404, 500),
  ending: often('whole', 'whole', 'cut', 'endless', 'cancelled', 'abandoned'),
});

export const pages = fc
  .record({
    scheme: fc.constantFrom('http', 'https'),
    labRttMs: fc.constantFrom(0, 60),
    optimisticData: fc.boolean(),
    document: fc.record(body),
    resources: fc.array(resource, { minLength: 2, maxLength: 8 }),
  })
  .map(makePossible);

/** Bends what a browser would refuse, or could not be waited for, into its nearest relative. */
function makePossible(page) {
  // Firefox now and then goes on with a request that the page has aborted.
  const mayStayOpen = page.resources.some(({ ending }) => ending !== 'whole' && ending !== 'cut');
  const resources = page.resources.map((drawn) => {
    const isWhole = drawn.ending === 'whole';
    const plainly = isWhole ? {} : { status: 200, gzip: false, chunked: drawn.ending !== 'cut' };
    const needsFetch =
      (!isWhole && drawn.ending !== 'cut') ||
      (drawn.via === 'beacon' && mayStayOpen) ||
      (!isWhole && ['beacon', 'img'].includes(drawn.via));
    const via = needsFetch ? 'fetch' : drawn.via;
    const hops = drawn.hops.map((each) => {
      const isRefused =
        each.first === 'challenge' ? via !== 'iframe' : via === 'beacon' && each.first === 'drop';
      return isRefused ? { ...each, first: 'answer' } : each;
    });
    return { ...drawn, ...plainly, via, hops };
  });
  // A measurement's own URL cannot have a password.
  const [start, ...later] = page.document.hops;
  const hops = [start.first === 'challenge' ? { ...start, first: 'answer' } : start, ...later];
  const document = { ...page.document, hops, via: 'document', status: 200, ending: 'whole' };
  return { ...page, mayStayOpen, document, resources };
}

/** It runs in the page. The load event waits until every resource has ended or is known not to. */
async function inPage(resources) {
  const element = (tag, fields) =>
    new Promise((done) => {
      const made = document.createElement(tag);
      document.body.append(Object.assign(made, { onload: done, onerror: done }, fields));
    });
  const inWorker = (url) =>
    `fetch("${url}").then((r) => r.blob()).catch(() => {}).then(() => postMessage(0))`;
  const ways = {
    img: (src) => element('img', { src }),
    script: (src) => element('script', { src }),
    style: (href) => element('link', { rel: 'stylesheet', href }),
    iframe: (src) => void element('iframe', { src }),
    beacon: (url) => navigator.sendBeacon(url, 'x'),
    worker: (url) =>
      new Promise(
        (done) => (new Worker(URL.createObjectURL(new Blob([inWorker(url)]))).onmessage = done),
      ),
    xhr: (url) =>
      new Promise((done) => {
        const request = Object.assign(new XMLHttpRequest(), { onloadend: done });
        request.open('GET', url);
        request.send();
      }),
    async fetch(url, ending) {
      const control = new AbortController();
      if (ending === 'abandoned') setTimeout(() => control.abort(), 100);
      const response = await fetch(url, { signal: control.signal });
      if (ending === 'endless') return void response.blob();
      if (ending !== 'cancelled') return response.blob();
      await response.body.getReader().read();
      control.abort();
    },
  };
  await Promise.allSettled(resources.map(([via, url, ending]) => ways[via](url, ending)));
  await fetch('/done');
}

const nowMs = () => performance.timeOrigin + performance.now();

/** `record` has one item for each request that reached the server, in order of arrival. */
export async function playPage(page) {
  const record = [];
  const routes = {};
  const site = await startSite(routes);
  const { scheme } = page;

  const lay = (thing, name, text = '') =>
    thing.hops.reduceRight((next, each, i) => {
      const path = `/${name}/${i}`;
      const url = site.url(path, { scheme, host: each.host });
      route(path, (exchange, request, response) =>
        play({ thing, each, next, text }, exchange, request, response),
      );
      return each.first === 'challenge' ? url.replace('//', `//name:${PASSWORD}@`) : url;
    }, undefined);

  const route = (path, handle) => {
    routes[path] = (request, response) => {
      const isRepeat = record.some((earlier) => earlier.path === path);
      const { connection } = site.seen.at(-1);
      const exchange = { path, connection, isRepeat, status: 0, requestAt: nowMs() };
      const { socket, httpVersion } = request;
      const before = httpVersion === '1.1' ? socket.bytesWritten : NaN;
      response.once('finish', () => (exchange.wireBytes = socket.bytesWritten - before));
      response.once('close', () => (exchange.closedAt = nowMs()));
      record.push(exchange);
      request.resume();
      return handle(exchange, request, response);
    };
  };

  let release;
  const done = new Promise((resolve) => (release = resolve));
  route('/done', (exchange, _request, response) => release(send(exchange, response, 200)));
  route('/gate', (exchange, _request, response) => done.then(() => send(exchange, response, 200)));

  const resources = page.resources.map((each, i) => [each.via, lay(each, i), each.ending]);
  // A script cannot fetch a URL that has taken a password from its page's.
  const host = page.document.hops.at(-1).host;
  const html = `<!doctype html><base href="${site.url('/', { scheme, host })}"><body><img src=/gate>
    <script>(${inPage})(${JSON.stringify(resources)})</script><!--`;
  return { url: lay(page.document, 'page', html), record, close: () => site.close() };
}

async function play({ thing, each, next, text }, exchange, request, response) {
  if (each.first === 'drop' && !exchange.isRepeat) {
    await sleep(each.delayMs);
    exchange.ending = 'dropped';
    return request.stream ? request.stream.close(REFUSED_STREAM) : request.socket.destroy();
  }
  if (each.interim === 103) response.writeEarlyHints({ link: '</>; rel=help' });
  else if (each.interim && !request.stream) response.writeProcessing();
  else if (each.interim) request.stream.additionalHeaders({ ':status': 102 });
  await sleep(each.delayMs);

  const filler = (bytes) => Buffer.from(randomBytes(bytes).toString('hex').slice(0, bytes));
  if (each.first === 'misdirected' && !exchange.isRepeat) return send(exchange, response, 421);
  if (each.first === 'challenge' && !request.headers.authorization) {
    return send(exchange, response, 401, { 'www-authenticate': 'Basic realm=x' }, filler(900));
  }
  if (next) {
    return send(exchange, response, each.redirect, { location: next }, filler(each.redirectBytes));
  }

  const { via, status, ending, gzip, chunked } = thing;
  const start = via === 'script' ? '//' : text;
  const content =
    status === 204 ? Buffer.alloc(0) : Buffer.concat([Buffer.from(start), filler(thing.bytes)]);
  const isZipped = gzip && content.length > 0;
  const headers = {
    'content-type': TYPES[via] ?? (via === 'document' ? 'text/html' : 'text/plain'),
    ...(isZipped && { 'content-encoding': 'gzip' }),
  };
  Object.assign(exchange, { via, contentBytes: content.length });
  if (ending === 'whole') {
    return send(
      exchange,
      response,
      status,
      headers,
      isZipped ? gzipSync(content) : content,
      chunked,
    );
  }

  const part = filler(thing.bytes + 2000);
  if (ending === 'cut') headers['content-length'] = 2 * part.length;
  Object.assign(exchange, { status, ending, bodyBytes: part.length, headAt: nowMs() });
  response.writeHead(status, headers).write(part, () => {
    if (ending !== 'cut') return;
    if (request.stream) request.stream.destroy(new Error('cut'));
    else request.socket.end();
  });
}

function send(
  exchange,
  response,
  status,
  headers = {},
  content = Buffer.alloc(0),
  chunked = false,
) {
  Object.assign(exchange, { status, ending: 'whole', bodyBytes: content.length, headAt: nowMs() });
  const length = chunked || status === 204 ? {} : { 'content-length': content.length };
  response.writeHead(status, { 'cache-control': 'no-store', ...length, ...headers }).end(content);
}
