// The tor client that measurements go through: launched by us, or already running.

import { messageOf } from '../../errors.ts';
import type { TorLog, TorActivity, TrackedCircuit } from '../../results/logs.ts';
import type { RelayFacts } from '../../results/tor.ts';
import { now, wallClockOffset } from '../clock.ts';
import { LOOPBACK } from '../process/listener.ts';
import { Owner, type Closable } from '../process/owner.ts';
import { makeScratch } from '../process/scratch.ts';
import { bestEffort } from '../process/wait.ts';
import { openControl } from './authenticate.ts';
import { bridgeDefaults } from './bridges.ts';
import { BuildTimes } from './build-times.ts';
import { ControlClosedError, type Control, type ControlAddress } from './control.ts';
import { startDaemon, type Daemon } from './daemon.ts';
import { copyDirectoryCache } from './directory-cache.ts';
import { giveGuards, type GivenGuard } from './given-guards.ts';
import {
  adoptCircuits,
  ready,
  track,
  withFirstCircuit,
  type TorFacts,
  type StartCallbacks,
} from './ready.ts';
import { hasEnded, type Tracker } from './tracker.ts';

export interface LaunchOptions extends StartCallbacks {
  binary: string;
  torrc: string[];
  /** Lines that `torrc` overrides. */
  defaults?: string[];
  /** The entry guards that it begins with, in order. By default it chooses its own. */
  guards?: GivenGuard[];
  /** Where directory documents are kept between runs. */
  cacheFolder: string;
  /** Where circuit build times are kept between runs. Without it, tor begins with none. */
  buildTimesPath?: string;
}

export interface AttachOptions extends StartCallbacks {
  address: ControlAddress;
  password?: string;
}

/** What one consensus says, by fingerprint. Times are Unix milliseconds. */
export interface RelayTable {
  validAfter: number;
  validUntil: number;
  facts: Map<string, RelayFacts & { nickname?: string }>;
}

const DEFAULTS = [
  // The flags of Tor Browser's own SocksPort.
  `SocksPort ${LOOPBACK}:auto ExtendedErrors IPv6Traffic PreferIPv6 KeepAliveIsolateSOCKSAuth`,
  // Held back until we listen for events, so that no circuit is built unseen.
  'DisableNetwork 1',
  // After a day unused, tor would stop fetching documents, and the next load would wait for them.
  'DormantClientTimeout 520 weeks',
];

const KEEP_EVERY_MS = 30_000;

export class TorClient implements Closable {
  readonly control: Control;
  readonly facts: TorFacts;
  /** False for an attached tor, which has other users and whose settings are not ours to change. */
  readonly launched: boolean;

  /** Gets each circuit once, after it has ended or when this closes. */
  onActivity?: (past: TorActivity) => void;
  /** Hops get their facts from this, while it is valid. */
  relays?: RelayTable;
  #wallClockOffsetMs = wallClockOffset();
  readonly #tracker: Tracker;
  readonly #owner: Owner;
  readonly #watches = new Set<{ since: number }>();

  static launch(options: LaunchOptions): Promise<TorClient> {
    const { binary, torrc, cacheFolder, buildTimesPath, onProgress, signal } = options;
    return Owner.build(async (owner) => {
      const { path: folder } = owner.own(await makeScratch('tor'));
      const copyCache = (from: string, to: string): Promise<void> =>
        copyDirectoryCache(from, to).catch((error) =>
          onProgress?.(`Cannot use tor's directory cache: ${messageOf(error)}`),
        );
      await copyCache(cacheFolder, folder);
      const buildTimes = buildTimesPath ? new BuildTimes(buildTimesPath, folder) : undefined;
      const restored = (await buildTimes?.restore()) ?? [];
      await giveGuards(folder, options.guards ?? []);
      const defaults = [
        ...DEFAULTS,
        ...(options.defaults ?? []),
        ...bridgeDefaults(torrc),
        ...restored,
      ];
      const daemon = owner.own(await startDaemon({ binary, folder, torrc, defaults, signal }));
      const { control } = daemon;
      try {
        const tracker = await track(control);
        if (buildTimes?.total) {
          const timeout = await buildTimes.timeoutAtStart(control);
          tracker.noteLoadedTimeout(timeout, buildTimes.total, now());
        } else {
          // This tor has learned nothing yet, so all this does is make it announce its timeout.
          await control.command('DROPTIMEOUTS').catch(() => {});
        }
        await control.command('SETCONF DisableNetwork=0');
        const explain = (): string => daemon.process.explanation;
        const facts = await withFirstCircuit(control, () => ready(control, options, explain));
        await copyCache(folder, cacheFolder);
        owner.own({ close: () => copyCache(folder, cacheFolder) });
        if (buildTimes) owner.own(keepBuildTimes(buildTimes, daemon, onProgress));
        return new TorClient(control, tracker, facts, owner, true);
      } catch (error) {
        throw (error instanceof ControlClosedError && (await daemon.process.exitError())) || error;
      }
    });
  }

