// The link between a client and the lab: a SOCKS5 relay that reaches loopback only.
//
// A client's user name is the round trip that it wants added, in milliseconds. Its password is
// `VANTAGE-POINT/SERVER`. So one lab serves clients in different places and with different delays.

import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { listenOnLoopback, LOOPBACK, type Listener } from '../process/listener.ts';
import { acceptConnect, encodeReply } from '../socks/handshake.ts';
import { Reply } from '../socks/protocol.ts';
import { dialLoopback, type Topology } from './topology.ts';

export function startUplink(topology: Topology): Promise<Listener> {
  return listenOnLoopback((client) => {
    serve(client, topology).catch((error: NodeJS.ErrnoException) => {
      const code = error.code === 'ECONNREFUSED' ? Reply.connectionRefused : Reply.failure;
      client.end(encodeReply(code)).destroySoon();
    });
  });
}

async function serve(client: Socket, topology: Topology): Promise<void> {
  const { target, credentials } = await acceptConnect(client);
  if (target.host !== LOOPBACK) throw new Error('outside the lab');
  const addMs = Number(credentials?.username.toString()) || 0;
  const [a = '', server = ''] = credentials?.password.toString().split('/') ?? [];
  // Any port that is not a relay's is a server's, for a client that uses no Tor.
  const relay = topology.relayAt.get(target.port);
  const b = relay ?? server;
  const connectMs = topology.connectMs(a, b) + (relay ? 0 : addMs);
  if (connectMs > 0) await sleep(connectMs);
  const far = await dialLoopback(target.port);
  client.write(encodeReply(Reply.succeeded));
  topology.join({ a, b, addMs }, client, far);
}
