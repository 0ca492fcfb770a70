// Gives each job on a tor the same start: an idle tor's spare circuits, and none left by earlier jobs.
//
// tor keeps a used circuit for ten minutes, and builds no spares once it has ten conflux sets. So a
// job holds a lease on its circuits, and they are closed when it ends.

import { randomUUID } from 'node:crypto';
import { now } from '../clock.ts';
import { forgetPublicDescriptor } from '../onion/descriptors.ts';
import { bestEffort, within } from '../process/wait.ts';
import { openCircuit } from '../socks/client.ts';
import { credentialsFor } from '../socks/proxy.ts';
import { OpenCircuits, userOf, type OpenCircuit } from './circuits.ts';
import type { TorClient } from './client.ts';
import { Spares } from './spares.ts';
import { onionOf } from '../../results/onion-name.ts';
import type { Measurement } from '../../results/measurement.ts';
import { GuardRenewal } from './guard-renewal.ts';

export interface Lease {
  /** What its streams give tor as their SOCKS password. */
  readonly isolationKey: string;
  /**
   * Call it last thing before measuring `url`. It waits for the spares, unless the job has begun
   * already, and says whether they came. `severalLoads` keeps the job on its first circuit.
   */
  begin(url: string | undefined, options?: { severalLoads?: boolean }): Promise<boolean>;
  /** Tor Browser has credentials of its own, so its circuits are known only by its streams. */
  noteStreams(measurement: Pick<Measurement, 'streams'>): void;
  /** Closes its circuits, unless another holder of the key needs them. It never rejects. */
  end(): Promise<void>;
  /** As `end`, but the circuits stay for later loads with the key, until another job begins. */
  pause(): void;
}

/** The loads that share one isolation key. */
interface Job {
  key: string;
  holders: number;
  streamIds: Set<string>;
  /** Set while it is under way, or waits to be. */
  began?: Promise<boolean>;
  sparesReady?: boolean;
  onion?: string;
  pausedAt?: number;
}

export interface LeaseOptions {
  dropGuardsEveryMs?: number;
  /** Jobs that were paused after this moment may belong to one that is not over. */
  inUseSince: () => number;
  signal: AbortSignal;
}

const CLOSE_MS = 5000;
/** Long enough for tor to read a request, which is all that it takes to wake it. */
const WAKE_MS = 100;

export class Leases {
  readonly #tor: TorClient;
  readonly #options: LeaseOptions;
  readonly #circuits: OpenCircuits;
  readonly #spares: Spares;
  readonly #guards: GuardRenewal;
  readonly #jobs = new Map<string, Job>();
  readonly #running = new Set<Job>();
  /** Those that have been promised a spare and have not taken it yet, oldest first. */
  readonly #starting = new Set<Job>();
  #queue: Promise<unknown> = Promise.resolve();
  #onIdle?: () => void;
  /** The job for which tor builds no spares. */
  #pinned?: Job;

