// Pages that a crawl must survive, each with the result that it must get. The soak benchmark uses
// them too, so this file is plain JavaScript.

import { createHash } from 'node:crypto';

const html = (body) => (_request, response) =>
  response.writeHead(200, { 'content-type': 'text/html' }).end(`<!doctype html>${body}`);
const reply = (status, headers, body) => (_request, response) =>
  response.writeHead(status, headers).end(body);
const never = (type) => (_request, response) =>
  void response.writeHead(200, { 'content-type': type }).write(' '.repeat(2048));

const ok = { outcome: 'ok' };
const landed = { outcome: 'ok', title: 'Landed' };
const stuck = { outcome: 'timeout', cause: 'timeout:load', endedBy: 'timeout', loadMs: null };
const stopped = (by) => ({ outcome: 'failed', cause: `stopped:${by}`, endedBy: 'stopped' });
const refused = (error) => ({ outcome: 'failed', cause: `browser:${error}`, endedBy: 'no-page' });
const goesTo = (url) => html(`<p>Text<script>location = ${url}</script>`);

/** Path, handler, and what its measurement must hold. */
export const AWKWARD = [
  ['/endless-script', html('<p>Text<script>for (;;);</script>'), stuck],
  [
    '/endless-after-load',
    html('<script>onload = () => setTimeout(() => { for (;;); })</script>'),
    ok,
  ],
  ['/alert', html('<script>alert(1); confirm(2); prompt(3)</script>'), ok],
  [
    '/beforeunload',
    html('<script>onbeforeunload = (e) => e.preventDefault(); location = "/landed"</script>'),
    landed,
  ],
  [
    '/auth',
    reply(401, { 'www-authenticate': 'Basic realm="x"' }, 'No'),
    { outcome: 'http-error', status: 401 },
  ],
  ['/auth-image', html('<img src=/auth>'), ok],
  ['/pop-up', html('<script>open("/landed"); print()</script>'), { ...ok, requests: 1 }],
  [
    '/download',
    reply(200, { 'content-disposition': 'attachment; filename=a.bin' }, 'data'),
    { outcome: 'failed', cause: 'not-a-page:download' },
  ],
  ['/no-content', reply(204), { outcome: 'failed', cause: 'not-a-page:no-content' }],
  ['/empty-error', reply(500), { outcome: 'http-error', status: 500 }],
  ['/http-redirect', reply(301, { location: '/landed' }), { ...landed, requests: 2 }],
  ['/script-redirect', html('<script>location.replace("/landed")</script>'), landed],
  ['/onload-redirect', html('<body onload="location = \'/landed\'">'), landed],
  ['/meta-refresh', html('<meta http-equiv=refresh content="0; url=/landed">'), landed],
  [
    '/loop',
    reply(302, { location: '/loop' }),
    { outcome: 'failed', cause: 'browser:NS_ERROR_REDIRECT_LOOP' },
  ],
  ['/base', html('<base href="http://elsewhere.test/x/"><p>Text'), { ...ok, requests: 1 }],
  [
    '/inline',
    html(`<img src="data:image/svg+xml,<svg xmlns='http://www.w3.org/2000/svg'/>">
      <script>fetch(URL.createObjectURL(new Blob(['x'])))</script>`),
    { ...ok, requests: 1 },
  ],
  ['/endless-image', html('<p>Text<img src=/never.png>'), { ...stuck, requests: 2 }],
  [
    '/polling',
    html('<script>setInterval(() => fetch("/landed"), 50)</script>'),
    { ...ok, endedBy: 'settle-limit' },
  ],
  [
    '/event-stream',
    html('<script>new EventSource("/events")</script>'),
    { ...ok, endedBy: 'quiet', requests: 2, unfinishedRequests: 1 },
  ],
  [
    '/web-socket',
    html('<script>new WebSocket("ws://" + location.host + "/socket")</script>'),
    { ...ok, requests: 2 },
  ],
  ['/silent', () => {}, { outcome: 'timeout', cause: 'timeout:response', ttfbMs: null }],
  ['/hang-up', (request) => void request.socket.destroy(), { outcome: 'failed', loadMs: null }],
  [
    '/challenge',
    reply(403, { 'cf-mitigated': 'challenge', 'content-type': 'text/html' }, 'Just a moment'),
    { outcome: 'http-error', cause: 'challenge:cloudflare' },
  ],
  ['/stop', html('<p>Text<script>stop()</script>'), stopped('script')],
  ['/app-link', goesTo('"myapp://open"'), stopped('navigation')],
  ['/to-blank', goesTo('"about:blank"'), stopped('navigation')],
  ['/to-nothing', goesTo('"/none"'), stopped('navigation')],
  ['/to-mail', reply(302, { location: 'mailto:someone@site.test' }), stopped('navigation')],
  ['/reloading', html('<script>location.reload()</script>'), stopped('loop')],
  [
    '/to-banned-port',
    goesTo('"http://site.test:6000/"'),
    refused('NS_ERROR_PORT_ACCESS_NOT_ALLOWED'),
  ],
  [
    '/bad-gzip',
    reply(200, { 'content-type': 'text/html', 'content-encoding': 'gzip' }, 'not gzip'),
    refused('NS_ERROR_INVALID_CONTENT_ENCODING'),
  ],
];

export const ROUTES = {
  ...Object.fromEntries(AWKWARD.map(([path, handler]) => [path, handler])),
  '/landed': html('<title>Landed</title><p>Text'),
  '/never.png': never('image/png'),
  '/events': never('text/event-stream'),
  '/many': html(Array.from({ length: 5000 }, (_, i) => `<img src=/none?${i}>`).join('')),
  '/none': reply(204),
  '/socket': ({ headers, socket }) => {
    const accept = createHash('sha1')
      .update(`${headers['sec-websocket-key']}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`)
      .digest('base64');
    const upgrade = 'Upgrade: websocket\r\nConnection: Upgrade';
    socket.write(`HTTP/1.1 101 OK\r\n${upgrade}\r\nSec-WebSocket-Accept: ${accept}\r\n\r\n`);
  },
};
