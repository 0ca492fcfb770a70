// Opens the connection to a site, over the internet or over the lab's uplink.

import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import type { DialFailure } from '../../results/connection.ts';
import { LOOPBACK } from '../process/listener.ts';
import { read, requestConnect } from '../socks/handshake.ts';
import { parseAddressed, Reply, type Endpoint } from '../socks/protocol.ts';
import { DialError } from './dial-error.ts';

export type Uplink = Endpoint & { username: string; password: string };

/** RFC 8305's head start for each address over the next. */
const HEAD_START_MS = 250;

const FAILURES: Record<string, DialFailure> = {
  ECONNREFUSED: 'refused',
  ECONNRESET: 'refused',
  ETIMEDOUT: 'timeout',
  EHOSTUNREACH: 'unreachable',
  ENETUNREACH: 'unreachable',
  // These two come for an IPv6 address on a machine that has none.
  EADDRNOTAVAIL: 'unreachable',
  EAFNOSUPPORT: 'unreachable',
};

/**
 * Gives the first connection that opens, or the error of the first address. Node's own way to try
 * several would give each one up after its head start, and so never reach a distant server by it.
 */
export async function connectToAny(
  addresses: string[],
  port: number,
  signal: AbortSignal,
): Promise<Socket> {
  const sockets: Socket[] = [];
  const tries: Promise<Socket>[] = [];
  let winner: Socket | undefined;
  try {
    for (const host of addresses) {
      const socket = open(host, port);
      const opened = once(socket, 'connect', { signal }).then(() => socket);
      sockets.push(socket);
      tries.push(opened);
      winner = await firstWithin(HEAD_START_MS, tries, opened);
      if (winner || signal.aborted) break;
    }
    return (winner ??= await Promise.any(tries));
  } catch (error) {
    const [first] = (error instanceof AggregateError ? error.errors : [error]) as unknown[];
    const failure = FAILURES[(first as NodeJS.ErrnoException).code ?? ''];
    throw failure ? new DialError(failure) : first;
  } finally {
    for (const socket of sockets) if (socket !== winner) socket.destroy();
  }
}

/** The uplink reaches nothing but loopback. */
export async function connectInLab(
  uplink: Uplink,
  port: number,
  signal: AbortSignal,
): Promise<Socket> {
  const socket = open(uplink.host, uplink.port);
  const giveUp = (): void => void socket.destroy();
  signal.addEventListener('abort', giveUp);
  try {
    const { username, password } = uplink;
    const credentials = { username: Buffer.from(username), password: Buffer.from(password) };
    await requestConnect(socket, { host: LOOPBACK, port }, credentials);
    const { code } = await read(socket, parseAddressed);
    if (code !== Reply.succeeded) throw new DialError('refused');
    return socket;
  } catch (cause) {
    socket.destroy();
    throw cause instanceof DialError ? cause : new Error("the lab's uplink is gone", { cause });
  } finally {
    signal.removeEventListener('abort', giveUp);
  }
}

function open(host: string, port: number): Socket {
  return connect({ host, port, allowHalfOpen: true, noDelay: true }).on('error', () => {});
}

/** Undefined if none of the tries has opened by then, or as soon as the latest has failed. */
function firstWithin(
  ms: number,
  tries: Promise<Socket>[],
  latest: Promise<Socket>,
): Promise<Socket | undefined> {
  let timer: NodeJS.Timeout;
  return new Promise<Socket | undefined>((resolve) => {
    timer = setTimeout(() => resolve(undefined), ms);
    Promise.any(tries).then(resolve, () => {});
    latest.catch(() => resolve(undefined));
  }).finally(() => clearTimeout(timer));
}
