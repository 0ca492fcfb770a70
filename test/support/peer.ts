// A stand-in for a peer, on loopback, for the answers that a real one does not give.

import { once } from 'node:events';
import { createServer } from 'node:http';
import { onTestFinished } from 'vitest';
import { toPeer } from '../../service/peers/peer.ts';
import { pull } from '../../service/peers/pull.ts';

export async function listen(answer) {
  const requests = [];
  const server = createServer((request, response) => {
    requests.push(request.url);
    answer(new URL(request.url, 'http://127.0.0.1'), response, request);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}`, requests };
}

/** Two results a page. `intercept` returns something if it has answered. */
export async function feedOf(results) {
  const peer = { instance: 'one', results, intercept: (_url, _response, _request) => undefined };
  const server = await listen((url, response, request) => {
    if (peer.intercept(url, response, request)) return;
    const id = /measurements\/(.*)\/har/.exec(url.pathname)?.[1];
    const found = peer.results.find(({ measurement }) => measurement.id === id);
    if (id) return response.end(JSON.stringify(found.har));
    const from = Number(url.searchParams.get('cursor'));
    const page = peer.results.slice(from, from + 2);
    const items = page.map(({ measurement, har }) => ({ ...measurement, hasHar: Boolean(har) }));
    const end = from + items.length;
    const more = end < peer.results.length;
    response.end(JSON.stringify({ instance: peer.instance, items, cursor: String(end), more }));
  });
  return Object.assign(peer, server);
}

export async function pullFrom(store, settings, options = {}) {
  const warnings = [];
  const onWarning = (text) => warnings.push(text);
  const peer = toPeer({ name: 'peer', staleAfter: '9999w', ...settings });
  return { ...(await pull(store, peer, { onWarning, ...options })), warnings };
}
