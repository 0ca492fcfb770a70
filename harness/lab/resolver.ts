// The lab's DNS server: every name is loopback, except those under `.invalid`.

import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import dnsPacket, { type Packet } from 'dns-packet';
import { LOOPBACK, type Listener } from '../process/listener.ts';

/** Gives a name's address, null if it has none, or undefined for the usual answer. */
export type Lookup = (name: string) => Promise<string | null | undefined>;

const NXDOMAIN = 3;

export async function startResolver(lookup?: Lookup): Promise<Listener> {
  const socket = createSocket('udp4', (message, peer) => {
    answer(message, lookup)
      .then((response) =>
        socket.send(dnsPacket.encode(response), peer.port, peer.address, () => {}),
      )
      // It was no DNS query, or the lab is closing.
      .catch(() => {});
  });
  await once(socket.bind(0, LOOPBACK), 'listening');
  return {
    port: socket.address().port,
    close: () => new Promise((resolve) => socket.close(resolve)),
  };
}

async function answer(message: Buffer, lookup?: Lookup): Promise<Packet> {
  const { id, questions = [] } = dnsPacket.decode(message);
  const name = questions.find(({ type }) => type === 'A')?.name;
  const invalid = questions.some((question) => /(^|\.)invalid\.?$/i.test(question.name));
  const address = invalid ? null : name && (await lookup?.(name));
  const code = address === null ? NXDOMAIN : 0;
  return {
    id,
    type: 'response',
    flags: dnsPacket.RECURSION_DESIRED | dnsPacket.RECURSION_AVAILABLE | code,
    questions,
    answers: name && !code ? [{ type: 'A', name, ttl: 3600, data: address ?? LOOPBACK }] : [],
  };
}
