// A client's side of the lab's bridges: asking for them, and the torrc lines that use them.

import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { EnvironmentError } from '../../errors.ts';
import { allOrFirstError } from '../../promises.ts';
import { LOOPBACK } from '../process/listener.ts';
import { within } from '../process/wait.ts';
import { findObfs4proxy } from '../setup/programs.ts';
import { refuseOptions } from '../tor/torrc.ts';
import type { LabAccess, LabDescription } from './lab.ts';
import { relaysWith } from './network-file.ts';

export const BRIDGE_KINDS = ['plain', 'obfs4'] as const;

export type BridgeKind = (typeof BRIDGE_KINDS)[number];

export interface LabBridge {
  /** What follows `Bridge` in a torrc. */
  line: string;
  fingerprint: string;
  /** `host:port`. */
  address: string;
}

export type BridgeAnswer = { bridge: LabBridge } | { error: string };

/** Conflux needs one for each leg. */
const BRIDGES = 2;

/** With these, results would name a bridge that the client did not use. */
export function checkSuitsBridges(torrc: string[]): void {
  const options = ['Bridge', 'UseBridges', 'EntryNodes', 'UseEntryGuards'];
  refuseOptions(torrc, options, "the lab's bridges are the first hop");
}

/** They stand where the client's guards would, so that only the way in differs from a direct tor. */
export function bridgesFor(
  lab: LabDescription,
  { guards }: LabAccess,
  kind: BridgeKind,
  signal: AbortSignal,
): Promise<LabBridge[]> {
  const drawn = guards.map(({ nickname }) => nickname);
  const places = (drawn.length > 0 ? drawn : relaysWith(lab.network, 'guard')).slice(0, BRIDGES);
  return allOrFirstError(places.map((guard) => askForBridge(lab, kind, guard, signal)));
}

/** Adds the bridges to a client's `labTorrc`. */
export function throughBridges(
  labLines: string[],
  { uplink }: LabAccess,
  kind: BridgeKind,
  bridges: LabBridge[],
): string[] {
  const lines = bridges.map(({ line }) => `Bridge ${line}`);
  if (kind === 'plain') return [...labLines, ...lines];
  return [
    ...labLines.filter((line) => !line.startsWith('Socks5Proxy')),
    // obfs4proxy knows no OutboundBindAddress, so it is the uplink that keeps it on loopback.
    `Socks5Proxy ${uplink.host}:${uplink.port}`,
    `Socks5ProxyUsername ${uplink.username}`,
    // tor hands it the proxy as a URL, and escapes nothing in it.
    `Socks5ProxyPassword ${encodeURIComponent(uplink.password)}`,
    `ClientTransportPlugin obfs4 exec ${findObfs4proxy()}`,
    ...lines,
  ];
}

async function askForBridge(
  { bridgePort }: LabDescription,
  kind: BridgeKind,
  guard: string,
  signal: AbortSignal,
): Promise<LabBridge> {
  const socket = connect(bridgePort, LOOPBACK);
  socket.write(`${kind} ${guard}\n`);
  const reading = text(socket).catch(() => '');
  const line = await within(reading, { signals: [signal] }).finally(() => socket.destroy());
  const answer = line ? (JSON.parse(line) as BridgeAnswer) : { error: 'the lab has stopped' };
  if ('bridge' in answer) return answer.bridge;
  throw new EnvironmentError(`the lab's ${kind} bridge did not start: ${answer.error}`);
}
