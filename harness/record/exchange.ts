// Steers one request through http-mitm-proxy, and logs it as a browser would.

import type { ClientRequest, IncomingMessage, ServerResponse } from 'node:http';
import { isIP, type Socket } from 'node:net';
import { pipeline, type Writable } from 'node:stream';
import type { IContext } from 'http-mitm-proxy';
import { codeOf, messageOf } from '../../errors.ts';
import type { BrowserRequest, BrowserResponse } from '../../results/logs.ts';
import { socksReplyText } from '../../results/tor.ts';
import { now } from '../clock.ts';
import { byName, endToEnd, headersOf, headOf } from './headers.ts';
import type { UpstreamLink, Upstream } from './upstream.ts';

export type ExchangeLog = BrowserRequest & { cancelled?: boolean };

const CANCELLED = 'the client hung up';
/** Real sites exceed Node's default limit of 16 KiB. */
export const MAX_HEAD_BYTES = 256 * 1024;

export class Exchange {
  readonly #log: ExchangeLog;
  readonly #context: IContext;
  readonly #upstream: Upstream;
  readonly #onEnd: () => void;

  /** `onEnd` is called once, when the connection is no longer needed. */
  constructor(url: URL, context: IContext, upstream: Upstream, onEnd: () => void) {
    const { method = 'GET', headers } = context.clientToProxyRequest;
    this.#context = context;
    this.#upstream = upstream;
    this.#onEnd = onEnd;
    this.#log = {
      url: url.href,
      method,
      headers: endToEnd(context.clientToProxyRequest),
      bodyBytes: 0,
      destination: String(headers['sec-fetch-dest'] ?? ''),
      isDocument: false,
      state: 'unfinished',
      times: { startAt: now() },
    };
  }

  /** The request as it stands, with monotonic times. */
  get log(): ExchangeLog {
    const log = structuredClone(this.#log);
    const link = this.#link;
    if (!link) return log;
    const { connectStartAt, tlsStartAt, connectEndAt } = link;
    const opened = this.#context.proxyToServerRequest?.reusedSocket
      ? {}
      : { connectStartAt, tlsStartAt, connectEndAt, sentAt: connectEndAt };
    return { ...log, connection: link.number, times: { ...log.times, ...opened } };
  }

  /** `send` has the library make the request and pipe both bodies. */
  start(send: () => void): void {
    const context = this.#context;
    const { clientToProxyRequest: request, proxyToClientResponse: response } = context;
    if (/^websocket$/i.test(request.headers.upgrade ?? '')) {
      this.#log.headers.push(
        { name: 'Connection', value: 'Upgrade' },
        { name: 'Upgrade', value: 'websocket' },
      );
    }
    const { hostname, port } = new URL(this.#log.url);
    const host = hostname.replace(/^\[|\]$/g, '');
    // The library goes by the Host header, and cannot read an IPv6 address.
    Object.assign(context.proxyToServerRequestOptions ?? {}, {
      host,
      port: Number(port) || (context.isSSL ? 443 : 80),
      servername: isIP(host) ? '' : host.replace(/\.$/, ''),
      headers: byName(this.#log.headers),
      agent: this.#upstream,
      maxHeaderSize: MAX_HEAD_BYTES,
    });
    response.once('close', () => this.#fail(CANCELLED));
    context.onError((_context, error) =>
      request.socket.destroyed ? this.#fail(CANCELLED) : this.#failWith(error),
    );
    context.onResponse((_context, relay) => this.#attempt(() => this.#respond(relay)));
    this.#attempt(send);
    const outgoing = context.proxyToServerRequest;
    if (outgoing) this.#watch(request, outgoing, response);
  }

  get #link(): UpstreamLink | undefined {
    const outgoing = this.#context.proxyToServerRequest;
    return outgoing && this.#upstream.linkOf(outgoing);
  }

  #watch(request: IncomingMessage, outgoing: ClientRequest, response: ServerResponse): void {
    const { times } = this.#log;
    meter(request, outgoing, (bytes) => (this.#log.bodyBytes += bytes));
    outgoing.once('socket', (socket) => {
      if (outgoing.reusedSocket) times.sentAt = now();
      socket.prependOnceListener('data', () => (times.firstByteAt = now()));
    });
    outgoing.once('upgrade', (incoming, server: Socket, rest) => {
      this.#log.response = describe(incoming);
      times.endAt = now();
      this.#log.state = 'finished';
      const client = request.socket;
      response.detachSocket(client);
      client.write(Buffer.concat([headOf(incoming), rest]));
      pipeline(client, server, () => {});
      pipeline(server, client, () => {});
      server.once('close', this.#onEnd);
    });
  }

  #respond(relay: () => void): void {
    const { serverToProxyResponse: incoming, proxyToClientResponse: response } = this.#context;
    if (!incoming) return;
    const log = (this.#log.response = describe(incoming));
    // Node chunks a body of unknown length by itself, for a client that can read that.
    const headers = endToEnd(incoming).filter(
      ({ name, value }) => !/^transfer-encoding:chunked$/i.test(`${name}:${value}`),
    );
    incoming.headers = byName(headers);
    response.sendDate = false;
    response.statusMessage = log.statusText;
    incoming.once('end', () => this.#end('finished'));
    relay();
    response.flushHeaders();
    meter(incoming, response, (bytes) => {
      log.bodyBytes += bytes;
      log.transferBytes += bytes;
    });
  }

  /** Node throws on some paths, headers and statuses that its parser accepts. */
  #attempt(step: () => void): void {
    try {
      step();
    } catch (error) {
      this.#failWith(error);
    }
  }

  #failWith(error: unknown): void {
    const { torReply, target = '' } = this.#link?.proxy?.connections[0] ?? {};
    const code = codeOf(error);
    const own = `${messageOf(error).trim()}${code ? ` (${code})` : ''}`;
    this.#fail(torReply ? `tor could not connect to ${target}: ${socksReplyText(torReply)}` : own);
  }

  #fail(error: string): void {
    if (this.#log.state !== 'unfinished') return;
    this.#log.error = error;
    this.#log.cancelled = error === CANCELLED;
    this.#end('failed');
    const { proxyToServerRequest: outgoing, proxyToClientResponse: response } = this.#context;
    outgoing?.destroy();
    void this.#link?.proxy?.close();
    // Abort the response, or the client could take a part of the body for the whole.
    if (response.headersSent) response.destroy();
    else respondWithError(response, 502, error);
  }

  #end(state: 'finished' | 'failed'): void {
    if (this.#log.state !== 'unfinished') return;
    this.#log.state = state;
    this.#log.times.endAt = now();
    this.#onEnd();
  }
}

export function respondWithError(response: ServerResponse, status: number, why: string): void {
  response.statusMessage = '';
  response
    .writeHead(status, { 'Content-Type': 'text/plain; charset=utf-8', Connection: 'close' })
    .end(`torperf2: ${why}\n`);
}

function describe(incoming: IncomingMessage): BrowserResponse & { bodyBytes: number } {
  const headBytes = headOf(incoming).length;
  return {
    status: incoming.statusCode ?? 0,
    statusText: incoming.statusMessage ?? '',
    protocol: `http/${incoming.httpVersion}`,
    headers: headersOf(incoming),
    mimeType: incoming.headers['content-type'] ?? '',
    fromCache: false,
    transferBytes: headBytes,
    headBytes,
    bodyBytes: 0,
  };
}

/** The library writes without regard to back-pressure, and would hold a whole body in memory. */
function meter(from: IncomingMessage, to: Writable, count: (bytes: number) => void): void {
  to.on('drain', () => from.resume());
  from.on('data', (chunk: Buffer) => {
    count(chunk.length);
    if (to.writableLength > to.writableHighWaterMark) from.pause();
  });
}
