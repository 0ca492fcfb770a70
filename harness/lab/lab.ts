// The lab as its users see it: a private Tor network on loopback, and what it takes to join it.

import { createRequire } from 'node:module';
import { messageOf } from '../../errors.ts';
import type { Conditions } from '../../results/measurement.ts';
import { Child } from '../process/child.ts';
import { LOOPBACK } from '../process/listener.ts';
import { Owner, type Closable } from '../process/owner.ts';
import type { Endpoint } from '../socks/protocol.ts';
import type { Routing } from '../socks/routing.ts';
import { refuseOptions } from '../tor/torrc.ts';
import { drawFor, type Draw } from './draw.ts';
import { loadNetwork, type LabNetwork } from './network-file.ts';
import type { LabRelay } from './network.ts';
import { NO_GEOIP } from './relay-config.ts';
import { BESIDE, hasLinks } from './topology.ts';

export interface LabDescription {
  network: LabNetwork;
  torrc: string[];
  uplinkPort: number;
  /** Where a client asks for a bridge. */
  bridgePort: number;
  /** Absent if the network has no links, so that exits connect to servers directly. */
  serverLinkPort?: number;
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

/** One client's way into the lab. */
export interface LabAccess {
  /** A SOCKS5 proxy that is its link to the relays, or without Tor to the servers. */
  uplink: Endpoint & { username: string; password: string };
  /** Its first guard, then its second. Empty where it chooses its own. */
  guards: LabRelay[];
  /** For connections to sites through an exit. */
  routing: Routing;
  /** For connections to a server of our own, which stands where the client does. */
  ownServerRouting: Routing;
  conditions: Pick<Conditions, 'labRttMs' | 'labNetwork' | 'labNetworkDigest' | 'vantagePoint'>;
  /** The same for clients whose circuits take equally long to build. */
  historyName: string;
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

export async function startLab(
  torBinary: string,
  signal?: AbortSignal,
  network = loadNetwork(),
): Promise<Lab> {
  const start = (): Promise<Lab> =>
    Owner.build(async (owner) => {
      const host = createRequire(import.meta.url).resolve('#lab-host');
      const args = [host, torBinary, JSON.stringify(network)];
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

/** `rttMs` is added to each of the client's round trips. */
export function labAccess(
  lab: LabDescription,
  rttMs = 0,
  draw = drawFor(lab.network, 0),
): LabAccess {
  const { network, portMap, serverLinkPort: port } = lab;
  const { vantagePoint, server } = draw;
  const routingTo = (name: string): Routing => ({
    portMap,
    serverLink: port === undefined ? undefined : { port, server: name },
  });
  const linked = hasLinks(network);
  return {
    uplink: {
      host: LOOPBACK,
      port: lab.uplinkPort,
      username: String(rttMs),
      password: `${vantagePoint}/${server}`,
    },
    guards: draw.guards.flatMap((name) => lab.relays.filter(({ nickname }) => nickname === name)),
    routing: routingTo(server),
    ownServerRouting: routingTo(BESIDE + vantagePoint),
    conditions: {
      labRttMs: rttMs,
      labNetwork: network.name,
      labNetworkDigest: network.digest,
      vantagePoint: Object.keys(network.vantagePoints).length > 1 ? vantagePoint : undefined,
    },
    historyName: `lab-${linked ? `${network.digest}-${vantagePoint}-` : ''}${rttMs}ms`,
  };
}

/** All that a tor client needs to use the lab, with `rttMs` added to every round trip. */
export function labTorrc(lab: LabDescription, rttMs = 0, draw?: Draw): string[] {
  const { host, port, username, password } = labAccess(lab, rttMs, draw).uplink;
  const uplink = [
    `Socks5Proxy ${host}:${port}`,
    `Socks5ProxyUsername ${username}`,
    `Socks5ProxyPassword ${password}`,
  ];
  // The lab is IPv4 only, because binding to 127.0.0.1 does not keep IPv6 traffic on this machine.
  const ipv4Only = ['ClientUseIPv6 0', `MapAddress ::1 ${LOOPBACK}`];
  const linked = hasLinks(lab.network);
  return [
    ...lab.torrc,
    ...ipv4Only,
    ...(linked || rttMs > 0 ? uplink : []),
    ...(linked ? NO_GEOIP : []),
  ];
}

/** For our onion service, which stands beside the first client. A round trip has `rttMs` only once. */
export function labServiceTorrc(lab: LabDescription): string[] {
  const draw = drawFor(lab.network, 0);
  return labTorrc(lab, 0, { ...draw, vantagePoint: BESIDE + draw.vantagePoint });
}

/** Lines for a client that its own torrc may override. They say what the consensus says. */
export function labDefaults({ network: { consensus } }: LabDescription): string[] {
  return consensus.cfx_enabled === 0 || consensus.cc_alg === 0 ? ['ConfluxEnabled 0'] : [];
}

export function checkStaysInLab(torrc: string[]): void {
  refuseOptions(torrc, CONFINING_OPTIONS, 'it could lead tor out of the lab');
}
