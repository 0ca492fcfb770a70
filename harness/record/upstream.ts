// The recorder's only way out: a pool of connections through timing proxies into tor.

import type { ClientRequest } from 'node:http';
import type { Socket } from 'node:net';
import { createSecureContext, rootCertificates, type ConnectionOptions } from 'node:tls';
import { SocksProxyAgent } from 'socks-proxy-agent';
import type { ProxyConnection } from '../../results/logs.ts';
import { now } from '../clock.ts';
import { LOOPBACK } from '../process/listener.ts';
import { TimingProxy, type ProxyOptions } from '../socks/proxy.ts';

export interface UpstreamOptions {
  proxy: ProxyOptions & { isolationKey: string };
  tls: Pick<ConnectionOptions, 'secureContext' | 'rejectUnauthorized'>;
}

/** One connection. Its times are monotonic. */
export interface UpstreamLink {
  number: number;
  connectStartAt: number;
  tlsStartAt?: number;
  connectEndAt?: number;
  proxy?: TimingProxy;
}

/** Longer than tor's own two minutes, so that tor's reason is reported. The default is 30 s. */
const CONNECT_TIMEOUT_MS = 180_000;

/** Reading the root certificates is slow, so it is done once, outside any timed handshake. */
export function tlsOptions(
  extraPem: string | undefined,
  insecure: boolean,
): UpstreamOptions['tls'] {
  const secureContext = createSecureContext(
    extraPem ? { ca: [...rootCertificates, extraPem] } : {},
  );
  return { secureContext, rejectUnauthorized: !insecure };
}

/**
 * socks-proxy-agent shows neither the SOCKS reply nor the socket of a refused connection. So each
 * connection gets a timing proxy of its own, and that proxy's log tells what happened to it.
 */
export class Upstream extends SocksProxyAgent {
  readonly #options: UpstreamOptions;
  readonly #links: UpstreamLink[] = [];
  readonly #linkOf = new WeakMap<ClientRequest | Socket, UpstreamLink>();
  #closed = false;

  constructor(options: UpstreamOptions) {
    super(`socks5h://${LOOPBACK}`, { keepAlive: true });
    this.#options = options;
  }

  get connections(): ProxyConnection[] {
    return this.#links.flatMap(
      ({ number, proxy }) =>
        proxy?.connections.slice(0, 1).map((log) => ({ ...log, number })) ?? [],
    );
  }

  /** The connection that carries `request`, or is being opened for it. */
  linkOf(request: ClientRequest): UpstreamLink | undefined {
    return this.#linkOf.get(request.socket ?? request);
  }

  override async connect(
    request: ClientRequest,
    options: Parameters<SocksProxyAgent['connect']>[1],
  ): Promise<Socket> {
    const link: UpstreamLink = { number: this.#links.length + 1, connectStartAt: now() };
    this.#links.push(link);
    this.#linkOf.set(request, link);
    const proxy = (link.proxy = await TimingProxy.listen(this.#options.proxy));
    const release = (): void => void proxy.close();
    request.once('proxy', ({ socket }: { socket: Socket }) => {
      link[options.secureEndpoint ? 'tlsStartAt' : 'connectEndAt'] = now();
      socket.setNoDelay().on('error', () => {});
      // The library would go on to use the connect timeout as a limit on silence.
      setImmediate(() => socket.setTimeout(0));
    });
    try {
      if (this.#closed || request.destroyed) throw new Error('the request was given up');
      // With socks5h it is the exit that resolves the name.
      const agent = new SocksProxyAgent(`socks5h://${LOOPBACK}:${proxy.port}`, {
        timeout: CONNECT_TIMEOUT_MS,
      });
      const socket = await agent.connect(request, { ...options, ...this.#options.tls });
      this.#linkOf.set(socket, link);
      return socket.once('secureConnect', () => (link.connectEndAt = now())).once('close', release);
    } catch (error) {
      release();
      throw error;
    }
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.destroy();
    await Promise.all(this.#links.flatMap(({ proxy }) => proxy?.close() ?? []));
  }
}
