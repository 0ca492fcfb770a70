// A page that is hard to attribute: redirects, frames, a worker, and one URL fetched 26 times.
//
// It begins at `/start`. Its load event waits for `/held`, and its last request is `/ask-tor`.

import { setTimeout as sleep } from 'node:timers/promises';
import { PIXEL, reply } from './site.ts';

const hostUrl = (request, host, path) =>
  `//${host}:${(request.headers[':authority'] ?? request.headers.host).split(':')[1]}${path}`;

export const TANGLED_PAGE = {
  '/start': (request, response) =>
    response.writeHead(302, { location: hostUrl(request, 'www.site.test', '/page') }).end(),
  '/hop': (request, response) =>
    response.writeHead(307, { location: hostUrl(request, 'far.test', '/same') }).end(),
  '/same': async (_request, response) => {
    await sleep(30);
    response.writeHead(200, { 'cache-control': 'no-store' }).end('same');
  },
  '/worker.js': reply(
    200,
    { 'content-type': 'text/javascript' },
    `Promise.all([1, 2, 3].map(() => fetch('/same'))).then(() => postMessage('done'))`,
  ),
  '/frame': `<script>for (let i = 0; i < 4; i++) fetch('/same')</script><img src=/pixel>`,
  '/pixel': reply(200, { 'content-type': 'image/gif' }, PIXEL),
  '/page': `<body><script>
      const on = (host, path) => '//' + host + ':' + location.port + path;
      const frames = ['www.site.test', 'other.test'].map((host) => new Promise((onload) =>
        document.body.append(Object.assign(document.createElement('iframe'), { src: on(host, '/frame'), onload }))));
      Promise.all([
        ...frames,
        ...Array.from({ length: 12 }, () => fetch('/same')),
        ...Array.from({ length: 3 }, () => fetch('/hop')),
        fetch('/post', { method: 'POST', body: 'hello' }),
        new Promise((resolve) => (new Worker('/worker.js').onmessage = resolve)),
      ]).then(() => fetch('/ask-tor'));
    </script><img src=/held>`,
};
