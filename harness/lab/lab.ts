// The lab as its users see it: a private Tor network on loopback, and what it takes to join it.

import { createRequire } from 'node:module';
import { messageOf } from '../../errors.ts';
import { Child } from '../process/child.ts';
import { LOOPBACK } from '../process/listener.ts';
import { Owner, type Closable } from '../process/owner.ts';
import { refuseOptions } from '../tor/torrc.ts';
import type { LabRelay } from './network.ts';

export interface LabDescription {
  torrc: string[];
  uplinkPort: number;
  /** The ports that stand in for 80 and 443, on which only root could listen. */
  portMap: Record<number, number>;
  /** The authority that signs the origin server's certificates. */
  certificatePem: string;
  /** Where clients of this lab keep their directory documents. */
  directoryCache: string;
  dirPort: number;
  relays: LabRelay[];
}

export interface Lab extends Closable {
  description: LabDescription;
  died: AbortSignal;
}

/** With these a client could join another network, or dial past the lab. */
const CONFINING_OPTIONS = [
  'AlternateBridgeAuthority',
  'AlternateDirAuthority',
  'ClientTransportPlugin',
  'ClientUseIPv6',
  'DirAuthority',
  'DirServer',
  'FallbackDir',
  'HTTPProxy',
  'HTTPSProxy',
  'ORPort',
  'OutboundBindAddress',
  'OutboundBindAddressOR',
  'Socks4Proxy',
  'Socks5Proxy',
  'TCPProxy',
  'TestingTorNetwork',
];

/** It has to stop its relays and remove their files, which takes a while on a busy machine. */
const STOP_MS = 20_000;

export async function startLab(torBinary: string, signal?: AbortSignal): Promise<Lab> {
  const start = (): Promise<Lab> =>
    Owner.build(async (owner) => {
      const args = [createRequire(import.meta.url).resolve('#lab-host'), torBinary];
      const child = owner.own(
        new Child({ name: 'the lab', command: process.execPath, args, graceMs: STOP_MS }),
      );
      const ready = await child.announcement(/^\{.*\}$/, signal, 180_000);
      const description = JSON.parse(ready) as LabDescription;
      return { description, died: child.died, close: () => owner.close() };
    });
  try {
    return await start();
  } catch (error) {
    // A port can be taken between our finding it free and tor's opening it.
    if (!messageOf(error).includes('Address already in use')) throw error;
    return start();
  }
}

/** All that a tor client needs to use the lab, with `rttMs` added to every round trip. */
export function labTorrc(lab: LabDescription, rttMs = 0): string[] {
  const delay = [
    `Socks5Proxy ${LOOPBACK}:${lab.uplinkPort}`,
    `Socks5ProxyUsername ${rttMs}`,
    'Socks5ProxyPassword rtt',
  ];
  // The lab is IPv4 only, because binding to 127.0.0.1 does not keep IPv6 traffic on this machine.
  const ipv4Only = ['ClientUseIPv6 0', `MapAddress ::1 ${LOOPBACK}`];
  return [...lab.torrc, ...ipv4Only, ...(rttMs > 0 ? delay : [])];
}

export function checkStaysInLab(torrc: string[]): void {
  refuseOptions(torrc, CONFINING_OPTIONS, 'it could lead tor out of the lab');
}
