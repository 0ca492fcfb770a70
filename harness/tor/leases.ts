// Gives each job on a tor the same start: an idle tor's spare circuits, and none left by earlier jobs.
//
// tor keeps a used circuit for ten minutes, and builds no spares once it has ten conflux sets. So a
// job holds a lease on its circuits, and they are closed when it ends.

import { randomUUID } from 'node:crypto';
import { forgetPublicDescriptor } from '../onion/descriptors.ts';
import { bestEffort, onAbort, within } from '../process/wait.ts';
import { openCircuit } from '../socks/client.ts';
import { credentialsFor } from '../socks/proxy.ts';
import { OpenCircuits, userOf, type OpenCircuit } from './circuits.ts';
import type { TorClient } from './client.ts';
import { Spares } from './spares.ts';
import { onionOf } from '../../results/onion-name.ts';
import type { Lease } from '../carriers/carrier.ts';
import { GuardRenewal } from './guard-renewal.ts';

/** The loads that share one isolation key. */
interface Job {
  key: string;
  holders: number;
  streamIds: Set<string>;
  /** Set while it is under way, or waits to be. */
  began?: Promise<boolean>;
  sparesReady?: boolean;
  /** The onion service that it is visiting. */
  onion?: string;
  /** The onion services that it has waited for spares for, and `undefined` for all other sites. */
  preparedFor: Set<string | undefined>;
  /** While it is paused, its circuits stay open at least until this aborts. */
  keptUntil?: AbortSignal;
}

export interface LeaseOptions {
  dropGuardsEveryMs?: number;
  signal: AbortSignal;
}

const CLOSE_TIMEOUT_MS = 5000;
const WAKE_TIMEOUT_MS = 10_000;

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
    this.#circuits.on('taken', (user) => this.#noteTaken(user));
    // tor claims an onion visit's first spare as soon as it is asked, and the service may never answer.
    this.#circuits.on('requested', (target) => {
      const job = [...this.#starting].find(({ onion }) => onion && target.includes(onion));
      if (job) this.#starting.delete(job);
    });
    // A job whose streams tor is moving may need more circuits than are spare.
    this.#circuits.on('detached', () => this.#unpin());
  }

  /** Leases with the same key make one job. */
  take(key: string = randomUUID()): Lease {
    const job = this.#jobs.get(key) ?? {
      key,
      holders: 0,
      streamIds: new Set(),
      preparedFor: new Set(),
    };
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
      pause: (jobOver) => {
        if (!this.#letGo(job)) return;
        job.streamIds.clear();
        if (jobOver && jobOver !== job.keptUntil) {
          onAbort(jobOver, () => this.#pinned === job && job.holders === 0 && this.#unpin());
        }
        job.keptUntil = jobOver;
      },
    };
  }

  /** Drops tor's guards if that is due and no job is under way. A job that begins does so too. */
  async renewGuards(): Promise<void> {
    const idle = [...this.#jobs.values()].every(({ began }) => !began);
    if (idle && this.#guards.isDue) await this.#inTurn(() => this.#renewGuardsIfDue());
  }

  /** Lets tor build spares again. */
  #unpin(): void {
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
      if (this.#pinned !== job) this.#unpin();
      await this.#closePaused();
      await this.#renewGuardsIfDue();
      const carriesOn = job.preparedFor.has(job.onion) && (await this.#usedBy(job)).length > 0;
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
    this.#unpin();
    job.sparesReady = await this.#spares.wait({
      onion: onion !== undefined,
      others: () => ({
        running: this.#running.size,
        starting: [...this.#starting].filter((other) => !other.onion === !onion).length,
      }),
      wake: () => this.#wake(onion),
      signal: this.#options.signal,
    });
    // Forget the descriptor, so that every visit to an onion service has to fetch it.
    const visited = [...this.#running].some((other) => other.onion === onion);
    if (onion && !visited && this.#tor.launched) {
      await forgetPublicDescriptor(this.#tor.control, onion);
    }
    job.preparedFor.add(onion);
    this.#starting.add(job);
  }

  /** A job that is under way may take more spares, and that frees no other job's promise. */
  #noteTaken(user: string): void {
    const owner = [...this.#jobs.values()].find(({ key }) => userWith(key) === user);
    // Tor Browser's credentials belong to no job that we know, so the oldest is assumed.
    const job = owner ?? [...this.#starting].find(({ onion }) => !onion);
    if (job) this.#starting.delete(job);
  }

  async #wake(onion?: string): Promise<void> {
    // Waking tor for an onion service fetches its descriptor, which an attached tor would keep.
    if (onion && !this.#tor.launched) return;
    const lease = this.take();
    const url = onion ? `http://${onion}.onion/` : 'https://wake.invalid/';
    const via = { tor: this.#tor.facts.socks, isolationKey: lease.isolationKey };
    // Reading the request is all that it takes to wake tor, so it is withdrawn once tor has.
    const read = new AbortController();
    const onRequested = (target: string): void => {
      if (target.startsWith(new URL(url).hostname)) read.abort();
    };
    this.#circuits.on('requested', onRequested);
    const asked = openCircuit(url, via, { timeoutMs: WAKE_TIMEOUT_MS, signal: read.signal });
    await within(asked, { signals: [this.#options.signal] }).catch(() => read.abort());
    this.#circuits.off('requested', onRequested);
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
    this.#starting.delete(job);
    this.#running.delete(job);
    if (this.#running.size === 0) this.#onIdle?.();
    return true;
  }

  async #closePaused(): Promise<void> {
    for (const job of this.#jobs.values()) {
      if (job.holders === 0 && (job.keptUntil?.aborted ?? true)) await this.#close(job);
    }
  }

  /** Closes the job's circuits. A failure is ignored, so that the job's results are not lost. */
  async #close(job: Job): Promise<void> {
    this.#jobs.delete(job.key);
    if (this.#pinned === job) this.#unpin();
    const { launched } = this.#tor;
    const closeAll = async (): Promise<void> => {
      await this.#circuits.close(await this.#usedBy(job), { ifIdle: !launched });
      if (!launched || ![...job.preparedFor].some(Boolean)) return;
      const fetches = (await this.#circuits.list()).filter(isDescriptorFetch);
      await this.#circuits.close(fetches, { ifIdle: true });
    };
    await bestEffort(closeAll(), CLOSE_TIMEOUT_MS);
  }

  /** The built circuits that only this job has used. One still being built will become a spare. */
  async #usedBy({ key, streamIds }: Job): Promise<OpenCircuit[]> {
    const circuits = await this.#circuits.list();
    const ours = new Set([userWith(key)]);
    for (const [id, user] of circuits.flatMap(({ streams }) => [...streams])) {
      if (streamIds.has(id)) ours.add(user);
    }
    return circuits.filter(({ legs, claimedBy, streams }) => {
      // A conflux set that has lost its first leg shows no claim, and a tor of ours has no other users.
      const claims = claimedBy === undefined && this.#tor.launched ? [] : [claimedBy ?? ''];
      const users = [...claims, ...streams.values()];
      const isOurs = users.length > 0 && users.every((user) => ours.has(user));
      return isOurs && legs.some(({ built }) => built);
    });
  }
}

function userWith(isolationKey: string): string {
  const { username, password } = credentialsFor(isolationKey);
  return userOf(String(username), String(password));
}

function isDescriptorFetch({ legs: [leg], streams }: OpenCircuit): boolean {
  return leg?.purpose === 'HS_CLIENT_HSDIR' && streams.size > 0;
}
