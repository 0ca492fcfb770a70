// The lab's web server: any host name, over plain HTTP/1.1 and over TLS with HTTP/2 or HTTP/1.1.

import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { createSecureServer, type Http2ServerRequest, type Http2ServerResponse } from 'node:http2';
import type { AddressInfo, Server, Socket } from 'node:net';
import { createSecureContext } from 'node:tls';
import { EnvironmentError, messageOf } from '../../errors.ts';
import type { CertificateAuthority } from './authority.ts';
import { keepRecent } from './recent.ts';

export type OriginRequest = IncomingMessage | Http2ServerRequest;
export type OriginResponse = ServerResponse | Http2ServerResponse;
export type Handler = (request: OriginRequest, response: OriginResponse) => void | Promise<void>;

export interface OriginOptions {
  authority: CertificateAuthority;
  handler: Handler;
  /** Hosts whose certificates are issued at the start instead of during their first handshake. */
  warm?: readonly string[];
  /** How long a connection may stay silent before it is dropped. */
  idleTimeoutMs?: number;
}

export interface Origin {
  httpPort: number;
  httpsPort: number;
  close(): Promise<void>;
}

// Longer than Firefox keeps an idle connection (115 s, or 170 s for HTTP/2), so that the server
// never adds a reconnection to a slow load.
const IDLE_TIMEOUT_MS = 180_000;
const MAX_CONTEXTS = 512;
// Queued response bodies count, and past this limit (10 MB by default) Node refuses new streams.
export const MAX_SESSION_MEGABYTES = 128;

export async function startOrigin(options: OriginOptions): Promise<Origin> {
  const { authority, handler, warm = [], idleTimeoutMs = IDLE_TIMEOUT_MS } = options;
  const contextFor = keepRecent(MAX_CONTEXTS + warm.length, async (host) =>
    createSecureContext(await authority.issue(host)),
  );
  await Promise.all(warm.map((host) => contextFor(host.toLowerCase())));

  const onRequest = (request: OriginRequest, response: OriginResponse): void =>
    void answer(handler, request, response);
  // An upload through a slow circuit may take any time, as long as it keeps moving.
  const plain = createServer({ keepAliveTimeout: idleTimeoutMs, requestTimeout: 0 }, onRequest);
  const secure = createSecureServer(
    {
      ...(await authority.issue('localhost', '127.0.0.1')),
      allowHTTP1: true,
      handshakeTimeout: idleTimeoutMs,
      maxSessionMemory: MAX_SESSION_MEGABYTES,
      SNICallback: (host, done) => {
        contextFor(host.toLowerCase()).then((context) => done(null, context), done);
      },
    },
    onRequest,
  );
  secure.on('tlsClientError', (_error, socket: Socket) => socket.destroy());
  plain.setTimeout(idleTimeoutMs);
  secure.setTimeout(idleTimeoutMs);

  const servers: Server[] = [plain, secure];
  const sockets = new Set<Socket>();
  for (const server of servers) {
    server.on('connection', (socket) => {
      socket.setNoDelay(true);
      sockets.add(socket);
      socket.once('close', () => sockets.delete(socket));
    });
  }
  const close = async (): Promise<void> => {
    const closed = servers.map((server) => new Promise((resolve) => server.close(resolve)));
    for (const socket of sockets) socket.destroy();
    await Promise.all(closed);
  };

  try {
    return { httpPort: await listen(plain), httpsPort: await listen(secure), close };
  } catch (cause) {
    await close();
    throw new EnvironmentError(`the origin cannot listen on 127.0.0.1: ${messageOf(cause)}`, {
      cause,
    });
  }
}

async function listen(server: Server): Promise<number> {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  // From here on an error is one failed accept, and the server goes on listening.
  server.on('error', () => {});
  return (server.address() as AddressInfo).port;
}

/** A handler that throws gives a 500, or breaks off a response that has begun. */
export async function answer(
  handler: Handler,
  request: OriginRequest,
  response: OriginResponse,
): Promise<void> {
  // Node closes the stream on an error, which only its own client needs to learn of.
  response.on('error', () => {});
  try {
    await handler(request, response);
  } catch (cause) {
    const message = `the origin's handler failed: ${messageOf(cause)}\n`;
    if (response.headersSent) {
      // Without an error, HTTP/2 would end the stream as though the body were whole.
      response.destroy(new Error(message, { cause }));
      return;
    }
    for (const name of response.getHeaderNames()) response.removeHeader(name);
    response.statusCode = 500;
    response.setHeader('content-type', 'text/plain; charset=utf-8');
    response.end(message);
  }
}
