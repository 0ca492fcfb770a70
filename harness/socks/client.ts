// Opening streams through tor without a browser.

import { connect } from 'node:net';
import type { ProxyConnection } from '../../results/logs.ts';
import { now } from '../clock.ts';
import { bestEffort, within } from '../process/wait.ts';
import { read, requestConnect } from './handshake.ts';
import { parseAddressed } from './protocol.ts';
import { credentialsAt, type ProxyOptions } from './proxy.ts';
import { route, type Routing } from './routing.ts';

export type Opened = Pick<ProxyConnection, 'oneShot' | 'torRequestedAt' | 'torRepliedAt'>;

/**
 * Has tor build the circuit that loads with this isolation key will use, by opening a stream to the
 * URL's server and closing it. If that fails, the loads will say why.
 */
export async function openCircuit(
  url: string,
  via: Pick<ProxyOptions, 'tor'> & Routing & { isolationKey: string },
  { timeoutMs, signal }: { timeoutMs: number; signal: AbortSignal },
): Promise<Opened> {
  const { hostname, port, protocol } = new URL(url);
  const asked = Number(port) || (protocol === 'https:' ? 443 : 80);
  const target = route({ host: hostname.replace(/^\[|\]$/g, ''), port: asked }, via);
  const socket = connect(via.tor).on('error', () => {});
  const log: Opened = { torRequestedAt: now() };
  const opened = requestConnect(socket, target, credentialsAt(via.tor, via.isolationKey, log))
    .then(() => read(socket, parseAddressed))
    .then(() => (log.torRepliedAt = now()));
  await bestEffort(within(opened, { signals: [signal] }), timeoutMs);
  socket.destroy();
  return log;
}
