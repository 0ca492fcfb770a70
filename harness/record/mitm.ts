// The HTTP(S) proxy that clients talk to. It opens tunnels, and hands on each request with its URL.

import { once } from 'node:events';
import { createServer, ServerResponse, type IncomingMessage } from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import { Proxy, type IContext } from 'http-mitm-proxy';
import { codeOf, EnvironmentError, messageOf } from '../../errors.ts';
import { LOOPBACK, type Listener } from '../process/listener.ts';
import type { RecordingAuthority } from './authority.ts';
import { MAX_HEAD_BYTES, respondWithError } from './exchange.ts';

export interface MitmOptions {
  /** 0 takes any free one. */
  port: number;
  authority: RecordingAuthority;
  /** Must give the request an agent before it calls `send`. */
  onRequest: (url: URL, context: IContext, send: () => void) => void;
  onWarning: (message: string) => void;
}

const TLS_HANDSHAKE = 0x16;
const SILENT_TUNNEL_MS = 60_000;

/**
 * Only the library's request pipeline is used. Its `listen` opens a further server for each host,
 * dials 0.0.0.0 to reach it, prints on stdout, and accepts WebSockets before the site has.
 */
class Pipeline extends Proxy {
  override options = {};
  override keepAlive = true;

  override _onError(kind: string, context: IContext | null, error: Error): void {
    for (const handler of context?.onErrorHandlers ?? []) handler(context, error, kind);
  }
}

export async function listenAsProxy(options: MitmOptions): Promise<Listener> {
  const { port, authority, onRequest, onWarning } = options;
  const server = createServer({
    requestTimeout: 0,
    keepAliveTimeout: 0,
    maxHeaderSize: MAX_HEAD_BYTES,
  });
  const sockets = new Set<Socket>();
  const tunnels = new WeakMap<Socket, string>();

  const serve = (request: IncomingMessage, response: ServerResponse): void => {
    const [, named, path = ''] = /^(https?:\/\/[^/?#]*)?(.*)$/is.exec(request.url ?? '') ?? [];
    const origin = tunnels.get(request.socket) ?? named;
    request.url = path.startsWith('/') ? path : `/${path}`;
    if (!origin || !URL.canParse(origin)) {
      return respondWithError(
        response,
        400,
        'this is a proxy; ask it for a whole http or https URL',
      );
    }
    const url = new URL(new URL(origin).origin + request.url);
    request.headers.host ||= url.host;
    // The library would answer this with headers of its own.
    delete request.headers['proxy-connection'];
    new Pipeline()
      .onRequest((context, send) => onRequest(url, context, send))
      ._onHttpServerRequest(url.protocol === 'https:', request, response);
  };

  /**
   * Reads a tunnel's bytes as HTTP, after TLS if they begin with a handshake. None is relayed as
   * is.
   */
  const enter = (socket: Socket, { hostname }: URL, target: string, first: Buffer): void => {
    socket.setTimeout(0).pause().unshift(first);
    if (first[0] !== TLS_HANDSHAKE) {
      tunnels.set(socket, `http://${target}`);
      server.emit('connection', socket);
      return void socket.resume();
    }
    const secure = new TLSSocket(socket, {
      isServer: true,
      secureContext: authority.contextFor(hostname),
      ALPNProtocols: ['http/1.1'],
    });
    const warn = (): void =>
      onWarning(`a client gave up TLS for ${target}; does it trust ${authority.certificatePath}?`);
    secure.once('close', warn).once('secure', () => secure.off('close', warn));
    tunnels.set(secure, `https://${target}`);
    server.emit('connection', secure);
  };

  server.on('connection', (socket) => {
    if (sockets.has(socket)) return;
    sockets.add(socket);
    socket.on('error', () => {}).once('close', () => sockets.delete(socket));
  });
  server.on('request', serve);
  server.on('upgrade', (request, socket: Socket, head) => {
    const response = responseOn(request, socket);
    if (Number(request.headers['content-length']) > 0 || request.headers['transfer-encoding']) {
      return respondWithError(response, 501, 'a request with a body cannot ask for an upgrade');
    }
    socket.unshift(head);
    serve(request, response);
  });
  server.on('connect', (request, socket: Socket, head) => {
    const target = request.url ?? '';
    if (!/^[\w.:[\]-]{1,255}:\d+$/.test(target) || !URL.canParse(`http://${target}`)) {
      return respondWithError(responseOn(request, socket), 400, 'CONNECT needs host:port');
    }
    const open = (first: Buffer): void => enter(socket, new URL(`http://${target}`), target, first);
    socket.write('HTTP/1.1 200 Connection established\r\n\r\n');
    if (head.length > 0) return open(head);
    socket.setTimeout(SILENT_TUNNEL_MS, () => socket.destroy());
    socket.once('data', open).once('end', () => socket.end());
  });

  await once(server.listen({ host: LOOPBACK, port }), 'listening').catch((cause) => {
    const why = codeOf(cause) === 'EADDRINUSE' ? 'it is in use' : messageOf(cause);
    throw new EnvironmentError(`cannot listen on port ${port}: ${why}; choose another`, { cause });
  });
  return {
    port: (server.address() as AddressInfo).port,
    close: async () => {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}

/** Node makes no response object for a CONNECT or an upgrade, so this makes one. */
function responseOn(request: IncomingMessage, socket: Socket): ServerResponse {
  const response = new ServerResponse(request);
  response.shouldKeepAlive = false;
  response.assignSocket(socket);
  socket.on('drain', () => response.emit('drain'));
  return response.once('finish', () => socket.destroySoon());
}
