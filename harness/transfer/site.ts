// The HTTP server for transfers. It may face the internet, so it serves only what a ticket allows.

import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { createServer as createListener, type AddressInfo, type Socket } from 'node:net';
import type { ServedRequest } from '../../results/logs.ts';
import type { Order, ServerLog } from '../../results/transfer-logs.ts';
import type { Handler } from '../origin/server.ts';
import { read } from '../socks/handshake.ts';
import type { Endpoint, Parser } from '../socks/protocol.ts';
import { Meter, sendPayload } from './payload.ts';

export interface TransferSiteOptions {
  listen: Endpoint;
  /** Each connection starts with the line in which tor names its circuit. */
  behindOnion?: boolean;
  /** How long a connection may take to show a ticket. */
  ticketTimeoutMs?: number;
}

export interface Admission {
  order: Order | { page: Handler };
  onProgress?: (at: number) => void;
}

interface Admitted extends Admission {
  log: ServerLog;
  sockets: Set<Socket>;
  requests: number;
}

/**
 * Connections that have not shown a ticket yet. Past this many the oldest is dropped, so that idle
 * ones cannot keep ours out.
 */
const MAX_UNIDENTIFIED = 128;
/** tor repeats an optimistic request on each circuit that it tries. */
const MAX_TRIES = 8;
/** Enough for a cold and a warm load of the median page, with room for retries. */
const MAX_PAGE_REQUESTS = 250;

export class TransferSite {
  readonly #options: TransferSiteOptions;
  readonly #now: () => number;
  readonly #tickets = new Map<string, Admitted>();
  readonly #unidentified = new Map<Socket, NodeJS.Timeout>();
  readonly #circuitIds = new WeakMap<Socket, string>();
  readonly #listener = createListener({ noDelay: true }, (socket) => void this.#accept(socket));
  // No timeouts here: the client ends a slow transfer by settling its ticket.
  readonly #http = createServer(
    { maxHeaderSize: 8192, requestTimeout: 0, keepAliveTimeout: 0 },
    (request, response) => void this.#answer(request, response).catch(() => response.destroy()),
  );

  constructor(options: TransferSiteOptions, now: () => number) {
    this.#options = options;
    this.#now = now;
  }

  async listen(): Promise<number> {
    await once(this.#listener.listen(this.#options.listen), 'listening');
    // From here on an error is one failed accept.
    this.#listener.on('error', () => {});
    return (this.#listener.address() as AddressInfo).port;
  }

  admit(ticket: string, admission: Admission): void {
    const log: ServerLog = { payloads: [], circuitIds: [] };
    if ('page' in admission.order) log.pageRequests = [];
    this.#tickets.set(ticket, { ...admission, log, sockets: new Set(), requests: 0 });
  }

  /** Ends the ticket and its connections, and says what was done for it. */
  settle(ticket: string): ServerLog | undefined {
    const admitted = this.#tickets.get(ticket);
    this.#tickets.delete(ticket);
    for (const socket of admitted?.sockets ?? []) socket.destroy();
    return admitted?.log;
  }

  async #accept(socket: Socket): Promise<void> {
    const { behindOnion, ticketTimeoutMs = 120_000 } = this.#options;
    socket.on('error', () => {}).once('close', () => this.#forget(socket));
    this.#unidentified.set(
      socket,
      setTimeout(() => socket.destroy(), ticketTimeoutMs),
    );
    if (this.#unidentified.size > MAX_UNIDENTIFIED) {
      const [oldest = socket] = this.#unidentified.keys();
      this.#forget(oldest.destroy());
    }
    try {
      if (behindOnion) this.#circuitIds.set(socket, await read(socket, parseCircuitLine));
    } catch {
      return void socket.destroy();
    }
    this.#http.emit('connection', socket);
    socket.resume();
  }

  #forget(socket: Socket): void {
    clearTimeout(this.#unidentified.get(socket));
    this.#unidentified.delete(socket);
  }

  async #answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { socket } = request;
    const admitted = this.#admittedFor(request);
    if (!admitted) {
      response.writeHead(404, { connection: 'close', 'content-length': 0 });
      return void response.end(() => socket.destroy());
    }
    const { order, log, onProgress } = admitted;
    this.#forget(socket);
    admitted.requests++;
    admitted.sockets.add(socket);
    const circuitId = this.#circuitIds.get(socket);
    if (circuitId && !log.circuitIds.includes(circuitId)) log.circuitIds.push(circuitId);
    if ('page' in order) {
      const served: ServedRequest = { receivedAt: this.#now() };
      log.pageRequests?.push(served);
      response.once('finish', () => (served.sentAt = this.#now()));
      return order.page(request, response);
    }

    const meter = new Meter(order.bytes);
    log.payloads.push(meter.log);
    const onChunk = (chunk: Buffer): void => meter.add(chunk, this.#now());
    const download = order.direction === 'download';
    response.writeHead(200, {
      'content-type': 'application/octet-stream',
      'content-length': download ? order.bytes : 64,
      'cache-control': 'no-store',
      connection: 'close',
    });
    if (download) {
      const write = (chunk: Buffer): Promise<boolean> =>
        new Promise((resolve) => response.write(chunk, (error) => resolve(!error)));
      await sendPayload(order.bytes, write, onChunk);
      return void response.end();
    }
    // Send the headers at once, so that an upload also measures a round trip. The body follows at
    // the end, and is the SHA-256 of what was received.
    response.flushHeaders();
    request.on('data', (chunk: Buffer) => {
      onChunk(chunk);
      onProgress?.(this.#now());
    });
    request.once('end', () => response.end(meter.log.sha256));
  }

  #admittedFor({ method, url, headers }: IncomingMessage): Admitted | undefined {
    if (headers['transfer-encoding'] !== undefined) return undefined;
    const bodyBytes = Number(headers['content-length'] ?? 0);
    const givesPage = ({ order, requests }: Admitted): boolean =>
      'page' in order && bodyBytes === 0 && requests < MAX_PAGE_REQUESTS;
    if (headers.ticket === undefined) {
      // Behind an onion service, the page is open to all who know its address during a load.
      return this.#options.behindOnion ? [...this.#tickets.values()].find(givesPage) : undefined;
    }
    const admitted = this.#tickets.get(String(headers.ticket));
    if (admitted && givesPage(admitted)) return admitted;
    if (!admitted || 'page' in admitted.order || admitted.requests >= MAX_TRIES) return undefined;
    const { direction, bytes } = admitted.order;
    const [verb, length] = direction === 'upload' ? ['POST', bytes] : ['GET', 0];
    const fits = method === verb && bodyBytes === length && url === urlPathOf(admitted.order);
    return fits ? admitted : undefined;
  }
}

export function urlPathOf({ direction, bytes }: Order): string {
  return `/${direction}/${bytes}`;
}

/** `HiddenServiceExportCircuitID haproxy` puts the ID in the last 32 bits of the source address. */
const parseCircuitLine: Parser<string> = (bytes) => {
  const end = bytes.indexOf('\r\n');
  if (end < 0 && bytes.length < 108) return undefined;
  const line = bytes.toString('latin1', 0, Math.max(end, 0));
  const [, high, low] = /^PROXY TCP6 fc00:dead:beef:4dad::([\da-f]+):([\da-f]+) /.exec(line) ?? [];
  if (!high || !low) throw new Error('the connection is not from our tor');
  return { value: String(parseInt(high, 16) * 0x10000 + parseInt(low, 16)), length: end + 2 };
};
