// A name server on loopback, so that loads without Tor ask no real one.

import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv6 } from 'node:net';
import dnsPacket from 'dns-packet';

const [SERVFAIL, NXDOMAIN] = [2, 3];

/** `addressesOf` gives a name's addresses, undefined if it has none, or 'fails'. */
export async function startNameServer(addressesOf) {
  const asked = [];
  const seen = new Set();
  let open = true;
  const socket = createSocket('udp4', (message, peer) => void answer(message, peer));
  async function answer(message, peer) {
    const { id, questions } = dnsPacket.decode(message);
    const [{ name, type }] = questions;
    // A resolver that has waited too long sends the same query again.
    const query = `${id} ${type} ${name}`;
    if (!seen.has(query)) asked.push(`${type} ${name}`);
    seen.add(query);
    const found = await addressesOf(name.toLowerCase());
    const answers = (Array.isArray(found) ? found : [])
      .filter((data) => isIPv6(data) === (type === 'AAAA'))
      .map((data) => ({ type, name, ttl: 3600, data }));
    const code = found === 'fails' ? SERVFAIL : found ? 0 : NXDOMAIN;
    const flags = dnsPacket.RECURSION_AVAILABLE | code;
    const response = dnsPacket.encode({ id, type: 'response', flags, questions, answers });
    if (open) socket.send(response, peer.port, peer.address);
  }
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  const close = async () => {
    open = false;
    await once(socket.close(), 'close');
  };
  return { nameServers: [`127.0.0.1:${socket.address().port}`], asked, close };
}
