// Owns the lab, carriers and browsers that experiments use, starting each when it is needed.

import { AsyncLocalStorage } from 'node:async_hooks';
import { EnvironmentError, InputError } from '../../errors.ts';
import { Browser } from '../../harness/browser/browser.ts';
import type { Carrier } from '../../harness/carriers/carrier.ts';
import { TorCarrier } from '../../harness/carriers/tor.ts';
import { startLab, type Lab } from '../../harness/lab/lab.ts';
import { borrowLab } from '../../harness/lab/sharing.ts';
import type { Closable } from '../../harness/process/owner.ts';
import { Supervised, type Restartable } from '../../harness/process/supervised.ts';
import { askVersion } from '../../harness/process/version.ts';
import { onAbort } from '../../harness/process/wait.ts';
import { findTor, onPath } from '../../harness/setup/programs.ts';
import { RelaySurvey } from '../../harness/tor/relay-survey.ts';
import { toHistory } from '../../results/join/history.ts';
import type { HistoryEntry } from '../../results/store/history.ts';
import type { BrowserSetup, ClientSetup, TorSetup } from './setup.ts';

export interface RunCallbacks {
  /** Stops the work. What was measured until then is kept. */
  signal?: AbortSignal;
  onProgress?: (message: string) => void;
  onWarning?: (message: string) => void;
}

const LAB = ['lab'];

export class Rig implements Closable {
  /** Aborts when the rig is stopped or closed. */
  readonly signal: AbortSignal;
  readonly relays: RelaySurvey;
  /** The directory port of the lab, once a tor has joined one. */
  labDirPort?: number;
  readonly #stop = new AbortController();
  readonly #onProgress: (message: string) => void;
  readonly #onWarning: (message: string) => void;
  readonly #history: HistoryEntry[] = [];
  readonly #parts = new Map<string, Supervised<Restartable>>();
  readonly #jobOver = new AsyncLocalStorage<AbortSignal>();

  constructor({ signal, onProgress = () => {}, onWarning = onProgress }: RunCallbacks) {
    this.relays = new RelaySurvey(onWarning);
    this.signal = this.#stop.signal;
    this.#onProgress = onProgress;
    this.#onWarning = onWarning;
    if (signal) onAbort(signal, (reason) => this.#stop.abort(reason));
  }

  /** What carries the traffic of measurements with this setup. Equal setups share one. */
  async carrier(setup: ClientSetup): Promise<Carrier> {
    if (setup.client === 'none') throw new InputError('loads without Tor cannot be made yet');
    return this.route(setup);
  }

  /** As `carrier`, for work that needs C tor and its control port. */
  async route(setup: ClientSetup): Promise<TorCarrier> {
    if (setup.client !== undefined && setup.client !== 'tor') {
      throw new InputError((spell) => `this needs tor, not ${spell('client', setup.client)}`);
    }
    const route = await this.part(['tor', setup], () => this.#startTor(setup)).get();
    await route.renewGuards();
    return route;
  }

  /** Runs `work` as one job: the circuits of the isolation keys that it uses stay until it is over. */
  async asOneJob<T>(work: () => Promise<T>): Promise<T> {
    const over = new AbortController();
    try {
      return await this.#jobOver.run(over.signal, work);
    } finally {
      over.abort();
    }
  }

  /** Inside `asOneJob`, the signal that aborts when that job is over. */
  get jobOver(): AbortSignal | undefined {
    return this.#jobOver.getStore();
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
    const lab = this.#parts.get(JSON.stringify(LAB));
    const others = [...this.#parts.values()].filter((part) => part !== lab);
    // A tor that closes saves its documents in the lab's folder, and would make that folder anew.
    await Promise.all(others.map((part) => part.close())).finally(() => lab?.close());
  }

  /** Anything else that should live as long as the rig. Equal identities share one. */
  part<T extends Restartable>(identity: unknown[], start: () => Promise<T>): Supervised<T> {
    const key = JSON.stringify(identity);
    if (!this.#parts.has(key)) this.#parts.set(key, new Supervised(start, this.signal));
    return this.#parts.get(key) as Supervised<T>;
  }

  async #startTor(setup: TorSetup): Promise<TorCarrier> {
    const carrier = await TorCarrier.start(setup, {
      getLab: () => this.part(LAB, () => this.#findLab(setup)).get(),
      relays: this.relays,
      onActivity: (activity, labels) => this.#history.push(...toHistory(activity, labels)),
      onProgress: this.#onProgress,
      signal: this.signal,
    });
    if (carrier.lab) this.labDirPort = carrier.lab.description.dirPort;
    return carrier;
  }

  async #findLab(setup: ClientSetup): Promise<Lab> {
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
