// Serves planted sites, whose treatment of Tor is known, from one port on loopback.

import { once } from 'node:events';
import { createServer } from 'node:http';
import { Random } from '../../../dist/harness/origin/random.js';
import { RESET } from './kinds.js';
import { designOf, resource } from './pages.js';
import { exitFinder } from './visitors.js';

/**
 * Plants a site of each kind. A site's name says nothing of its kind. `findExit` tells who has
 * connected; `ancestor` is the process that started the lab.
 */
export async function plantSites(kinds, { seed, ancestor, findExit = exitFinder(ancestor) }) {
  const exits = new WeakMap();
  const server = createServer((request, response) => {
    const { socket } = request;
    if (!exits.has(socket)) exits.set(socket, findExit(socket));
    const url = new URL(request.url, `http://${request.headers.host}`);
    const site = sites.find(({ host }) => `.${url.hostname}`.endsWith(`.${host}`));
    const answer = site ? answerOf(site, url, exits.get(socket), request) : [404, ''];
    if (answer === RESET) return void socket.resetAndDestroy();
    const [status, body, headers] = typeof answer === 'string' ? [200, answer] : answer;
    response.writeHead(status, { 'content-type': 'text/html; charset=utf-8', ...headers });
    response.end(body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  const sites = kinds.map((kind, i) => ({
    ...kind,
    host: `site${i + 1}.test`,
    url: `http://site${i + 1}.test:${port}/`,
    design: designOf(`${seed} ${i}`),
    random: new Random(`${seed} ${i} visits`),
    visits: 0,
  }));
  const close = () => new Promise((resolve) => server.close(resolve).closeAllConnections());
  return { sites, close };
}

function answerOf(site, { hostname, pathname, port }, exit, { headers }) {
  const isFront = hostname === site.host && pathname === '/';
  site.firstExit ??= exit;
  const visit = {
    ...site,
    exit,
    isFirstExit: exit !== undefined && exit === site.firstExit,
    host: hostname,
    path: pathname,
    cookie: headers.cookie,
    at: (name, path) => `http://${name}.${site.host}:${port}${path}`,
  };
  if (isFront) {
    site.visits++;
    return site.front(visit);
  }
  const [type, body] = resource(pathname);
  return site.parts?.(visit) ?? [200, body, { 'content-type': `${type}; charset=utf-8` }];
}
