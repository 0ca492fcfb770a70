// The SOCKS5 server that takes tor's place when there is no Tor. It resolves, checks and connects.

import { setMaxListeners } from 'node:events';
import type { Socket } from 'node:net';
import { messageOf } from '../../errors.ts';
import type { DialFailure } from '../../results/connection.ts';
import type { DialLog } from '../../results/logs.ts';
import { now } from '../clock.ts';
import { listenOnLoopback, LOOPBACK, type Listener } from '../process/listener.ts';
import { acceptConnect, encodeReply } from '../socks/handshake.ts';
import { formatEndpoint, Reply } from '../socks/protocol.ts';
import { isPublic, literalAddress, ownAddresses } from './addresses.ts';
import { connectInLab, connectToAny, type Uplink } from './connect.ts';
import { DialError } from './dial-error.ts';
import { Names } from './names.ts';

/** Plain data, since it is sent to the timing thread. */
export interface DialerOptions {
  /** Outside the lab, any address may then be reached. In it, any port on loopback. */
  allowPrivate?: boolean;
  /** In the lab, every name is loopback, and `ports` are those of its origin. */
  lab?: { uplink: Uplink; ports: number[] };
  /** By default the machine's own. */
  nameServers?: string[];
}

/** What is known so far of one connection. A later note of the same `source` and `at` replaces it. */
export interface DialNote extends DialLog {
  /** `address:port` of the client's end. */
  source: string;
  /** When its CONNECT arrived. */
  at: number;
  /** Set if it failed through no fault of the site. */
  fault?: string;
}

const REPLIES: Record<DialFailure, number> = {
  onion: 0x02,
  'not-allowed': 0x02,
  'name-not-found': 0x04,
  'lookup-failed': 0x04,
  unreachable: 0x03,
  refused: 0x05,
  timeout: 0x06,
};

const HOST_NAME = /^([\w-]+\.)*[\w-]+$/;

export class Dialer {
  /** In the lab, the ports of servers of our own that may be reached beside its origin. */
  ownPorts: number[] = [];
  readonly #options: DialerOptions;
  readonly #names: Names;
  readonly #onNote: (note: DialNote) => void;

  constructor(options: DialerOptions, onNote: (note: DialNote) => void) {
    this.#options = options;
    this.#names = new Names(options.nameServers);
    this.#onNote = onNote;
  }

  listen(): Promise<Listener> {
    return listenOnLoopback((client) => void this.#serve(client).catch(() => client.destroySoon()));
  }

  async #serve(client: Socket): Promise<void> {
    const source = formatEndpoint({ host: LOOPBACK, port: client.remotePort ?? 0 });
    const { target, credentials } = await acceptConnect(client);
    let note: DialNote = { source, at: now() };
    const tell = (more: Partial<DialNote>): void => this.#onNote((note = { ...note, ...more }));
    const left = new AbortController();
    setMaxListeners(0, left.signal);
    const leave = (): void => left.abort();
    client.once('end', leave).once('close', leave);
    try {
      const isolationKey = credentials?.password.toString('hex') ?? '';
      const addresses = await this.#addressesOf(target.host, isolationKey, tell);
      left.signal.throwIfAborted();
      const server = await this.#connect(addresses, target.port, left.signal);
      tell({ address: server.remoteAddress });
      client.write(encodeReply(Reply.succeeded));
      join(client, server);
    } catch (error) {
      if (left.signal.aborted) return void client.destroy();
      const failure = error instanceof DialError ? error.failure : undefined;
      tell(failure ? { failure } : { fault: messageOf(error) });
      client.end(encodeReply(failure ? REPLIES[failure] : Reply.failure)).destroySoon();
    }
  }

  async #addressesOf(
    host: string,
    isolationKey: string,
    tell: (more: DialLog) => void,
  ): Promise<string[]> {
    const literal = literalAddress(host);
    if (literal !== undefined) return [literal];
    const name = host.toLowerCase().replace(/\.+$/, '');
    // RFC 7686: a look-up would tell the name server which onion service was wanted.
    if (/(^|\.)onion$/.test(name)) throw new DialError('onion');
    if (!HOST_NAME.test(name) || /(^|\.)invalid$/.test(name)) throw new DialError('name-not-found');
    if (this.#options.lab) return [LOOPBACK];
    tell({ lookupStartAt: now() });
    try {
      return await this.#names.lookUp(name, isolationKey);
    } finally {
      tell({ lookupEndAt: now() });
    }
  }

  /** The very addresses that were checked are dialled, so a second answer cannot change them. */
  #connect(addresses: string[], port: number, signal: AbortSignal): Promise<Socket> {
    const { lab, allowPrivate } = this.#options;
    if (lab) {
      const isLoopback = addresses.every((address) => [LOOPBACK, '::1'].includes(address));
      const isOurs = lab.ports.includes(port) || this.ownPorts.includes(port);
      if (isLoopback && (isOurs || allowPrivate)) return connectInLab(lab.uplink, port, signal);
    } else {
      const own = ownAddresses();
      if (allowPrivate || addresses.every((address) => isPublic(address, own))) {
        return connectToAny(addresses, port, signal);
      }
    }
    throw new DialError('not-allowed');
  }
}

/** Each side's end is passed on as an end, and its reset as a reset. */
function join(client: Socket, server: Socket): void {
  if (client.destroyed) return void server.destroy();
  client.pipe(server).pipe(client);
  client.once('close', () =>
    server.writableEnded && server.readableEnded ? undefined : server.destroy(),
  );
  server.once('close', (failed) => {
    if (failed && !client.destroyed && !client.writableEnded) client.resetAndDestroy();
    else client.destroySoon();
  });
}
