// Where a connection goes in the lab, which has stand-ins for the ports and hosts of the web.

import { randomBytes } from 'node:crypto';
import { isIP } from 'node:net';
import { LOOPBACK } from '../process/listener.ts';
import type { Endpoint } from './protocol.ts';

/** Plain data, since it is sent to the timing thread. Outside the lab it is empty. */
export interface Routing {
  /** Target ports to replace. This is how the lab sends ports 80 and 443 to its origin server. */
  portMap?: Record<number, number>;
  /** Every connection goes to this port on loopback, whatever it asks for. */
  onlyPort?: number;
  /** The lab's link from an exit to a server, and which of the network's servers this is. */
  serverLink?: { port: number; server: string };
}

const LINK_NAME = /^[0-9a-f]+\.(\d+)\.(\w+)\.link\.lab\.?$/i;

/** What to ask the client for, when `target` is wanted. */
export function route(target: Endpoint, { portMap, onlyPort, serverLink }: Routing = {}): Endpoint {
  const host = onlyPort === undefined ? target.host : LOOPBACK;
  const port = onlyPort ?? portMap?.[target.port] ?? target.port;
  const isInLab = host === LOOPBACK || !(isIP(host) || /(^|\.)(onion|invalid)\.?$/i.test(host));
  if (!serverLink || !isInLab) return { host, port };
  // No exit has this name in its cache, so the lab hears of each connection before it is made.
  const name = `${randomBytes(6).toString('hex')}.${port}.${serverLink.server}.link.lab`;
  return { host: name, port: serverLink.port };
}

/** The reverse of `route`, for the name that an exit looks up. */
export function parseLinkName(name: string): { port: number; server: string } | undefined {
  const [, port, server] = LINK_NAME.exec(name) ?? [];
  return server === undefined ? undefined : { port: Number(port), server: server.toLowerCase() };
}
