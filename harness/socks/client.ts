// Opening streams through tor without a browser.

import { connect } from 'node:net';
import { bestEffort, within } from '../process/wait.ts';
import { read, requestConnect } from './handshake.ts';
import { parseAddressed } from './protocol.ts';
import { credentialsFor, type ProxyOptions } from './proxy.ts';
import { route, type Routing } from './routing.ts';

/**
 * Has tor build the circuit that loads with this isolation key will use, by opening a stream to the
 * URL's server and closing it. If that fails, the loads will say why.
 */
export async function openCircuit(
  url: string,
  via: Pick<ProxyOptions, 'tor'> & Routing & { isolationKey: string },
  { timeoutMs, signal }: { timeoutMs: number; signal: AbortSignal },
): Promise<void> {
  const { hostname, port, protocol } = new URL(url);
  const asked = Number(port) || (protocol === 'https:' ? 443 : 80);
  const target = route({ host: hostname.replace(/^\[|\]$/g, ''), port: asked }, via);
  const socket = connect(via.tor).on('error', () => {});
  const opened = requestConnect(socket, target, credentialsFor(via.isolationKey)).then(() =>
    read(socket, parseAddressed),
  );
  await bestEffort(within(opened, { signals: [signal] }), timeoutMs);
  socket.destroy();
}
