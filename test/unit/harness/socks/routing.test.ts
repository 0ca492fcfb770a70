// What the proxy asks for in the lab.

import { expect, test } from 'vitest';
import { parseLinkName, route } from '../../../../harness/socks/routing.ts';

const serverLink = { port: 9000, server: 'site' };

test('outside the lab a target is left alone', () => {
  expect(route({ host: 'example.org', port: 443 })).toEqual({ host: 'example.org', port: 443 });
});

test('over a server link, each connection has a name of its own that gives its port', () => {
  const routing = { portMap: { 443: 8443 }, serverLink };
  const [a, b] = [0, 1].map(() => route({ host: 'example.org', port: 443 }, routing));
  expect([a.port, a.host === b.host]).toEqual([9000, false]);
  expect(parseLinkName(a.host.toUpperCase())).toEqual({ port: 8443, server: 'site' });
});

test.each(['abc.onion', 'gone.invalid', '192.0.2.1'])('%s does not take the link', (host) => {
  expect(route({ host, port: 81 }, { serverLink })).toEqual({ host, port: 81 });
});

test.each(['abc.onion', '192.0.2.1', 'ab.22.site.link.lab'])(
  'with one port, %s goes there',
  (host) => {
    expect(route({ host, port: 22 }, { onlyPort: 7 })).toEqual({ host: '127.0.0.1', port: 7 });
    const linked = route({ host, port: 22 }, { onlyPort: 7, serverLink });
    expect(parseLinkName(linked.host).port).toBe(7);
  },
);
