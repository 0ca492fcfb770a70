// Makes the kernel acknowledge what a socket has received, for which Node has no call.
//
// An optimistic client has nothing to send after tor's SOCKS reply, so Linux would delay its ACK by
// 40 ms, and Nagle's algorithm in tor would hold the response back until then.

import { createRequire } from 'node:module';
import type { Socket } from 'node:net';
import type Koffi from 'koffi';
import { EnvironmentError, messageOf } from '../../errors.ts';

const [AF_INET, SOCK_STREAM, IPPROTO_TCP, TCP_QUICKACK] = [2, 1, 6, 12];
/** With an even value Linux sends the pending ACK, and then goes on delaying as it did before. */
const ONCE = Int32Array.of(2);

let quickAck: ((fd: number) => void) | undefined;

/** Throws if `acknowledge` cannot work here. Call it before any clock starts, as it loads a library. */
export function prepareAcknowledge(consequence?: string): void {
  explainingFailure(() => (quickAck ??= loadAndTry()), consequence);
}

export function acknowledge(socket: Socket): void {
  if (socket.destroyed) return;
  const { fd = -1 } = (socket as Socket & { _handle?: { fd?: number } })._handle ?? {};
  explainingFailure(() => (quickAck ??= loadAndTry())(fd));
}

function loadAndTry(): (fd: number) => void {
  if (process.platform !== 'linux') throw new Error('only Linux has it');
  const koffi = createRequire(import.meta.url)('koffi') as typeof Koffi;
  const libc = koffi.load(null);
  const setsockopt = libc.func('int setsockopt(int, int, int, const int *, uint32_t)');
  const set = (fd: number): void => {
    if (setsockopt(fd, IPPROTO_TCP, TCP_QUICKACK, ONCE, ONCE.byteLength) === 0) return;
    throw new Error(`setsockopt gave errno ${koffi.errno()}`);
  };
  const trial = libc.func('int socket(int, int, int)')(AF_INET, SOCK_STREAM, 0) as number;
  try {
    set(trial);
  } finally {
    libc.func('int close(int)')(trial);
  }
  return set;
}

function explainingFailure(
  work: () => unknown,
  consequence = 'times with optimistic data would be up to 40 ms too long; use --optimistic-data off',
): void {
  try {
    work();
  } catch (cause) {
    throw new EnvironmentError(`cannot set TCP_QUICKACK (${messageOf(cause)}), so ${consequence}`, {
      cause,
    });
  }
}
