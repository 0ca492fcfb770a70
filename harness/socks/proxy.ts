// The timing proxy: a SOCKS5 relay in front of tor that serves one load and logs its connections.

import { randomUUID } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { messageOf } from '../../errors.ts';
import type { Flow, ProxyConnection } from '../../results/logs.ts';
import { now } from '../clock.ts';
import { listenOnLoopback, type Listener } from '../process/listener.ts';
import type { Closable } from '../process/owner.ts';
import { trace } from '../trace.ts';
import { acknowledge, prepareAcknowledge } from './acknowledge.ts';
import { acceptConnect, encodeReply, read, requestConnect } from './handshake.ts';
import { takeOneShot, type OneShots } from './one-shots.ts';
import {
  formatEndpoint,
  parseAddressed,
  Reply,
  type Credentials,
  type Endpoint,
} from './protocol.ts';
import { route, type Routing } from './routing.ts';

export interface SocksServer extends Endpoint {
  /** Set if it is Arti's. */
  oneShots?: OneShots;
}

export interface ProxyOptions extends Routing {
  tor: SocksServer;
  /** Answer CONNECT at once, and pass the client's first bytes to tor before the stream is open. */
  optimisticData: boolean;
  /** Loads with the same key may share a circuit. By default each proxy has a new one. */
  isolationKey?: string;
}

/**
 * A successful reply names this address, with the connection's number as the port. Firefox reports
 * the pair as each request's local address, which ties the request to the connection.
 */
export const CONNECTION_MARKER = '192.0.2.2';

const MAX_CONNECTIONS = 0xffff;
const HANDSHAKE_TIMEOUT_MS = 30_000;
/** Where a connection's log keeps the time of each step of the handshake with tor. */
export const TOR_STEPS = {
  greeted: 'torGreetedAt',
  authenticated: 'torAuthenticatedAt',
  requested: 'torRequestedAt',
} as const;

/** `refused` is emitted when tor answers a CONNECT with an error. */
export class TimingProxy extends EventEmitter<{ refused: [ProxyConnection] }> implements Closable {
  readonly connections: ProxyConnection[] = [];
  readonly #options: ProxyOptions;
  readonly #isolationKey: string;
  readonly #refusedTargets = new Set<string>();
  readonly #upstreams = new Set<Socket>();
  #listener!: Listener;

  static async listen(options: ProxyOptions): Promise<TimingProxy> {
    if (options.optimisticData) prepareAcknowledge();
    const proxy = new TimingProxy(options);
    proxy.#listener = await listenOnLoopback((client) => void proxy.#serve(client));
    return proxy;
  }

  private constructor(options: ProxyOptions) {
    super();
    this.#options = options;
    this.#isolationKey = options.isolationKey ?? randomUUID();
  }

  get port(): number {
    return this.#listener.port;
  }

  async close(): Promise<void> {
    await this.#listener.close();
    for (const tor of this.#upstreams) tor.destroy();
  }

  async #serve(client: Socket): Promise<void> {
    // A number that wrapped round would tie requests to the wrong stream.
    if (this.connections.length === MAX_CONNECTIONS) return void client.destroy();
    const log: ProxyConnection = {
      number: this.connections.length + 1,
      optimistic: false,
      acceptedAt: now(),
      sent: { bytes: 0 },
      received: { bytes: 0 },
    };
    this.connections.push(log);
    const source = trace && sourceOf(client, log);
    trace?.(`${source}`, 'accepted');
    client.once('close', () => {
      log.closedAt = now();
      trace?.(`${source}`, `closed: ${log.sent.bytes} bytes sent, ${log.received.bytes} received`);
    });
    try {
      await this.#relay(client, log);
    } catch (error) {
      if (client.destroyed) return;
      log.error = messageOf(error);
      trace?.(`${source}`, `failed: ${log.error}`);
      fail(client, log, Reply.failure);
    }
  }

  async #relay(client: Socket, log: ProxyConnection): Promise<void> {
    client.setTimeout(HANDSHAKE_TIMEOUT_MS, () => client.destroy());
    const request = await acceptConnect(client, (step) => (log[`${step}At`] = now()));
    client.setTimeout(0);
    log.target = formatEndpoint(request.target);
    trace?.(
      sourceOf(client, log),
      `< CONNECT ${log.target}${request.credentials ? `, with credentials` : ''}`,
    );
    // An optimistic client sees a refusal as a reset and tries again, many times over. Its next
    // try gets tor's real answer.
    log.optimistic = this.#options.optimisticData && !this.#refusedTargets.has(log.target);
    if (log.optimistic) succeed(client, log);

