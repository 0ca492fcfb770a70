// What is traced of each protocol, and the secrets that are not. Every secret here has "SECRET" in it.

import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { Marionette } from '../../../../harness/browser/marionette.ts';
import { withoutSecrets } from '../../../../harness/browser/trace.ts';
import { ThreadedProxy } from '../../../../harness/timing/proxy.ts';
import { authenticate } from '../../../../harness/tor/authenticate.ts';
import { traceWith } from '../../../../harness/trace.ts';
import { folderWith } from '../../../support/folder.ts';
import { connectTo, dial, listen, login, reply } from '../../../support/wire.ts';
import { mockTor } from '../../../support/tor/mock.ts';

const FINGERPRINT = 'AB12'.repeat(10);

function traced() {
  const lines: string[] = [];
  traceWith((source, text) => lines.push(`${source} ${text}`));
  onTestFinished(() => traceWith(undefined));
  return () => lines.join('\n');
}

test.each(['HASHEDPASSWORD', 'COOKIE', 'SAFECOOKIE'])('no proof for %s shows', async (method) => {
  const text = traced();
  const cookie = folderWith({ cookie: 'SECRET'.padEnd(32) })('cookie');
  const { control } = await mockTor({
    PROTOCOLINFO: `250 AUTH METHODS=${method} COOKIEFILE="${cookie}"`,
    AUTHCHALLENGE: `250 AUTHCHALLENGE SERVERHASH=${'5e'.repeat(32)} SERVERNONCE=${'5e'.repeat(32)}`,
  });
  await authenticate(control, 'SECRET').catch(() => {});
  expect(text()).toMatch(/control#\d+ > PROTOCOLINFO 1\n.* < 250 AUTH .*\n.* > AUTH\w+ \[hidden]/);
  expect(text()).not.toMatch(/SECRET|534543|[\da-f]{32}/);
});

test("tor's events and answers show, without credentials, keys and settings", async () => {
  const text = traced();
  const credentials = 'SOCKS_USERNAME="a SECRET" SOCKS_PASSWORD="\\" SECRET" PURPOSE=GENERAL';
  const { control, say } = await mockTor({
    GETCONF: (name) => `250 ${name}=${name === 'UseBridges' ? 0 : 'obfs4 SECRET:1 cert=SECRET'}`,
    SETCONF: '513 Unacceptable option value: "SECRET"',
    ADD_ONION: '250-ServiceID=abc\n250-PrivateKey=ED25519-V3:SECRET\n250 OK',
    GETINFO: (key) =>
      `250+${key}=\n${key === 'circuit-status' ? `7 BUILT ${credentials}` : 'SECRET'}\n.\n250 OK`,
  });
  await control.getConf('UseBridges');
  await control.getConf('Bridge');
  await control.getInfo('circuit-status');
  await control.getInfo('config-text');
  await control.command('ADD_ONION ED25519-V3:SECRET Port=80 ClientAuthV3=SECRET');
  await control.command('ONION_CLIENT_AUTH_ADD abc x25519:SECRET');
  const settings = 'Bridge="obfs4 SECRET:1" Socks5ProxyPassword=424242 DisableNetwork=0';
  await control.command(`SETCONF ${settings}`).catch(() => {});
  say('650-CONF_CHANGED\n650-Bridge=obfs4 SECRET:1\n650 OK');
  say(`650 CIRC 7 BUILT $${FINGERPRINT}~guard ${credentials}`);
  await control.command('LAST');

  expect(text()).not.toMatch(/SECRET|424242/);
  const hidden = 'SOCKS_USERNAME=[hidden] SOCKS_PASSWORD=[hidden] PURPOSE=GENERAL';
  expect(text()).toContain(`< 650 CIRC 7 BUILT $${FINGERPRINT}~guard ${hidden}`);
  expect(text()).toContain(`<   7 BUILT ${hidden}`);
  expect(text()).toContain('DisableNetwork=0');
});

test.each([true, false])('no bridge is named, whether or not tor was asked: %s', async (asked) => {
  const text = traced();
  const { control, say } = await mockTor({ GETCONF: '250 UseBridges=1' });
  if (asked) await control.getConf('UseBridges');
  say(`650 CIRC 7 EXTENDED $${FINGERPRINT}~SECRET
650 GUARD ENTRY $${FINGERPRINT}=SECRET UP
650 ORCONN 192.0.2.9:4433 FAILED
650 ORCONN [2001:db8::9]:4433 FAILED
650 STREAM 3 NEW 0 2001:db8::9.$${FINGERPRINT}.exit:4433
650 STATUS_CLIENT WARN BOOTSTRAP HOSTID="${FINGERPRINT}" HOSTADDR="2001:db8::9:4433"
650 STREAM 4 NEW 0 site.test:80 SOURCE_ADDR=127.0.0.1:5000`);
  await control.getInfo(`ns/id/${FINGERPRINT}`);
  expect(text()).not.toMatch(/SECRET|AB12|192\.0|db8|4433/);
  expect(text()).toContain('STREAM 4 NEW 0 site.test:80 SOURCE_ADDR=127.0.0.1:5000');
});

test("a SOCKS connection's steps show from the timing thread, without credentials or data", async () => {
  const text = traced();
  const socks = await listen();
  const tor = { host: '127.0.0.1', port: socks.port };
  const proxy = await ThreadedProxy.listen({ tor, optimisticData: false, isolationKey: 'SECRET' });
  const client = await dial(proxy.port);
  await client.send([5, 1, 2], login('SECRET', 'SECRET'), connectTo('site.test', 80));
  const upstream = await socks.next();
  await upstream.send([5, 2], [1, 0]);
  await upstream.take(3 + 15 + 16);
  await upstream.send(reply(0), 'SECRET');
  await client.take(2 + 2 + 10 + 6);
  const [{ source }] = await proxy.close();
  const [near, far] = [`proxy:${proxy.port}/1`, `socks:${source.split(':')[1]}`];
  expect(text().split('\n')).toEqual([
    `${near} accepted`,
    `${near} < CONNECT site.test:80, with credentials`,
    `${near} goes on as ${far}`,
    `${far} > credentials`,
    `${far} > CONNECT site.test:80`,
    `${far} < reply 0`,
    `${near} > reply 0`,
    `${near} closed: 0 bytes sent, 6 received`,
  ]);
});

test.each([
  [['Cookie', 'a=SECRET']],
  [{ name: 'set-cookie', value: { type: 'string', value: 'a=SECRET' } }],
  [{ Authorization: 'Basic SECRET', 'proxy-authorization': 'SECRET' }],
  [{ cookies: [{ name: 'a', value: 'SECRET' }], username: 'SECRET', password: 'SECRET' }],
  ['GET / HTTP/1.1\r\nCookie: a=SECRET\r\nHost: a.test'],
  ['HTTP/1.1 200 OK\r\nSet-Cookie: a=SECRET\nb=SECRET\r\nServer: a'],
  ['http://me:SECRET@a.test/ and //me:a SECRET@x@a.test/ and https:me:SECRET@a.test'],
  ['http://me@example.org:SECRET@a.test/'],
])("%j loses its secret, also inside a script's answer", (value) => {
  for (const message of [{ value }, { value: JSON.stringify([{ kept: 'a.test:80/@', value }]) }]) {
    expect(withoutSecrets(JSON.stringify(message))).toMatch(/^(?!.*SECRET).*\[hidden]/);
  }
});

test('the rest of a message stays, and what is not JSON is not shown', () => {
  const message = JSON.stringify({
    url: 'http://a.test:8080/x?mail=a@b',
    headers: [['Host', 'a']],
  });
  expect(withoutSecrets(message)).toBe(message);
  expect(withoutSecrets('{"Cookie": "SECRET')).toBe('18 characters that cannot be read');
});

test("Marionette's commands and answers show", async () => {
  const text = traced();
  const { port, next } = await listen();
  const marionette = new Marionette(port);
  onTestFinished(() => marionette.close());
  const answer = marionette.evaluate('headers()');
  const browser = await next();
  if (browser.waiting === 0) await once(browser.socket, 'data');
  const packet = JSON.stringify([1, 1, null, { value: '[["Cookie","SECRET"]]' }]);
  await browser.send(`${packet.length}:${packet}`);
  expect(await answer).toEqual([['Cookie', 'SECRET']]);
  expect(text()).toMatch(/^marionette#\d+ > \[0,1,"WebDriver:ExecuteScript".*headers\(\)/);
  expect(text()).toContain('< [1,1,null,{"value":[["Cookie","[hidden]"]]}]');
});