  /** Changes nothing in that tor, and leaves it running. */
  static attach(options: AttachOptions): Promise<TorClient> {
    return Owner.build(async (owner) => {
      const control = owner.own(await openControl(options.address, options));
      const tracker = await track(control);
      return new TorClient(control, tracker, await ready(control, options), owner, false);
    });
  }

  private constructor(
    control: Control,
    tracker: Tracker,
    facts: TorFacts,
    owner: Owner,
    launched: boolean,
  ) {
    this.control = control;
    this.facts = facts;
    this.launched = launched;
    this.#tracker = tracker;
    this.#owner = owner;
    const sweep = setInterval(() => this.#forget(), 10_000).unref();
    owner.own({
      close: () => {
        clearInterval(sweep);
        this.#report(this.#tracker.since(-Infinity).circuits);
      },
    });
  }

  get died(): AbortSignal {
    return this.control.died;
  }

  /** Undefined until tor has said, which an attached one does only once it has learned it. */
  get buildTimeoutLearned(): boolean | undefined {
    return this.#tracker.buildTimeout.buildTimeoutLearned;
  }

  get isWatched(): boolean {
    return this.#watches.size > 0;
  }

  /**
   * Starts a log. Finishing it waits briefly for tor to report the end of the streams from
   * `sources`, whose connections the caller has closed.
   */
  watch(): { finish(sources: string[]): Promise<TorLog> } {
    this.#wallClockOffsetMs = wallClockOffset();
    const watch = { since: now() };
    this.#watches.add(watch);
    const relays = validNow(this.relays);
    return {
      finish: async (sources) => {
        await this.#streamsEnded(watch.since, new Set(sources));
        // Events give a conflux leg's round trip only when it closes.
        if (this.#tracker.since(watch.since).circuits.some(({ confluxId }) => confluxId)) {
          await bestEffort(adoptCircuits(this.control, this.#tracker), 1000);
        }
        this.#watches.delete(watch);
        const log = this.#tracker.since(watch.since);
        return structuredClone({ ...log, circuits: withFacts(log.circuits, relays) });
      },
    };
  }

  close(): Promise<void> {
    return this.#owner.close();
  }

  async #streamsEnded(since: number, sources: Set<string>): Promise<void> {
    let check = (): void => {};
    const ended = new Promise<void>((resolve) => {
      check = () => {
        const { streams } = this.#tracker.since(since);
        const done = new Set(streams.filter(hasEnded).map(({ source }) => source));
        if (this.died.aborted || [...sources].every((source) => done.has(source))) resolve();
      };
    });
    this.control.on('event', check);
    check();
    await bestEffort(ended, 1000);
    this.control.off('event', check);
  }

  #forget(): void {
    const before = Math.min(now(), ...[...this.#watches].map(({ since }) => since));
    // Reading the wall clock spins for a moment, which is not to happen during a measurement.
    if (this.#watches.size === 0) this.#wallClockOffsetMs = wallClockOffset();
    this.#report(this.#tracker.forget(before));
  }

  #report(ended: TrackedCircuit[]): void {
    const circuits = withFacts(ended, validNow(this.relays));
    const notices = this.#tracker.takeNotices();
    this.onActivity?.({ circuits, notices, wallClockOffsetMs: this.#wallClockOffsetMs });
  }
}

/** tor writes its state after every tenth circuit, and when it is told to stop. */
function keepBuildTimes(
  buildTimes: BuildTimes,
  { control, process }: Daemon,
  onProgress: StartCallbacks['onProgress'],
): Closable {
  let keeping = Promise.resolve();
  const keep = (): Promise<void> =>
    (keeping = keeping.catch(() => {}).then(() => buildTimes.keep()));
  // For when we are killed. A failure here is reported by the last try.
  const timer = setInterval(() => void keep().catch(() => {}), KEEP_EVERY_MS).unref();
  return {
    close: async () => {
      clearInterval(timer);
      control.command('SIGNAL HALT').catch(() => {});
      await process.exitError();
      await keep().catch((error) =>
        onProgress?.(`Cannot keep tor's build times: ${messageOf(error)}`),
      );
    },
  };
}

export function validNow(relays?: RelayTable): RelayTable | undefined {
  const { validAfter = Infinity, validUntil = 0 } = relays ?? {};
  return validAfter <= Date.now() && Date.now() <= validUntil ? relays : undefined;
}

/** A bridge goes by a hashed fingerprint, which no consensus has. */
export function withFacts(circuits: TrackedCircuit[], relays?: RelayTable): TrackedCircuit[] {
  return circuits.map((circuit) => ({
    ...circuit,
    path: circuit.path.map((hop) => ({ ...hop, ...relays?.facts.get(hop.fingerprint) })),
  }));
}
