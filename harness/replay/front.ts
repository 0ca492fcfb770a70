// One port that stands in for every host and port of a recording, with and without TLS.

import { randomBytes } from 'node:crypto';
import { createServer as createHttp1 } from 'node:http';
import { createServer as createHttp2 } from 'node:http2';
import { isIP, type Socket } from 'node:net';
import { createServer as createTls, type Server } from 'node:tls';
import type { RecordedHost } from '../../results/replay.ts';
import type { CertificateAuthority } from '../origin/authority.ts';
import { keepRecent } from '../origin/recent.ts';
import { answer, MAX_SESSION_MEGABYTES, type Handler } from '../origin/server.ts';
import type { OriginRequest, OriginResponse } from '../origin/server.ts';
import { listenOnLoopback, LOOPBACK, type Listener } from '../process/listener.ts';
import { hasWholeRecord, isTls, serverNameIn } from './client-hello.ts';

export interface FrontOptions {
  authority: CertificateAuthority;
  hosts: Map<string, RecordedHost>;
  /** Hosts whose certificates are issued at the start instead of during their first handshake. */
  warm: string[];
  handler: Handler;
}

const USUAL_HOST: RecordedHost = { http2: true, oldTls: false };
const MAX_HOSTS = 512;
/** The same for every port, so that a repeat view can resume its TLS sessions. */
const TICKET_KEYS = randomBytes(48);
/** Stands for all hosts that are addresses, since a client does not say which it dialled. */
const ADDRESSES = '';

export async function openFront(options: FrontOptions): Promise<Listener> {
  const { authority, hosts, warm, handler } = options;
  const onRequest = (request: OriginRequest, response: OriginResponse): void =>
    void answer(handler, request, response);
  // The port lasts for one load, so nothing needs to time out.
  const http1 = createHttp1({ keepAliveTimeout: 0, maxHeaderSize: 2 ** 18 }, onRequest);
  const http2 = createHttp2({ maxSessionMemory: MAX_SESSION_MEGABYTES * 8 }, onRequest);

  const unbracketed = (host: string): string => host.replace(/^\[|\]$/g, '');
  const addresses = [...hosts.keys()].filter((host) => isIP(unbracketed(host)));
  const tlsFor = keepRecent(MAX_HOSTS, async (host): Promise<Server> => {
    const { http2: hasHttp2, oldTls } = hosts.get(host || (addresses[0] ?? '')) ?? USUAL_HOST;
    const aliases = host === ADDRESSES ? addresses.map(unbracketed) : [];
    return createTls(
      {
        ...(await authority.issue(host || LOOPBACK, ...aliases)),
        ALPNProtocols: hasHttp2 ? ['h2', 'http/1.1'] : ['http/1.1'],
        maxVersion: oldTls ? 'TLSv1.2' : 'TLSv1.3',
        ticketKeys: TICKET_KEYS,
      },
      (socket) => (socket.alpnProtocol === 'h2' ? http2 : http1).emit('connection', socket),
    ).on('tlsClientError', (_error, socket) => socket.destroy());
  });
  await Promise.allSettled(warm.slice(0, MAX_HOSTS).map(tlsFor));

  async function accept(socket: Socket): Promise<void> {
    const start = await peek(socket, (bytes) => !isTls(bytes) || hasWholeRecord(bytes));
    const server = isTls(start) ? await tlsFor(serverNameIn(start) ?? ADDRESSES) : http1;
    server.emit('connection', socket);
    if (server === http1) socket.resume();
  }
  return listenOnLoopback((socket) => void accept(socket).catch(() => socket.destroy()));
}

/** The first bytes, which stay in the socket for its next reader. */
function peek(socket: Socket, isEnough: (start: Buffer) => boolean): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    let start = Buffer.alloc(0);
    const onEnd = (): void => reject(new Error('the client left'));
    const onData = (chunk: Buffer): void => {
      start = Buffer.concat([start, chunk]);
      if (!isEnough(start)) return;
      socket.off('data', onData).off('end', onEnd).pause().unshift(start);
      resolve(start);
    };
    socket.on('data', onData).once('end', onEnd);
  });
}
