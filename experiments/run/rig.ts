// Owns the lab, carriers and browsers that experiments use, starting each when it is needed.

import { AsyncLocalStorage } from 'node:async_hooks';
import { EnvironmentError, InputError } from '../../errors.ts';
import { Browser } from '../../harness/browser/browser.ts';
import { ArtiCarrier, type ArtiSetup } from '../../harness/carriers/arti.ts';
import type { Carrier } from '../../harness/carriers/carrier.ts';
import { DirectCarrier } from '../../harness/carriers/direct.ts';
import { TorCarrier, type TorContext } from '../../harness/carriers/tor.ts';
import { drawFor, drawsForEachJob } from '../../harness/lab/draw.ts';
import { startLab, type Lab } from '../../harness/lab/lab.ts';
import { borrowLab } from '../../harness/lab/sharing.ts';
import type { Closable } from '../../harness/process/owner.ts';
import { Parts, type Restartable, type Supervised } from '../../harness/process/supervised.ts';
import { askVersion } from '../../harness/process/version.ts';
import { onAbort } from '../../harness/process/wait.ts';
import { findTor, onPath } from '../../harness/setup/programs.ts';
import { RelaySurvey } from '../../harness/tor/relay-survey.ts';
import { toHistory } from '../../results/join/history.ts';
import type { HistoryEntry } from '../../results/store/history.ts';
import type { BrowserSetup, ClientSetup } from './setup.ts';

export interface RunCallbacks {
  /** Stops the work. What was measured until then is kept. */
  signal?: AbortSignal;
  onProgress?: (message: string) => void;
  onWarning?: (message: string) => void;
}

interface Job {
  over: AbortSignal;
  /** Which of a lab network's draws it gets. */
  drawNumber: number;
  /** The clients that it alone uses. */
  clients: Parts;
}

export class Rig implements Closable {
  /** Aborts when the rig is stopped or closed. */
  readonly signal: AbortSignal;
  readonly relays: RelaySurvey;
  /** The directory port of the lab, once a tor has joined one. */
  labDirPort?: number;
  /** The same for each of its lab networks. */
  readonly labDirPorts = new Map<string, number>();
  readonly #stop = new AbortController();
  readonly #onProgress: (message: string) => void;
  readonly #onWarning: (message: string) => void;
  readonly #history: HistoryEntry[] = [];
  readonly #labs = new Parts(this.#stop.signal);
  readonly #parts = new Parts(this.#stop.signal);
  readonly #job = new AsyncLocalStorage<Job>();
  readonly #jobs = new Set<Job>();
  readonly #announced = new Set<string>();
  #jobsBegun = 0;

  constructor({ signal, onProgress = () => {}, onWarning = onProgress }: RunCallbacks) {
    this.relays = new RelaySurvey(onWarning);
    this.signal = this.#stop.signal;
    this.#onProgress = onProgress;
    this.#onWarning = onWarning;
    if (signal) onAbort(signal, (reason) => this.#stop.abort(reason));
  }

  /** What carries the traffic of measurements with this setup. Equal setups share one. */
  async carrier(setup: ClientSetup): Promise<Carrier> {
    if (setup.client === 'none')
      return this.#client(setup, (context) => DirectCarrier.start(setup, context, this.#onWarning));
    return setup.client === 'arti' ? this.arti(setup) : this.route(setup);
  }

  /** As `carrier`, for work that needs Arti itself. */
  arti(setup: ArtiSetup): Promise<ArtiCarrier> {
    return this.#client(setup, (context) => ArtiCarrier.start(setup, context));
  }

  /** As `carrier`, for work that needs C tor and its control port. */
  async route(setup: ClientSetup): Promise<TorCarrier> {
    if (setup.client !== undefined && setup.client !== 'tor') {
      throw new InputError((spell) => `this needs tor, not ${spell('client', setup.client)}`);
    }
    const route = await this.#client(setup, (context) => TorCarrier.start(setup, context));
    await route.renewGuards();
    return route;
  }

  /**
   * Runs `work` as one job, unless it is part of one already. The circuits of the isolation keys that
   * it uses stay until it is over, and all its loads have the same draw in a lab network.
   */
  async asOneJob<T>(work: () => Promise<T>, drawNumber = this.#jobsBegun++): Promise<T> {
    if (this.#currentJob) return work();
    const over = new AbortController();
    const job = { over: over.signal, drawNumber, clients: new Parts(this.signal) };
    this.#jobs.add(job);
    try {
      return await this.#job.run(job, work);
    } finally {
      over.abort();
      // Its results are worth more than news of a client that would not close.
      await job.clients.close().catch(() => {});
      this.#jobs.delete(job);
    }
  }

  /** Inside `asOneJob`, the signal that aborts when that job is over. */
  get jobOver(): AbortSignal | undefined {
    return this.#job.getStore()?.over;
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
    const all = [this.#parts, ...[...this.#jobs].map(({ clients }) => clients)];
    // A tor that closes saves its documents in the lab's folder, and would make that folder anew.
    await Promise.all(all.map((parts) => parts.close())).finally(() => this.#labs.close());
  }

  /** Anything else that should live as long as the rig. Equal identities share one. */
  part<T extends Restartable>(identity: unknown[], start: () => Promise<T>): Supervised<T> {
    return this.#parts.get(identity, start);
  }

  /** What a job has started can outlive it, and is then no part of it. */
  get #currentJob(): Job | undefined {
    const job = this.#job.getStore();
    return job?.over.aborted ? undefined : job;
  }

  /** Equal setups share one, except that in a lab network with draws each job has its own. */
  #client<T extends Carrier>(
    setup: ClientSetup,
    start: (context: TorContext) => Promise<T>,
  ): Promise<T> {
    const { labNetwork } = setup;
    const draws = labNetwork && drawsForEachJob(labNetwork) && !('control' in setup);
    const job = draws ? this.#currentJob : undefined;
    // Of the clients that jobs start for themselves, only the first is news.
    const key = JSON.stringify(setup);
    const isNews = !job || !this.#announced.has(key);
    this.#announced.add(key);
    const context: TorContext = {
      getLab: async () => {
        const identity = [labNetwork?.name, labNetwork?.digest];
        const lab = await this.#labs.get(identity, () => this.#findLab(setup)).get();
        this.labDirPort = lab.description.dirPort;
        this.labDirPorts.set(identity.join(), this.labDirPort);
        return lab;
      },
      draw: labNetwork && drawFor(labNetwork, job?.drawNumber ?? 0),
      relays: this.relays,
      onActivity: (activity, labels) => this.#history.push(...toHistory(activity, labels)),
      onProgress: isNews ? this.#onProgress : () => {},
      onWarning: isNews ? this.#onWarning : () => {},
      signal: this.signal,
    };
    return (job?.clients ?? this.#parts).get(['client', setup], () => start(context)).get();
  }

  async #findLab(setup: ClientSetup): Promise<Lab> {
    const shared = await borrowLab(setup.labNetwork);
    if (!shared && 'control' in setup) {
      throw new InputError(
        'a running tor can only be in a running lab; start "torperf2 lab" first',
      );
    }
    this.#onProgress(shared ? 'Using the running lab' : 'Starting the lab, a private Tor network');
    // The network stays the same when the client's tor is the thing being compared.
    const chosen = 'binary' in setup ? setup.binary : 'labTor' in setup ? setup.labTor : undefined;
    return shared ?? startLab(onPath('tor') ?? findTor(chosen), this.signal, setup.labNetwork);
  }
}
