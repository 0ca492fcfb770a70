// The certificate authority and the web server, over real sockets.

import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import http2 from 'node:http2';
import https from 'node:https';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import tls from 'node:tls';
import { afterAll, expect, onTestFinished, test, vi } from 'vitest';
import { InputError } from '../../../../errors.ts';
import { CertificateAuthority } from '../../../../harness/origin/authority.ts';
import { keepRecent } from '../../../../harness/origin/recent.ts';
import { type Handler, startOrigin } from '../../../../harness/origin/server.ts';

const handler: Handler = async (request, response) => {
  if (request.url === '/half') {
    const body: NodeJS.WritableStream = response;
    await new Promise((resolve) => body.write('half', resolve));
  }
  if (request.url !== '/') throw new Error('broken');
  response.end(request.httpVersion);
};
const authority = await CertificateAuthority.create();
const origin = await startOrigin({ authority, handler });
afterAll(() => origin.close());

const trusting = { host: '127.0.0.1', port: origin.httpsPort, ca: authority.certificatePem };
const plainUrl = `http://127.0.0.1:${origin.httpPort}`;

function connectHttp2(port = origin.httpsPort) {
  const session = http2.connect(`https://127.0.0.1:${port}`, {
    ca: authority.certificatePem,
    servername: 'any.test',
  });
  onTestFinished(() => session.destroy());
  return session.on('error', () => {});
}

function closed(socket) {
  if (socket instanceof net.Socket) socket.on('error', () => {}).resume();
  return new Promise((resolve) => socket.once('close', resolve));
}

test('a certificate is signed by the authority and names a host of the greatest length', async () => {
  const host = ['a', 'b', 'c', 'd']
    .map((letter) => letter.repeat(63))
    .join('.')
    .slice(2);
  const leaf = new X509Certificate((await authority.issue(host)).cert);
  expect(leaf.subjectAltName).toBe(`DNS:${host}`);
  expect(leaf.verify(new X509Certificate(authority.certificatePem).publicKey)).toBe(true);
  expect(leaf.ca).toBe(false);
});

test.each(['127.0.0.2', '::1', '[2001:db8::7]', '::ffff:127.0.0.2'])(
  'a certificate can name the address %s',
  async (host) => {
    const leaf = new X509Certificate((await authority.issue(host)).cert);
    expect(leaf.checkIP(host.replace(/[[\]]/g, ''))).toBeDefined();
  },
);

test.each(['', 'a b', 'a..b', '*.test', 'x'.repeat(64)])(
  '"%s" gets no certificate',
  async (host) => {
    await expect(authority.issue(host)).rejects.toThrow(InputError);
  },
);

test('it speaks plain HTTP/1.1, and both HTTP/1.1 and HTTP/2 over trusted TLS', async () => {
  expect(await (await fetch(plainUrl)).text()).toBe('1.1');
  const [response] = await once(https.get({ ...trusting, servername: 'Any.test' }), 'response');
  expect(await text(response)).toBe('1.1');
  expect(await text(connectHttp2().request())).toBe('2.0');
});

test('a client that sends no server name gets a certificate for loopback', async () => {
  const socket = tls.connect(trusting);
  await once(socket, 'secureConnect');
  expect(socket.getPeerCertificate().subjectaltname).toBe('DNS:localhost, IP Address:127.0.0.1');
  socket.destroy();
});

test('a warm host needs no certificate during its handshake', async () => {
  const warmed = await startOrigin({ authority, handler, warm: ['any.test'] });
  const issue = vi.spyOn(authority, 'issue');
  await text(connectHttp2(warmed.httpsPort).request());
  expect(issue).not.toHaveBeenCalled();
  issue.mockRestore();
  await warmed.close();
});

test('a handler that throws gives a 500, or a broken body once it has begun', async () => {
  expect((await fetch(`${plainUrl}/throw`)).status).toBe(500);
  await expect(fetch(`${plainUrl}/half`).then((response) => response.text())).rejects.toThrow();
  const session = connectHttp2();
  const [headers] = await once(session.request({ ':path': '/throw' }), 'response');
  expect(headers[':status']).toBe(500);
  await expect(text(session.request({ ':path': '/half' }))).rejects.toThrow();
  expect(await text(session.request())).toBe('2.0');
});

test('junk, oversized headers and bad server names end only their own connection', async () => {
  for (const port of [origin.httpPort, origin.httpsPort]) {
    for (const junk of ['\0\x01 junk\r\n\r\n', `GET / HTTP/1.1\r\nx: ${'x'.repeat(100_000)}`]) {
      const socket = net.connect(port, '127.0.0.1');
      socket.write(junk);
      await closed(socket);
    }
  }
  await closed(tls.connect({ ...trusting, servername: 'not a name' }));
  expect((await fetch(plainUrl)).status).toBe(200);
  expect(await text(connectHttp2().request())).toBe('2.0');
});

test('silent connections are dropped at every stage', async () => {
  const strict = await startOrigin({ authority, handler, idleTimeoutMs: 200 });
  await Promise.all([
    closed(net.connect(strict.httpPort, '127.0.0.1')),
    closed(net.connect(strict.httpsPort, '127.0.0.1')),
    closed(tls.connect({ ...trusting, port: strict.httpsPort })),
    closed(connectHttp2(strict.httpsPort)),
  ]);
  await strict.close();
});

test('closing ends connections that still wait for an answer, and can be repeated', async () => {
  const hang = vi.fn();
  const stuck = await startOrigin({ authority, handler: hang });
  const socket = net.connect(stuck.httpPort, '127.0.0.1');
  socket.write('GET / HTTP/1.1\r\nhost: a.test\r\n\r\n');
  const session = connectHttp2(stuck.httpsPort);
  session
    .request()
    .on('error', () => {})
    .resume();
  await vi.waitFor(() => expect(hang).toHaveBeenCalledTimes(2), 20_000);
  await Promise.all([closed(socket), closed(session), stuck.close()]);
  await stuck.close();
});

test('the cache forgets the key that was used longest ago', () => {
  const make = vi.fn((key: string) => key);
  const get = keepRecent(2, make);
  for (const key of 'abacab') get(key);
  expect(make.mock.calls.join('')).toBe('abcb');
});
