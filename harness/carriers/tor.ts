// C tor as the carrier: one that we launch, or one that is running already.

import { createHash, randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { InputError } from '../../errors.ts';
import { shapeOfLab } from '../../results/conditions.ts';
import type { ProxyConnection, TorActivity } from '../../results/logs.ts';
import type { Conditions, Network } from '../../results/measurement.ts';
import { now } from '../clock.ts';
import { bridgesFor, throughBridges, type BridgeKind } from '../lab/bridges.ts';
import type { Draw } from '../lab/draw.ts';
import {
  labAccess,
  labDefaults,
  labServiceTorrc,
  labTorrc,
  type Lab,
  type LabAccess,
} from '../lab/lab.ts';
import type { LabNetwork } from '../lab/network-file.ts';
import { forgetDescriptor, forgetOnionServices, withDescriptorLog } from '../onion/descriptors.ts';
import { askVersion } from '../process/version.ts';
import { bestEffort, firstAbortOf } from '../process/wait.ts';
import { cacheFolder, findObfs4proxy } from '../setup/programs.ts';
import type { Endpoint } from '../socks/protocol.ts';
import type { Routing } from '../socks/routing.ts';
import { buildTimesName } from '../tor/build-times.ts';
import { TorClient } from '../tor/client.ts';
import type { ControlAddress } from '../tor/control.ts';
import type { GivenGuard } from '../tor/given-guards.ts';
import { Leases } from '../tor/leases.ts';
import type { RelaySurvey } from '../tor/relay-survey.ts';
import { setsOption } from '../tor/torrc.ts';
import { outageIn } from '../tor/tracker.ts';
import type { Carrier, Lease, Observed, OnionAccess } from './carrier.ts';

export type TorSetup = {
  client?: 'tor';
  lab: boolean;
  labRttMs: number;
  /** By default `ideal`. */
  labNetwork?: LabNetwork;
  labBridge?: BridgeKind;
  source: string;
  dropGuardsEveryMs?: number;
} & ({ binary: string; torrc: string[] } | { control: ControlAddress; password?: string });

/** What a tor is lent by whoever starts it. */
export interface TorContext {
  getLab(): Promise<Lab>;
  /** Its place in the lab's network, for `labAccess`. */
  draw?: Draw;
  relays: RelaySurvey;
  /** Gets each circuit once, after it has ended or when the carrier closes. */
  onActivity(
    activity: TorActivity,
    labels: { source: string; network: Network; labNetworkDigest?: string; torInstance: string },
  ): void;
  onProgress: (message: string) => void;
  onWarning: (message: string) => void;
  signal: AbortSignal;
}

const PING_MS = 1000;
/** A machine that must not, or cannot, dial relays directly must not do so for its onion service. */
const ACCESS_OPTIONS = [
  'Bridge',
  'ClientTransportPlugin',
  'HTTPSProxy',
  'HTTPSProxyAuthenticator',
  'OutboundBindAddress',
  'ReachableAddresses',
  'Socks4Proxy',
  'Socks5Proxy',
  'Socks5ProxyPassword',
  'Socks5ProxyUsername',
  'UseBridges',
];

export class TorCarrier implements Carrier {
  readonly tor: TorClient;
  readonly lab?: Lab;
  readonly routing?: Routing;
  readonly ownServerRouting?: Routing;
  readonly died: AbortSignal;
  readonly onions: OnionAccess;
  readonly #death: ReturnType<typeof firstAbortOf>;
  readonly #setup: TorSetup;
  readonly #access?: LabAccess;
  readonly #relays: RelaySurvey;
  readonly #leases: Leases;

  static async start(setup: TorSetup, context: TorContext): Promise<TorCarrier> {
    const { draw, signal, onProgress } = context;
    if ('binary' in setup) await askVersion('tor', setup.binary, /^Tor version (\S+)/, signal);
    // Before the lab starts, which takes a while.
    if (setup.labBridge === 'obfs4') findObfs4proxy();
    const lab = setup.lab ? await context.getLab() : undefined;
    const access = lab && labAccess(lab.description, setup.labRttMs, draw);
    const entry = lab && access && (await labEntry(lab, access, setup, context));
    const tor = await ('binary' in setup
      ? TorClient.launch({
          binary: setup.binary,
          torrc: [...(entry?.torrc ?? []), ...setup.torrc],
          defaults: lab && labDefaults(lab.description),
          guards: entry?.guards,
          cacheFolder:
            lab?.description.directoryCache ??
            join(cacheFolder(), 'directory', networkName(setup.torrc)),
          buildTimesPath: buildTimesPathFor(setup, access),
          signal,
          onProgress,
        })
      : TorClient.attach({ address: setup.control, password: setup.password, signal, onProgress }));

    if (lab && !tor.facts.authorities.some((line) => lab.description.torrc.includes(line))) {
      await tor.close();
      throw new InputError(
        'that tor is not in the lab; give it the lines that "torperf2 lab" prints',
      );
    }
    return new TorCarrier(tor, lab, setup, context);
  }

  private constructor(tor: TorClient, lab: Lab | undefined, setup: TorSetup, context: TorContext) {
    this.tor = tor;
    this.lab = lab;
    this.#setup = setup;
    this.#access = lab && labAccess(lab.description, setup.labRttMs, context.draw);
    this.routing = this.#access?.routing;
    this.ownServerRouting = this.#access?.ownServerRouting;
    this.#relays = context.relays;
    const { dropGuardsEveryMs, source } = setup;
    this.#leases = new Leases(tor, { dropGuardsEveryMs, signal: context.signal });

    this.#death = firstAbortOf([tor.died, lab?.died]);
    this.died = this.#death.signal;

    const labNetworkDigest = shapeOfLab(this.#access?.conditions ?? {});
    const labels = {
      source,
      network: tor.facts.network,
      labNetworkDigest,
      torInstance: randomUUID(),
    };
    tor.onActivity = (activity) => context.onActivity(activity, labels);
    this.onions = {
      logDescriptors: (work) => withDescriptorLog(tor, work),
      forgetDescriptor: (name) => forgetDescriptor(tor.control, name),
      forgetFailures: (signal) => forgetOnionServices(tor.control, signal),
      serviceTorrc: () => this.#serviceTorrc(),
    };
  }

  get socks(): Endpoint {
    return this.tor.facts.socks;
  }

  conditions(): Conditions {
    const { network, version } = this.tor.facts;
    return {
      source: this.#setup.source,
      network,
      ...this.#access?.conditions,
      // An attached tor has a way into the lab of its own.
      ...(!this.tor.launched && { labRttMs: undefined, vantagePoint: undefined }),
      labBridge: this.#setup.labBridge,
      client: 'tor',
      tor: { name: 'tor', version },
      buildTimeoutLearned: this.tor.buildTimeoutLearned,
    };
  }

  lease(isolationKey?: string): Lease {
    return this.#leases.take(isolationKey);
  }

  observe<T extends { connections: ProxyConnection[] }>(
    measure: () => Promise<T>,
  ): Promise<T & Observed> {
    return this.#relays.measure(this.tor, async () => {
      const watch = this.tor.watch();
      const startedAt = now();
      const measured = await measure().catch(async (error: unknown) => {
        await watch.finish([]);
        throw error;
      });
      const sources = measured.connections.flatMap((c) => (c.torRequestedAt && c.source) || []);
      const tor = await watch.finish(sources);
      return { ...measured, tor, outage: outageIn(tor, startedAt, now()) };
    });
  }

  async ping(): Promise<void> {
    await bestEffort(this.tor.control.getInfo('version'), PING_MS);
  }

  /** Drops tor's guards if that is due and no job is under way. */
  renewGuards(): Promise<void> {
    return this.#leases.renewGuards();
  }

  async close(): Promise<void> {
    await this.#leases.close();
    await this.tor.close();
    this.#death.release();
  }

  async #serviceTorrc(): Promise<string[]> {
    if (this.lab) return labServiceTorrc(this.lab.description);
    const [testing = '0'] = await this.tor.control.getConf('TestingTorNetwork');
    const access = ('torrc' in this.#setup ? this.#setup.torrc : []).filter((line) =>
      ACCESS_OPTIONS.some((option) => setsOption(line, option)),
    );
    return [...this.tor.facts.authorities, `TestingTorNetwork ${testing}`, ...access];
  }
}