    const tor = await this.#connectToTor(client, log);
    await requestConnect(
      tor,
      route(request.target, this.#options),
      request.credentials ?? credentialsAt(this.#options.tor, this.#isolationKey, log),
      (step) => (log[TOR_STEPS[step]] = now()),
    );
    if (log.optimistic) carry(client, tor, log.sent);

    const { code } = await read(tor, parseAddressed).catch((error) => {
      // tor takes the end of its input as giving up on the stream, and closes without a reply.
      if (client.readableEnded) client.destroy();
      throw error;
    });
    log.torRepliedAt = now();
    log.torReply = code;
    if (log.optimistic) acknowledge(tor);
    if (code !== Reply.succeeded) {
      this.#refusedTargets.add(log.target);
      fail(client, log, code);
      this.emit('refused', log);
      return;
    }
    if (!log.optimistic) {
      succeed(client, log);
      carry(client, tor, log.sent);
    }
    carry(tor, client, log.received);
    tor.once('close', (failed) => failed && reset(client));
  }

  /** The client's socket owns the one to tor, and ends it when it closes. */
  async #connectToTor(client: Socket, log: ProxyConnection): Promise<Socket> {
    const tor = connect({ ...this.#options.tor, allowHalfOpen: true, noDelay: true });
    this.#upstreams.add(tor);
    tor.on('error', () => {}).once('close', () => this.#upstreams.delete(tor));
    // After a clean end of both directions, what is still queued for tor must not be dropped.
    client.once('close', () => (tor.writableEnded && tor.readableEnded) || tor.destroy());
    // A client that hangs up before it has an answer has given up on the stream.
    client.once('end', () => log.repliedAt === undefined && client.destroy());
    await once(tor, 'connect');
    log.torConnectedAt = now();
    log.source = formatEndpoint({ host: tor.localAddress ?? '', port: tor.localPort ?? 0 });
    trace?.(sourceOf(client, log), `goes on as socks:${tor.localPort}`);
    return tor;
  }
}

export function credentialsFor(isolationKey: string): Credentials {
  return { username: Buffer.from('torperf2'), password: Buffer.from(isolationKey) };
}

/** The credentials of one new connection. With Arti, `log` gets what ties it to its circuit. */
export function credentialsAt(
  { oneShots }: SocksServer,
  isolationKey: string,
  log: Pick<ProxyConnection, 'oneShot'>,
): Credentials {
  if (!oneShots) return credentialsFor(isolationKey);
  const { username, number } = takeOneShot(oneShots);
  log.oneShot = number;
  return { ...credentialsFor(isolationKey), username };
}

function sourceOf(client: Socket, log: ProxyConnection): string {
  return `proxy:${client.localPort}/${log.number}`;
}

function succeed(client: Socket, log: ProxyConnection): void {
  log.repliedAt = now();
  client.write(encodeReply(Reply.succeeded, { host: CONNECTION_MARKER, port: log.number }));
  trace?.(sourceOf(client, log), `> reply 0${log.optimistic ? ', optimistic' : ''}`);
}

function fail(client: Socket, log: ProxyConnection, code: number): void {
  if (log.repliedAt !== undefined) return reset(client);
  if (log.target !== undefined) {
    log.repliedAt = now();
    client.write(encodeReply(code));
    trace?.(sourceOf(client, log), `> reply ${code}`);
  }
  client.destroySoon();
}

/** Resets the connection, because the client could take a plain close for the end of a response. */
function reset(client: Socket): void {
  if (client.writableEnded) client.destroySoon();
  else if (!client.destroyed) client.resetAndDestroy();
}

/** `pipe` brings back-pressure, and passes the end of one direction on without ending the other. */
function carry(from: Socket, to: Socket, flow: Flow): void {
  from.on('data', (chunk: Buffer) => {
    flow.lastByteAt = now();
    flow.firstByteAt ??= flow.lastByteAt;
    flow.bytes += chunk.length;
  });
  from.pipe(to);
}
