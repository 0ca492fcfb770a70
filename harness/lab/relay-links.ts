// The links between the lab's relays.
//
// A relay with `TCPProxy haproxy` makes its connections to other relays, and only those, through a
// listener of ours. It first sends a line that says where it wants to go.

import type { Socket } from 'node:net';
import { listenOnLoopback, LOOPBACK, type Listener } from '../process/listener.ts';
import { read } from '../socks/handshake.ts';
import { dialLoopback, type Topology } from './topology.ts';

/** The longest that the PROXY protocol allows. */
const MAX_LINE_BYTES = 107;

export function startRelayLinks(relay: string, topology: Topology): Promise<Listener> {
  return listenOnLoopback((near) => void serve(near, relay, topology).catch(() => near.destroy()));
}

async function serve(near: Socket, a: string, topology: Topology): Promise<void> {
  const [, , , host, , port] = (await read(near, parseLine)).split(' ');
  const b = topology.relayAt.get(Number(port));
  if (host !== LOOPBACK || b === undefined) throw new Error('not a relay of the lab');
  topology.join({ a, b }, near, await dialLoopback(Number(port)));
}

function parseLine(bytes: Buffer): { value: string; length: number } | undefined {
  const end = bytes.indexOf('\r\n');
  if (end >= 0) return { value: bytes.toString('latin1', 0, end), length: end + 2 };
  if (bytes.length > MAX_LINE_BYTES) throw new Error('not a PROXY line');
  return undefined;
}
