import { afterAll, beforeAll, expect, test } from 'vitest';
import { gate, NO_TIMEOUT } from '../../../support/patience.ts';
import { useRig } from '../../../support/rig.ts';
import { PIXEL, reply, startSite } from '../../../support/site.ts';

// Plain Firefox keeps the most: it has a disk cache and service workers.
const { rig, setupFor, load, loadViews } = useRig({
  profile: 'firefox',
  keepCookies: true,
  timeoutSeconds: NO_TIMEOUT,
});
const script = { 'content-type': 'text/javascript' };
const lasting = { 'cache-control': 'max-age=9999' };
const [installed, moved] = [gate(), gate()];
let site;
let other;
let resumed;

beforeAll(async () => {
  other = await startSite({ '/where': moved.open, '/until-moved': moved.wait });
  site = await startSite({
    '/': (request, response) => {
      resumed.push(request.socket.isSessionReused?.());
      response.writeHead(200, {
        'content-type': 'text/html',
        'set-cookie': 'visitor=secret; Max-Age=9999',
        'strict-transport-security': 'max-age=9999',
      });
      response.end(`<!doctype html><img src=/image><script src=/script></script>
        <img src=/until-installed><script>
        document.title = localStorage.seen ?? 'new';
        localStorage.seen = 'seen';
        navigator.serviceWorker.register('/worker');
        navigator.serviceWorker.ready.then(() => fetch('/installed'));
      </script>`);
    },
    '/installed': installed.open,
    '/until-installed': installed.wait,
    '/until-moved': moved.wait,
    '/image': reply(200, { ...lasting, 'content-type': 'image/gif' }, PIXEL),
    '/script': reply(200, { ...lasting, ...script }, ';'),
    '/worker': reply(
      200,
      script,
      `onfetch = (event) => {
      if (event.request.url.endsWith('/controlled')) event.respondWith(new Response('worker'));
    }`,
    ),
    '/controlled': '<title>server</title>',
    '/alt': reply(
      200,
      { 'content-type': 'text/html', 'alt-svc': `h2=":${other.httpsPort}"; ma=9999` },
      `<img src=/until-moved><script>
        const timer = setInterval(() => fetch('/where'), 100);
        onload = () => clearInterval(timer);
      </script>`,
    ),
  });
});
afterAll(() => Promise.all([site.close(), other.close()]));

const requestsDuring = async (work) => {
  const first = site.seen.length;
  resumed = [];
  const result = await work();
  return { result, seen: site.seen.slice(first), resumed: resumed[0] };
};
const paths = ({ seen }) => seen.map(({ path }) => path);

test('a load starts with nothing that the one before it left, in the same process', async () => {
  const url = site.url('/', { scheme: 'https' });
  const first = await requestsDuring(() => load(url));
  const second = await requestsDuring(() => load(url));
  expect(second.result.browserLoads).toBe(first.result.browserLoads + 1);

  expect(paths(first), 'the worker was installed').toContain('/worker');
  expect(second.seen[0].headers.cookie, 'cookies').toBeUndefined();
  expect(second.result.title, 'storage').toBe('new');
  expect(paths(second), 'caches').toEqual(expect.arrayContaining(['/', '/image', '/script']));
  expect(second.resumed, 'TLS tickets').toBe(false);

  const before = first.seen.map(({ connection }) => connection);
  expect(
    second.seen.filter(({ connection }) => before.includes(connection)),
    'connections',
  ).toEqual([]);
  expect(second.result.circuitId, 'circuits').not.toBe(first.result.circuitId);

  const controlled = await requestsDuring(() => load(site.url('/controlled', { scheme: 'https' })));
  expect(paths(controlled), 'service workers').toContain('/controlled');
  const plain = await load(site.url('/controlled'));
  expect(plain, 'HSTS').toMatchObject({ outcome: 'ok', finalUrl: site.url('/controlled') });
});

test('an alternative service that one load moved to is unknown to the next', async () => {
  const on = (path) => site.url(path, { scheme: 'https', host: 'alt.test' });
  await load(on('/alt'));
  expect(other.seen.map(({ path }) => path)).toContain('/where');
  expect(paths(await requestsDuring(() => load(on('/controlled'))))).toContain('/controlled');
});

test('a repeat view does keep them, which shows that the page leaves them', async () => {
  const url = site.url('/', { scheme: 'https' });
  const visit = await requestsDuring(() =>
    loadViews(url, { repeatView: true, keepCookies: false }),
  );
  const [cold, warm] = visit.result;
  expect([cold.view, cold.title, warm.view, warm.title]).toEqual(['cold', 'new', 'warm', 'seen']);
  expect(paths(visit).filter((path) => path === '/image')).toHaveLength(1);
  expect(visit.seen.findLast(({ path }) => path === '/').headers.cookie).toBe('visitor=secret');
  expect(warm.transferBytes).toBeLessThan(cold.transferBytes);
  expect(JSON.stringify(warm.har)).toContain('visitor=[redacted]');
  expect(JSON.stringify(warm.har)).not.toContain('secret');
});

test('a browser process is replaced after 500 loads', async () => {
  (await rig.browser(setupFor().browser).get()).loads = 499;
  const counts = [await load(site.url('/controlled')), await load(site.url('/controlled'))];
  expect(counts).toMatchObject([{ browserLoads: 499 }, { browserLoads: 0, outcome: 'ok' }]);
});

test('a new process for each load is an option', async () => {
  await load(site.url('/controlled'), { freshBrowser: true });
  expect(await load(site.url('/controlled'))).toMatchObject({ outcome: 'ok', browserLoads: 0 });
});
