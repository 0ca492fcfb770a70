// The links from the lab's exits to its servers.
//
// Without root, a TCP handshake on loopback cannot be slowed, but the look-up before it can. So each
// stream asks for a name of its own (see socks/routing.ts). The exit's resolver answers after the
// connect time, with a loopback address on which a link for that one connection is listening.

import { once } from 'node:events';
import { createServer, type Server, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { now } from '../clock.ts';
import { Random } from '../origin/random.ts';
import { listenOnLoopback, type Listener } from '../process/listener.ts';
import { parseLinkName } from '../socks/routing.ts';
import type { Lookup } from './resolver.ts';
import { dialLoopback, type Topology } from './topology.ts';

export interface ServerLinks extends Listener {
  /** What this exit's resolver asks. */
  lookupFor(exit: string): Lookup;
}

/** After this an exit that has not connected never will: its stream was closed meanwhile. */
const ABANDONED_MS = 30_000;

export async function startServerLinks(topology: Topology): Promise<ServerLinks> {
  // Holding the port on 127.0.0.1 keeps it from being given to another lab.
  const reserved = await listenOnLoopback((socket) => socket.destroy());
  const { port } = reserved;
  const open = new Set<Server | Socket>();
  let count = 0;

  const keep = <T extends Server | Socket>(part: T): T => {
    open.add(part);
    part.on('error', () => {});
    part.once('close', () => open.delete(part));
    return part;
  };

  async function listenFor(exit: string, server: string, far: Socket, host: string): Promise<void> {
    const listener = keep(createServer({ allowHalfOpen: true, noDelay: true }));
    const timer = setTimeout(() => {
      listener.close();
      far.destroy();
    }, ABANDONED_MS).unref();
    listener.once('connection', (near) => {
      clearTimeout(timer);
      listener.close();
      topology.join({ a: exit, b: server }, keep(near), far);
    });
    await once(listener.listen({ host, port }), 'listening');
  }

  return {
    port,
    lookupFor(exit) {
      const { seed, relays } = topology.network;
      const failures = new Random(`${seed} failures of ${exit}`);
      return async (name) => {
        const wanted = parseLinkName(name);
        if (!wanted) return undefined;
        if (failures.fraction() < (relays[exit]?.failsStreams ?? 0)) return null;
        const connectedAt = now() + topology.connectMs(exit, wanted.server);
        const address = addressNumber(count++);
        // If the server refuses, nothing listens at the address, and the exit is refused too.
        const far = await dialLoopback(wanted.port).catch(() => undefined);
        if (far) await listenFor(exit, wanted.server, keep(far), address);
        await sleep(Math.max(0, connectedAt - now()));
        return address;
      };
    },
    async close() {
      for (const part of open) {
        if ('destroy' in part) part.destroy();
        else part.close();
      }
      await reserved.close();
    },
  };
}

/** All of 127.0.0.0/8 is loopback. These come round again long after their last use. */
function addressNumber(count: number): string {
  return `127.1.${Math.floor(count / 250) % 250}.${1 + (count % 250)}`;
}
