// No Tor at all: this machine resolves each name and connects to the site itself.

import { randomUUID } from 'node:crypto';
import type { ProxyConnection } from '../../results/logs.ts';
import type { Conditions } from '../../results/measurement.ts';
import type { DialerOptions, DialNote } from '../direct/dialer.ts';
import { labAccess, type Lab, type LabAccess } from '../lab/lab.ts';
import type { LabNetwork } from '../lab/network-file.ts';
import { LOOPBACK } from '../process/listener.ts';
import { firstAbortOf } from '../process/wait.ts';
import type { Endpoint } from '../socks/protocol.ts';
import type { Routing } from '../socks/routing.ts';
import { Task } from '../timing/task.ts';
import type { Carrier, Lease, Observed } from './carrier.ts';
import type { TorContext } from './tor.ts';

export interface DirectSetup extends Omit<DialerOptions, 'lab'> {
  client: 'none';
  lab: boolean;
  labRttMs: number;
  labNetwork?: LabNetwork;
  /** The tor that runs the lab if there is none on PATH. */
  labTor?: string;
  source: string;
}

export const NO_TOR_WARNING = "in loads without Tor, sites will see this machine's address";

interface Watch {
  notes: DialNote[];
  ownPort?: number;
}

export class DirectCarrier implements Carrier {
  readonly socks: Endpoint = { host: LOOPBACK, port: 0 };
  readonly lab?: Lab;
  readonly routing?: Routing;
  readonly died: AbortSignal;
  readonly #death: ReturnType<typeof firstAbortOf>;
  readonly #access?: LabAccess;
  readonly #setup: DirectSetup;
  readonly #dialer: Task<'dialer'>;
  readonly #watches = new Set<Watch>();

  static async start(
    setup: DirectSetup,
    context: Pick<TorContext, 'getLab' | 'draw'>,
    onWarning: (message: string) => void,
  ): Promise<DirectCarrier> {
    if (!setup.lab) onWarning(NO_TOR_WARNING);
    const lab = setup.lab ? await context.getLab() : undefined;
    const access = lab && labAccess(lab.description, setup.labRttMs, context.draw);
    const carrier = new DirectCarrier(setup, lab, access);
    carrier.socks.port = (await carrier.#dialer.started).port;
    return carrier;
  }

  private constructor(setup: DirectSetup, lab?: Lab, access?: LabAccess) {
    this.lab = lab;
    this.#setup = setup;
    const { allowPrivate, nameServers } = setup;
    this.#access = access;
    // The uplink leads to the server itself, so the link from an exit is left out.
    const portMap = lab?.description.portMap;
    this.routing = portMap && { portMap };
    const inLab = access && { uplink: access.uplink, ports: Object.values(portMap ?? {}) };
    this.#dialer = new Task('dialer', { allowPrivate, nameServers, lab: inLab }, (note) => {
      for (const { notes } of this.#watches) notes.push(note);
    });

    const failure = new AbortController();
    this.#dialer.ended.catch((error) => failure.abort(error));
    this.#death = firstAbortOf([failure.signal, lab?.died]);
    this.died = this.#death.signal;
  }

  conditions(): Conditions {
    const network = this.lab ? 'lab' : 'direct';
    return { source: this.#setup.source, network, ...this.#access?.conditions, client: 'none' };
  }

  /** There are no circuits to wait for or to close. */
  lease(isolationKey: string = randomUUID()): Lease {
    const nothing = async (): Promise<undefined> => undefined;
    return { isolationKey, begin: nothing, end: nothing, noteStreams() {}, pause() {} };
  }

  async observe<T extends { connections: ProxyConnection[] }>(
    measure: () => Promise<T>,
    ownPort?: number,
  ): Promise<T & Observed> {
    const watch: Watch = { notes: [], ownPort };
    this.#watches.add(watch);
    this.#tellOwnPorts();
    try {
      // The dialer shares its thread with the proxy, so its notes come before the proxy's log.
      const measured = await measure();
      let outage: string | undefined;
      for (const connection of measured.connections) {
        const { source: _, at: __, fault, ...dial } = noteOf(connection, watch.notes) ?? {};
        connection.dial = dial;
        outage ??= fault;
      }
      return { ...measured, outage };
    } finally {
      this.#watches.delete(watch);
      this.#tellOwnPorts();
    }
  }

  async ping(): Promise<void> {}

  async close(): Promise<void> {
    this.#dialer.stop();
    await this.#dialer.ended.catch(() => {});
    this.#death.release();
  }

  #tellOwnPorts(): void {
    this.#dialer.send(JSON.stringify([...this.#watches].flatMap(({ ownPort }) => ownPort ?? [])));
  }
}

/** A source port can come round again, so the note must also be of the connection's time. */
function noteOf(connection: ProxyConnection, notes: DialNote[]): Partial<DialNote> | undefined {
  const { source, torRequestedAt = Infinity, torRepliedAt, closedAt = Infinity } = connection;
  return notes.findLast(
    (note) =>
      note.source === source && note.at >= torRequestedAt && note.at <= (torRepliedAt ?? closedAt),
  );
}