  constructor(tor: TorClient, options: LeaseOptions) {
    this.#tor = tor;
    this.#options = options;
    this.#circuits = new OpenCircuits(tor.control);
    this.#spares = new Spares(tor.control, this.#circuits);
    this.#guards = new GuardRenewal(tor.control, this.#circuits, options.dropGuardsEveryMs);
    this.#circuits.on('taken', () => {
      const [oldest] = this.#starting;
      if (oldest) this.#starting.delete(oldest);
    });
    // A job whose streams tor is moving may need more circuits than are spare.
    this.#circuits.on('detached', () => this.unpin());
  }

  /** Leases with the same key make one job. */
  take(key: string = randomUUID()): Lease {
    const job = this.#jobs.get(key) ?? { key, holders: 0, streamIds: new Set() };
    this.#jobs.set(key, job);
    job.holders++;
    return {
      isolationKey: key,
      begin: (url, { severalLoads = false } = {}) =>
        (job.began ??= this.#inTurn(() => this.#begin(job, url, severalLoads))),
      noteStreams: ({ streams }) => streams.forEach(({ id }) => job.streamIds.add(id)),
      end: async () => {
        if (this.#letGo(job)) await this.#close(job);
      },
      pause: () => {
        if (this.#letGo(job)) job.streamIds.clear();
      },
    };
  }

  /** Drops tor's guards if that is due and no job is under way. A job that begins does so too. */
  async renewGuards(): Promise<void> {
    const idle = [...this.#jobs.values()].every(({ began }) => !began);
    if (idle && this.#guards.isDue) await this.#inTurn(() => this.#renewGuardsIfDue());
  }

  /** Lets tor build spares again. */
  unpin(): void {
    if (!this.#pinned) return;
    this.#pinned = undefined;
    this.#tor.control.command('SETCONF __DisablePredictedCircuits=0').catch(() => {});
  }

  /** Closes what paused jobs have left, which would outlast us in an attached tor. */
  async close(): Promise<void> {
    if (this.#tor.launched) return;
    await Promise.all([...this.#jobs.values()].map((job) => this.#close(job)));
  }

  /** Jobs begin one at a time, or several would count on the same spare. */
  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const done = this.#queue.then(work);
    this.#queue = done.catch(() => {});
    return done;
  }

  async #begin(job: Job, url: string | undefined, severalLoads: boolean): Promise<boolean> {
    job.onion = url && onionOf(url);
    try {
      if (this.#pinned !== job) this.unpin();
      await this.#closePaused();
      await this.#renewGuardsIfDue();
      const carriesOn = job.sparesReady !== undefined && (await this.#usedBy(job)).length > 0;
      if (!carriesOn) await this.#prepare(job);
      if (severalLoads) await this.#pin(job);
    } catch (error) {
      // The measurement will meet the dead tor too, and be recorded as a harness fault.
      if (!this.#tor.died.aborted) throw error;
    }
    this.#running.add(job);
    return job.sparesReady ?? false;
  }

  async #prepare(job: Job): Promise<void> {
    const { onion } = job;
    this.unpin();
    job.sparesReady = await this.#spares.wait({
      onion: onion !== undefined,
      others: () => ({ running: this.#running.size, starting: this.#starting.size }),
      wake: () => this.#wake(onion),
      signal: this.#options.signal,
    });
    // Or only the first visit to an onion service would have to fetch its descriptor.
    const visited = [...this.#running].some((other) => other.onion === onion);
    if (onion && !visited && this.#tor.launched) {
      await forgetPublicDescriptor(this.#tor.control, onion);
    }
    this.#starting.add(job);
  }

  async #wake(onion?: string): Promise<void> {
    // That fetches the service's descriptor, which we drop again only from a tor of our own.
    if (onion && !this.#tor.launched) return;
    const lease = this.take();
    const url = onion ? `http://${onion}.onion/` : 'https://wake.invalid/';
    const via = { tor: this.#tor.facts.socks, isolationKey: lease.isolationKey };
    await openCircuit(url, via, { timeoutMs: WAKE_MS, signal: this.#options.signal });
    await lease.end();
  }

  /**
   * tor gives a stream the first conflux set in a hash table that will do, and does not prefer the
   * one that its credentials have used (`conflux_get_circ_for_conn`). So each new spare may take the
   * job's next stream, and the only way to keep the job on one set is to have none built.
   */
  async #pin(job: Job): Promise<void> {
    const alone = this.#tor.launched && this.#running.size === 0;
    if (!alone || job.onion || !this.#spares.areSets || !(await this.#spares.areWanted())) return;
    this.#pinned = job;
    await this.#tor.control.command('SETCONF __DisablePredictedCircuits=1');
  }

  /** It waits for the jobs under way to end, while those behind it wait their turn. */
  async #renewGuardsIfDue(): Promise<void> {
    if (!this.#guards.isDue) return;
    if (this.#running.size > 0) {
      const idle = new Promise<void>((resolve) => (this.#onIdle = resolve));
      await within(idle, { signals: [this.#options.signal, this.#tor.died] });
    }
    await this.#guards.renew();
  }

  /** Whether that was its last holder. */
  #letGo(job: Job): boolean {
    if (--job.holders > 0) return false;
    job.began = undefined;
    job.pausedAt = now();
    this.#starting.delete(job);
    this.#running.delete(job);
    if (this.#running.size === 0) this.#onIdle?.();
    return true;
  }

  async #closePaused(): Promise<void> {
    for (const job of this.#jobs.values()) {
      const { holders, pausedAt = Infinity } = job;
      if (holders === 0 && pausedAt < this.#options.inUseSince()) await this.#close(job);
    }
  }

  /** A tor that fails to do it must not cost the job its results. */
  async #close(job: Job): Promise<void> {
    this.#jobs.delete(job.key);
    if (this.#pinned === job) this.unpin();
    const { launched } = this.#tor;
    const closeAll = async (): Promise<void> => {
      await this.#circuits.close(await this.#usedBy(job), { ifIdle: !launched });
      if (!launched || !job.onion) return;
      const fetches = (await this.#circuits.list()).filter(isDescriptorFetch);
      await this.#circuits.close(fetches, { ifIdle: true });
    };
    await bestEffort(closeAll(), CLOSE_MS);
  }

  /** Those that the job alone has used. One that is still being built will become a spare. */
  async #usedBy({ key, streamIds }: Job): Promise<OpenCircuit[]> {
    const circuits = await this.#circuits.list();
    const { username, password } = credentialsFor(key);
    const ours = new Set([userOf(String(username), String(password))]);
    for (const [id, user] of circuits.flatMap(({ streams }) => [...streams])) {
      if (streamIds.has(id)) ours.add(user);
    }
    return circuits.filter(({ legs, claimedBy, streams }) => {
      const users = [claimedBy ?? '', ...streams.values()];
      return legs.some(({ built }) => built) && users.every((user) => ours.has(user));
    });
  }
}

function isDescriptorFetch({ legs: [leg], streams }: OpenCircuit): boolean {
  return leg?.purpose === 'HS_CLIENT_HSDIR' && streams.size > 0;
}
