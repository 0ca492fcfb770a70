// Records a site's bodies in a real browser, and replays it with the site gone.

import { randomBytes } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { brotliCompressSync, gzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { BODY_LIMITS } from '../../../../harness/browser/bodies.ts';
import { listenOnLoopback } from '../../../../harness/process/listener.ts';
import { folderWith } from '../../../support/folder.ts';
import { entryFor } from '../../../support/har.ts';
import { entry, harOf } from '../../../support/recording.ts';
import { useRig } from '../../../support/rig.ts';
import { reply, startSite } from '../../../support/site.ts';

const rig = useRig({ settleLimitSeconds: 80 });
const load = (url, options) => rig.load(url, { waitFor: '[data-done]', ...options });
const saved = (har) => folderWith({ 'site.har': har })('site.har');

test('bodies are kept decoded, and the page gets the same ones from the replay', async () => {
  const noise = randomBytes(70_000);
  const script = `const greeting = 'Grüße'; // ${'padding '.repeat(500)}`;
  const page = `<!doctype html><meta charset=utf-8><script src=/moved></script><body><script type=module>
    const answers = await Promise.all([
      fetch('/noise?_=' + Date.now()).then((r) => r.arrayBuffer()).then((b) => b.byteLength),
      fetch('/echo', { method: 'POST', body: 'hello' }).then((r) => r.text()),
      fetch('/huge').then((r) => r.ok),
    ]);
    document.title = [greeting, ...answers].join(' ');
    document.body.dataset.done = '';
  </script>`;
  const packed = (type, encoding, body) =>
    reply(200, { 'content-type': type, 'content-encoding': encoding }, body);
  const site = await startSite({
    '/': packed('text/html', 'gzip', gzipSync(page)),
    '/moved': reply(302, { location: '/app.js' }),
    '/app.js': packed('text/javascript; charset=utf-8', 'br', brotliCompressSync(script)),
    '/noise': reply(200, { 'content-type': 'application/octet-stream' }, noise),
    '/echo': async (request, response) => response.end(`${await text(request)}!`),
    '/huge': packed('text/plain', 'gzip', gzipSync(Buffer.alloc(BODY_LIMITS.bodyBytes + 1, 'a'))),
  });
  const url = site.url('/', { scheme: 'https' });
  const live = await load(url, { bodies: true }).finally(() => site.close());
  expect(live).toMatchObject({ title: 'Grüße 70000 hello! true', bodies: true });
  const content = (part) => entryFor(live.har, part).response.content;
  expect([content(url).text, content('/app.js').text]).toEqual([page, script]);
  expect(content('/noise')).toMatchObject({ text: noise.toString('base64'), encoding: 'base64' });
  expect(content('/moved').text).toBeUndefined();
  expect(content('/huge').comment).toMatch(/larger than 32 MiB/);
  expect(entryFor(live.har, '/echo').request.postData.text).toBe('hello');

  const again = await load(url, { replay: saved(JSON.stringify(live.har)) });
  expect(again).toMatchObject({
    title: live.title,
    replay: expect.stringMatching(/^site\.har@[\da-f]{8}$/),
    replayed: { requests: 6, missed: { count: 0 }, nearest: { count: 1 }, bodiless: { count: 1 } },
  });
  expect(JSON.stringify(again.har)).not.toContain('padding');
});

test('a recorded page reaches no other port, by any name or means', async () => {
  let reached = 0;
  // Another test may still dial this port for its last owner, so only requests that name it count.
  const other = await listenOnLoopback((socket) =>
    socket.once('data', (first) => {
      if (first.includes(`:${other.port}\r\n`)) reached++;
      socket.destroy();
    }),
  );
  onTestFinished(() => other.close());
  const onion = `${'a'.repeat(56)}.onion`;
  const targets = ['127.0.0.1', 'localhost', '[::1]', 'site.test', onion].map(
    (host) => `http://${host}:${other.port}/`,
  );
  const page = `<body><iframe src="${targets[0]}frame"></iframe><script type=module>
    const socket = new WebSocket('ws://localhost:${other.port}/socket');
    await Promise.allSettled([
      ...${JSON.stringify([...targets, '/away'])}.map((url) => fetch(url, { mode: 'no-cors' })),
      new Promise((resolve) => (socket.onclose = resolve)),
    ]);
    document.body.dataset.done = '';
  </script>`;
  const har = harOf([
    entry('http://site.test/', page, { headers: { 'alt-svc': `h2="localhost:${other.port}"` } }),
    entry('http://site.test/away', '', { status: 302, headers: { location: `${targets[0]}away` } }),
  ]);
  const { outcome, replayed } = await load('http://site.test/', { replay: saved(har) });
  expect([outcome, reached]).toEqual(['ok', 0]);
  const others = [`${targets[0]}frame`, `${targets[0]}away`, `${targets[1]}socket`];
  expect(replayed.missed.urls.toSorted()).toEqual([...targets, ...others].toSorted());
});
