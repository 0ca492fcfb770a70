// Arti, the Tor Project's client in Rust, as the carrier.

import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import type { ProxyConnection, TorLog } from '../../results/logs.ts';
import type { Conditions } from '../../results/measurement.ts';
import { ArtiClient } from '../arti/client.ts';
import { identifyBuild, type Build } from '../arti/daemon.ts';
import { labEntry } from '../arti/lab.ts';
import { Spares } from '../arti/spares.ts';
import { labAccess, labServiceTorrc, type Lab, type LabAccess } from '../lab/lab.ts';
import { firstAbortOf } from '../process/wait.ts';
import { cacheFolder } from '../setup/programs.ts';
import type { SocksServer } from '../socks/proxy.ts';
import type { Routing } from '../socks/routing.ts';
import type { Carrier, Lease, Observed, OnionAccess } from './carrier.ts';
import type { TorContext, TorSetup } from './tor.ts';

export interface ArtiSetup extends Pick<TorSetup, 'lab' | 'labRttMs' | 'labNetwork' | 'source'> {
  client: 'arti';
  /** The path of its program. */
  arti: string;
  /** Replaces the usual limits on waiting for its spare circuits and for its paths. */
  waitMs?: number;
}

interface Parts {
  arti: ArtiClient;
  build: Build;
  spares: Spares;
  lab?: Lab;
  access?: LabAccess;
}

export class ArtiCarrier implements Carrier {
  readonly arti: ArtiClient;
  readonly socks: SocksServer;
  readonly lab?: Lab;
  readonly routing?: Routing;
  readonly ownServerRouting?: Routing;
  readonly died: AbortSignal;
  readonly onions: OnionAccess;
  readonly #death: ReturnType<typeof firstAbortOf>;
  readonly #conditions: Conditions;
  readonly #context: TorContext;
  readonly #spares: Spares;

  static async start(setup: ArtiSetup, context: TorContext): Promise<ArtiCarrier> {
    const { draw, signal, onProgress, onWarning } = context;
    const binary = setup.arti;
    const build = await identifyBuild(binary, signal);
    if (build.debug) {
      onWarning(
        `${binary} is a debug build, which is far slower than Arti is; "torperf2 setup --arti" builds one to time`,
      );
    }
    const lab = setup.lab ? await context.getLab() : undefined;
    const access = lab && labAccess(lab.description, setup.labRttMs, draw);
    const documents = lab?.description.directoryCache ?? join(cacheFolder(), 'directory', 'public');
    const spares = new Spares(setup.waitMs);
    const arti = await ArtiClient.launch(
      {
        binary,
        lab: access && (await labEntry(lab.description, access)),
        cacheFolder: join(documents, 'arti'),
        answerMs: setup.waitMs,
        onProgress,
        signal,
      },
      (event) => spares.record(event),
    );
    return new ArtiCarrier({ arti, build, spares, lab, access }, setup, context);
  }

  private constructor(parts: Parts, { source }: ArtiSetup, context: TorContext) {
    const { arti, build, spares, lab, access } = parts;
    this.arti = arti;
    this.socks = arti.socks;
    this.lab = lab;
    this.routing = access?.routing;
    this.ownServerRouting = access?.ownServerRouting;
    this.#context = context;
    this.#spares = spares;
    this.#conditions = {
      source,
      network: lab ? 'lab' : 'public',
      ...access?.conditions,
      client: 'arti',
      tor: { name: 'arti', version: `${build.version}${build.debug ? '+debug' : ''}` },
    };

    this.#death = firstAbortOf([arti.died, lab?.died]);
    this.died = this.#death.signal;

    this.onions = {
      async logDescriptors(work) {
        const watch = arti.watch();
        const result = await work().catch(async (error: unknown) => {
          await watch.finish([]);
          throw error;
        });
        const { descriptors, tor } = await watch.finish([]);
        return [result, { events: descriptors, tor }];
      },
      // Arti keeps what it knows of a service apart for each isolation key.
      forgetDescriptor: async () => {},
      forgetFailures: async () => {},
      serviceTorrc: async () => (lab ? labServiceTorrc(lab.description) : []),
    };
  }

  conditions(): Conditions {
    return this.#conditions;
  }

  /** Arti cannot be told to close a circuit. It keeps one for ten minutes, which hinders no job. */
  lease(isolationKey: string = randomUUID()): Lease {
    const { arti, routing } = this;
    return {
      isolationKey,
      begin: (url) =>
        this.#spares.prepare(arti, { url, isolationKey, routing }, this.#context.signal),
      noteStreams: () => {},
      end: async () => {},
      pause: () => {},
    };
  }

  observe<T extends { connections: ProxyConnection[] }>(
    measure: () => Promise<T>,
  ): Promise<T & Observed> {
    return this.#context.relays.measure(this.arti, async () => {
      const watch = this.arti.watch();
      const measured = await measure().catch(async (error: unknown) => {
        await watch.finish([]);
        throw error;
      });
      const { tor, cutOff } = await watch.finish(measured.connections);
      const heard = measured.connections.some(({ torReply }) => torReply === 0);
      const outage = 'Arti cannot reach the network: no relay has answered';
      return { ...measured, tor, outage: cutOff && !heard ? outage : undefined };
    });
  }

  /** For a recording, whose parts overlap and have no fixed end. */
  watch(): { finish(_: string[], connections: ProxyConnection[]): Promise<TorLog> } {
    const watch = this.arti.watch();
    return { finish: async (_, connections) => (await watch.finish(connections)).tor };
  }

  ping(): Promise<void> {
    return this.arti.ping();
  }

  async close(): Promise<void> {
    await this.arti.close();
    this.#death.release();
  }
}