/** How a tor enters the lab: through its guards, or through bridges that stand where they do. */
async function labEntry(
  { description }: Lab,
  access: LabAccess,
  { labRttMs, labBridge }: TorSetup,
  { draw, signal, onProgress }: TorContext,
): Promise<{ torrc: string[]; guards: GivenGuard[] }> {
  const torrc = labTorrc(description, labRttMs, draw);
  if (!labBridge) return { torrc, guards: access.guards };
  onProgress(`Asking the lab for ${labBridge} bridges`);
  const bridges = await bridgesFor(description, access, labBridge, signal);
  return { torrc: throughBridges(torrc, access, labBridge, bridges), guards: bridges };
}

/** A tor that drops its build times with its guards must not begin with those of other guards. */
function buildTimesPathFor(
  setup: TorSetup & { torrc: string[] },
  access?: LabAccess,
): string | undefined {
  if (setup.dropGuardsEveryMs !== undefined) return undefined;
  const place = access?.historyName ?? networkName(setup.torrc);
  const network = setup.labBridge ? `${place}-${setup.labBridge}` : place;
  return join(cacheFolder(), 'build-times', buildTimesName(network, setup.torrc));
}

/** A name for the network that these lines lead to. */
function networkName(torrc: string[]): string {
  const authorities = torrc.filter((line) =>
    ['DirAuthority', 'AlternateDirAuthority'].some((option) => setsOption(line, option)),
  );
  const digest = createHash('sha256').update(authorities.join('\n')).digest('hex').slice(0, 16);
  return authorities.length > 0 ? digest : 'public';
}
