// The links between the nodes of a lab network, with the capacities that those links share.

import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { LOOPBACK } from '../process/listener.ts';
import { acknowledge, prepareAcknowledge } from '../socks/acknowledge.ts';
import { Capacity, carry, type Direction } from './link.ts';
import { entryOf, roundTripBetween, type LabNetwork, type LinkSpec } from './network-file.ts';

/** Whether anything in it has a delay, a rate or a fault. If not, relays connect directly. */
export function hasLinks({ places, links, relays, vantagePoints, servers }: LabNetwork): boolean {
  const nodes = [relays, vantagePoints, servers].flatMap((kind) => Object.values<object>(kind));
  const isPlain = (node: object): boolean =>
    Object.keys(node).every((key) => key === 'roles' || key === 'weight');
  return Object.keys(places).length > 0 || links.length > 0 || !nodes.every(isPlain);
}

/** Before a vantage point's name, it names a server of our own: at its place, but not on its link. */
export const BESIDE = 'beside_';

export class Topology {
  readonly network: LabNetwork;
  /** The relay that listens on each port. */
  readonly relayAt = new Map<number, string>();
  /** Off while the relays find each other, which on the public network is long done. */
  applies = false;
  readonly #capacities = new Map<string, Capacity>();
  readonly #linked: boolean;

  constructor(network: LabNetwork) {
    this.network = network;
    this.#linked = hasLinks(network);
    // The lab's process fails to start, rather than give wrong times.
    if (this.#linked) prepareAcknowledge("the lab's links would be too slow; use --lab-rtt");
  }

  rttMs(a: string, b: string): number {
    const [one, other] = [this.#locate(a), this.#locate(b)];
    const distance = roundTripBetween(this.network, one.place, other.place) ?? 0;
    return this.#linkSpec(a, b).rttMs ?? distance + one.addMs + other.addMs;
  }

  /** How long `from` takes to open a TCP connection to `to`. */
  connectMs(from: string, to: string): number {
    return entryOf(this.network.servers, to)?.connectMs ?? this.rttMs(from, to);
  }

  /** Joins two sockets by the link between the nodes that they belong to. */
  join(ends: { a: string; b: string; addMs?: number }, aSocket: Socket, bSocket: Socket): void {
    const { a, b, addMs = 0 } = ends;
    const delayMs = (this.rttMs(a, b) + addMs) / 2;
    // On loopback all that tor writes is less than a segment, so Nagle's algorithm would hold it for
    // as long as we delayed our acknowledgement.
    for (const socket of this.#linked ? [aSocket, bSocket] : []) {
      socket.on('data', () => acknowledge(socket));
    }
    carry(aSocket, bSocket, this.#direction(a, b, delayMs));
    carry(bSocket, aSocket, this.#direction(b, a, delayMs));
  }

  /** A relay passes on all that it gets, so it is enough to limit what it sends. */
  #direction(from: string, to: string, delayMs: number): Direction {
    const { relays, vantagePoints } = this.network;
    const { mbps, stall } = this.#linkSpec(from, to);
    const relayEnds = [...this.relayAt.values()].filter(
      (name) => name === from || name === to,
    ).length;
    const rates = {
      [`from ${from}`]: entryOf(relays, from)?.mbps ?? entryOf(vantagePoints, from)?.upMbps,
      [`to ${to}`]: entryOf(vantagePoints, to)?.downMbps,
      [`from ${from} to ${to}`]: mbps,
    };
    return {
      delayMs,
      capacities: Object.entries(rates).flatMap(([key, rate]) => {
        if (rate === undefined) return [];
        if (!this.#capacities.has(key)) this.#capacities.set(key, new Capacity(rate));
        return this.#capacities.get(key) ?? [];
      }),
      stall: stall && { everyBytes: stall.everyKiB * 1024, forMs: stall.forMs },
      // Other users keep the connections between relays busy. An added delay to a relay is only that.
      slowStart: relayEnds === 0 ? delayMs > 0 : relayEnds === 1 && this.rttMs(from, to) > 0,
      applies: () => this.applies,
    };
  }

  #linkSpec(a: string, b: string): Omit<LinkSpec, 'between'> {
    const joins = ({ between: [x, y] }: LinkSpec): boolean =>
      (x === a && y === b) || (x === b && y === a);
    return Object.assign({}, ...this.network.links.filter(joins)) as Omit<LinkSpec, 'between'>;
  }

  /** The authority, if the file does not list it, is in the first place. */
  #locate(name: string): { place: string; addMs: number } {
    const { relays, vantagePoints, servers, places } = this.network;
    if (name.startsWith(BESIDE)) return { ...this.#locate(name.slice(BESIDE.length)), addMs: 0 };
    const node = entryOf(relays, name) ?? entryOf(vantagePoints, name) ?? entryOf(servers, name);
    return { place: node?.place ?? Object.keys(places)[0] ?? '', addMs: node?.addMs ?? 0 };
  }
}

/** Links lead nowhere but to this address. An error closes the socket, so watch for `close`. */
export async function dialLoopback(port: number): Promise<Socket> {
  const socket = connect({ host: LOOPBACK, port, noDelay: true }).on('error', () => {});
  await once(socket, 'connect');
  return socket;
}
