// Owns the lab, tor clients and browsers that experiments use, starting each when it is needed.

import { createHash, randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { EnvironmentError, InputError } from '../../errors.ts';
import { Browser } from '../../harness/browser/browser.ts';
import { now } from '../../harness/clock.ts';
import { labTorrc, startLab, type Lab } from '../../harness/lab/lab.ts';
import { borrowLab } from '../../harness/lab/sharing.ts';
import type { Closable } from '../../harness/process/owner.ts';
import { Supervised, type Restartable } from '../../harness/process/supervised.ts';
import { askVersion } from '../../harness/process/version.ts';
import { onAbort } from '../../harness/process/wait.ts';
import { cacheFolder, findTor, onPath } from '../../harness/setup/programs.ts';
import { buildTimesName } from '../../harness/tor/build-times.ts';
import { TorClient } from '../../harness/tor/client.ts';
import { setsOption } from '../../harness/tor/torrc.ts';
import { toHistory } from '../../results/join/history.ts';
import type { Conditions } from '../../results/measurement.ts';
import type { HistoryEntry } from '../../results/store/history.ts';
import { Leases } from '../../harness/tor/leases.ts';
import { RelaySurvey } from '../../harness/tor/relay-survey.ts';
import type { BrowserSetup, TorSetup } from './setup.ts';

export interface RunCallbacks {
  /** Stops the work. What was measured until then is kept. */
  signal?: AbortSignal;
  onProgress?: (message: string) => void;
  onWarning?: (message: string) => void;
}

/** A tor client, and the lab that it is in, if any. */
export interface Route extends Restartable {
  tor: TorClient;
  lab?: Lab;
  /** Each job takes one for the circuits that it will use. */
  leases: Leases;
  /** Drops tor's guards if that is due and no job is under way. */
  renewGuards(): Promise<void>;
}

export class Rig implements Closable {
  /** Aborts when the rig is stopped or closed. */
  readonly signal: AbortSignal;
  readonly relays: RelaySurvey;
  /** The directory port of the lab, once a route has led into one. */
  labDirPort?: number;
  readonly #stop = new AbortController();
  readonly #onProgress: (message: string) => void;
  readonly #onWarning: (message: string) => void;
  readonly #history: HistoryEntry[] = [];
  readonly #parts = new Map<string, Supervised<Restartable>>();
  readonly #leases = new Set<Leases>();
  readonly #jobs = new Set<{ startedAt: number }>();

  constructor({ signal, onProgress = () => {}, onWarning = onProgress }: RunCallbacks) {
    this.relays = new RelaySurvey(onWarning);
    this.signal = this.#stop.signal;
    this.#onProgress = onProgress;
    this.#onWarning = onWarning;
    if (signal) onAbort(signal, (reason) => this.#stop.abort(reason));
  }

  /** Equal setups share one tor. */
  async route(setup: TorSetup): Promise<Route> {
    const route = await this.part(['tor', setup], () => this.#startRoute(setup)).get();
    await route.renewGuards();
    return route;
  }

  /** Runs `work` as one job: the circuits of the isolation keys that it uses stay until it is over. */
  async asOneJob<T>(work: () => Promise<T>): Promise<T> {
    const job = { startedAt: now() };
    this.#jobs.add(job);
    try {
      return await work();
    } finally {
      this.#jobs.delete(job);
      if (this.#jobs.size === 0) for (const leases of this.#leases) leases.unpin();
    }
  }

  /** What its tor clients have done since the last call. It is held so as not to disturb a load. */
  takeHistory(): HistoryEntry[] {
    return this.#history.splice(0);
  }

  /** Equal setups share one browser, unless they name different lanes. */
  browser(setup: BrowserSetup, lane = 0): Supervised<Browser> {
    return this.part(['browser', setup, lane], async () => {
      const firefoxVersion =
        setup.bundle?.firefoxVersion ??
        (await askVersion(
          'Firefox',
          setup.binary,
          /(?:Firefox|Browser|Nightly) (\d\S*)/,
          this.signal,
        ));
      this.#onProgress('Starting the browser');
      return Browser.launch({ ...setup, firefoxVersion, signal: this.signal });
    });
  }

  progress(message: string): void {
    this.#onProgress(message);
  }

  warn(message: string): void {
    this.#onWarning(message);
  }

  async close(): Promise<void> {
    this.#stop.abort(new EnvironmentError('the measurement was stopped'));
    await Promise.all([...this.#parts.values()].map((part) => part.close()));
  }

  /** Anything else that should live as long as the rig. Equal identities share one. */
  part<T extends Restartable>(identity: unknown[], start: () => Promise<T>): Supervised<T> {
    const key = JSON.stringify(identity);
    if (!this.#parts.has(key)) this.#parts.set(key, new Supervised(start, this.signal));
    return this.#parts.get(key) as Supervised<T>;
  }

  async #startRoute(setup: TorSetup): Promise<Route> {
    const callbacks = { signal: this.signal, onProgress: this.#onProgress };
    if ('binary' in setup) await askVersion('tor', setup.binary, /^Tor version (\S+)/, this.signal);
    const lab = setup.lab ? await this.part(['lab'], () => this.#findLab(setup)).get() : undefined;
    const tor = await ('binary' in setup
      ? TorClient.launch({
          binary: setup.binary,
          torrc: [...(lab ? labTorrc(lab.description, setup.labRttMs) : []), ...setup.torrc],
          cacheFolder:
            lab?.description.directoryCache ??
            join(cacheFolder(), 'directory', networkOf(setup.torrc)),
          buildTimesPath: buildTimesPathFor(setup),
          ...callbacks,
        })
      : TorClient.attach({ address: setup.control, password: setup.password, ...callbacks }));

    if (lab && !tor.facts.authorities.some((line) => lab.description.torrc.includes(line))) {
      await tor.close();
      throw new InputError(
        'that tor is not in the lab; give it the lines that "torperf2 lab" prints',
      );
    }
    if (lab) this.labDirPort = lab.description.dirPort;
    const death = new AbortController();
    for (const part of [tor, lab]) if (part) onAbort(part.died, (reason) => death.abort(reason));
    const labels = { source: setup.source, network: tor.facts.network, torInstance: randomUUID() };
    tor.onActivity = (activity) => this.#history.push(...toHistory(activity, labels));
    const leases = new Leases(tor, {
      dropGuardsEveryMs: setup.dropGuardsEveryMs,
      inUseSince: () => Math.min(...[...this.#jobs].map(({ startedAt }) => startedAt)),
      signal: this.signal,
    });
    this.#leases.add(leases);
    const close = async (): Promise<void> => {
      this.#leases.delete(leases);
      await leases.close();
      await tor.close();
    };
    return { tor, lab, leases, renewGuards: () => leases.renewGuards(), died: death.signal, close };
  }

  async #findLab(setup: TorSetup): Promise<Lab> {
    const shared = await borrowLab();
    if (!shared && 'control' in setup) {
      throw new InputError(
        'a running tor can only be in a running lab; start "torperf2 lab" first',
      );
    }
    this.#onProgress(shared ? 'Using the running lab' : 'Starting the lab, a private Tor network');
    // The network stays the same when the client's tor is the thing being compared.
    const chosen = 'binary' in setup ? setup.binary : undefined;
    return shared ?? startLab(onPath('tor') ?? findTor(chosen), this.signal);
  }
}

/** What every measurement through `route` records about it. Call it as the measurement begins. */
export function conditionsOf(
  { tor, lab }: Route,
  setup: { tor: TorSetup; optimisticData: boolean },
): Conditions {
  return {
    source: setup.tor.source,
    network: tor.facts.network,
    labRttMs: lab && 'binary' in setup.tor ? setup.tor.labRttMs : undefined,
    optimisticData: setup.optimisticData,
    tor: { name: 'tor', version: tor.facts.version },
    buildTimeoutLearned: tor.buildTimeoutLearned,
  };
}

/** A tor that drops its build times with its guards must not begin with those of other guards. */
function buildTimesPathFor(setup: TorSetup & { torrc: string[] }): string | undefined {
  if (setup.dropGuardsEveryMs !== undefined) return undefined;
  // Every lab has the same shape, so only its delay tells one from another.
  const network = setup.lab ? `lab-${setup.labRttMs}ms` : networkOf(setup.torrc);
  return join(cacheFolder(), 'build-times', buildTimesName(network, setup.torrc));
}

/** A name for the network that these lines lead to. */
function networkOf(torrc: string[]): string {
  const authorities = torrc.filter((line) =>
    ['DirAuthority', 'AlternateDirAuthority'].some((option) => setsOption(line, option)),
  );
  const digest = createHash('sha256').update(authorities.join('\n')).digest('hex').slice(0, 16);
  return authorities.length > 0 ? digest : 'public';
}
