// Which addresses are on the public internet. A page that is loaded without Tor may reach no others.

import { BlockList, isIPv4, isIPv6 } from 'node:net';
import { networkInterfaces } from 'node:os';

/** From IANA's registries of special-purpose addresses. */
const NOT_PUBLIC = toBlockList([
  '0.0.0.0/8', // unspecified, which Linux takes for loopback
  '10.0.0.0/8', // private
  '100.64.0.0/10', // carrier-grade NAT
  '127.0.0.0/8', // loopback
  '169.254.0.0/16', // link-local
  '172.16.0.0/12', // private
  '192.0.0.0/24', // protocol assignments
  '192.0.2.0/24', // documentation
  '192.88.99.0/24', // 6to4 relays
  '192.168.0.0/16', // private
  '198.18.0.0/15', // benchmarks
  '198.51.100.0/24', // documentation
  '203.0.113.0/24', // documentation
  '224.0.0.0/3', // multicast, reserved and broadcast
  '2001::/23', // protocol assignments, such as Teredo
  '2001:db8::/32', // documentation
  '3fff::/20', // documentation
]);

/** All other IPv6 addresses are loopback, local, multicast or unassigned. */
const GLOBAL_IPV6 = toBlockList(['2000::/3']);

/** IPv6 addresses that stand for an IPv4 one, and the group of 16 bits at which that begins. */
const WRAPPERS: [BlockList, number][] = [
  [toBlockList(['::ffff:0:0/96']), 6], // mapped
  [toBlockList(['64:ff9b::/96']), 6], // NAT64
  [toBlockList(['2002::/16']), 1], // 6to4
];

/** `own` are this machine's addresses, which are never public to it. */
export function isPublic(address: string, own = ownAddresses()): boolean {
  if (isIPv4(address)) return !NOT_PUBLIC.check(address) && !own.check(address);
  // A zone, as in `fe80::1%eth0`, names a link of this machine.
  if (!isIPv6(address) || address.includes('%') || own.check(address, 'ipv6')) return false;
  const [, at] = WRAPPERS.find(([prefix]) => prefix.check(address, 'ipv6')) ?? [];
  if (at !== undefined) return isPublic(ipv4In(address, at), own);
  return GLOBAL_IPV6.check(address, 'ipv6') && !NOT_PUBLIC.check(address, 'ipv6');
}

/** With IPv6 a home or office network has global addresses, so the machine's whole /64 counts. */
export function ownAddresses(interfaces = networkInterfaces()): BlockList {
  const all = Object.values(interfaces).flatMap((addresses) => addresses ?? []);
  // Loopback's /64 would also hold every mapped IPv4 address.
  const bitsOf = (address: string): number =>
    isIPv4(address) ? 32 : GLOBAL_IPV6.check(address, 'ipv6') ? 64 : 128;
  return toBlockList(all.map(({ address }) => `${address}/${bitsOf(address)}`));
}

/** The address that `host` is, in any spelling that a browser takes, such as `0x7f.1`. */
export function literalAddress(host: string): string | undefined {
  const bare = host.replace(/^\[(.*)\]$/, '$1');
  if (isIPv6(bare)) return bare;
  const parsed = /^[\w.]+$/.test(host) ? URL.parse(`http://${host}`)?.hostname : undefined;
  return parsed !== undefined && isIPv4(parsed) ? parsed : undefined;
}

function ipv4In(address: string, at: number): string {
  // The URL parser writes every group in hex, also those of `::ffff:1.2.3.4`.
  const [head = [], tail = []] = new URL(`http://[${address}]`).hostname
    .slice(1, -1)
    .split('::')
    .map((half) => half.split(':').filter(Boolean));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail];
  const hex = groups.slice(at, at + 2).map((group) => group.padStart(4, '0'));
  return Buffer.from(hex.join(''), 'hex').join('.');
}

function toBlockList(subnets: string[]): BlockList {
  const list = new BlockList();
  for (const [address = '', bits] of subnets.map((subnet) => subnet.split('/'))) {
    list.addSubnet(address, Number(bits), isIPv4(address) ? 'ipv4' : 'ipv6');
  }
  return list;
}
