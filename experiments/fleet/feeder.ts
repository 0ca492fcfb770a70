// Keeps a few of a run's jobs on the queue at any time. The rest wait in the store.

import type { Queue } from 'bullmq';
import type { JobRef } from '../../results/store/runs.ts';
import type { WorkOrder } from './order.ts';

/** What the queue held at one moment, by job ID. */
export interface QueueSnapshot {
  waitingOrActive: Set<string>;
  /** BullMQ fails a job when too many workers have died while they held it. */
  failed: Set<string>;
}

/**
 * The queue holds twice as many of a run's jobs as workers are doing, plus this many. That keeps a
 * large fleet busy, and a new run does not have to wait for all the jobs of a long one.
 */
const SPARE_JOBS = 32;
const MAX_JOBS = 4096;

export class QueueFeeder {
  readonly #queue: Queue<WorkOrder>;
  readonly #jobs: Iterator<JobRef & { job: unknown }>;
  readonly #common: Omit<WorkOrder, 'number' | 'job'>;
  /** The jobs that were offered and have no stored result yet, by number. */
  readonly #outstanding = new Map<number, unknown>();
  /** Whether any worker held a job when the queue was last filled. */
  hasActiveJobs = false;

  constructor(
    queue: Queue<WorkOrder>,
    jobs: Iterator<JobRef & { job: unknown }>,
    common: Omit<WorkOrder, 'number' | 'job'>,
  ) {
    this.#queue = queue;
    this.#jobs = jobs;
    this.#common = common;
  }

  /** False once no job is left, on the queue or in the store. */
  async fill(): Promise<boolean> {
    const active = await this.#queue.getActiveCount();
    this.hasActiveJobs = active > 0;
    const fresh: number[] = [];
    while (this.#outstanding.size < Math.min(2 * active + SPARE_JOBS, MAX_JOBS)) {
      const next = this.#jobs.next();
      if (next.done) break;
      this.#outstanding.set(next.value.number, next.value.job);
      fresh.push(next.value.number);
    }
    await this.#offer(fresh);
    return this.#outstanding.size > 0;
  }

  get(number: number): unknown {
    return this.#outstanding.get(number);
  }

  has(number: number): boolean {
    return this.#outstanding.has(number);
  }

  close(number: number): void {
    this.#outstanding.delete(number);
  }

  async snapshot(): Promise<QueueSnapshot> {
    const waitingOrActive = new Set(await this.#queue.getRanges(['waiting', 'active'], 0, -1));
    return { waitingOrActive, failed: new Set(await this.#queue.getRanges(['failed'], 0, -1)) };
  }

  /**
   * Offers again each job that the queue has lost, and removes and returns those that BullMQ has
   * failed. A job that was just finished also looks lost, so the caller must empty the inbox
   * between taking the snapshot and calling this.
   */
  async requeueLost({ waitingOrActive, failed }: QueueSnapshot): Promise<number[]> {
    const missing = [...this.#outstanding.keys()].filter(
      (number) => !waitingOrActive.has(this.#idOf(number)),
    );
    const hasFailed = (number: number): boolean => failed.has(this.#idOf(number));
    await this.#offer(missing.filter((number) => !hasFailed(number)));
    await this.#remove(missing.filter(hasFailed).map((number) => this.#idOf(number)));
    return missing.filter(hasFailed);
  }

  /** Removes the run's jobs that no worker holds, including those from an earlier coordinator. */
  async withdraw(): Promise<void> {
    const ids = await this.#queue.getRanges(['waiting', 'failed'], 0, -1);
    await this.#remove(ids.filter((id) => id.startsWith(this.#common.run)));
  }

  /** BullMQ ignores a job whose ID it has, so offering one twice does no harm. */
  async #offer(numbers: number[]): Promise<void> {
    if (numbers.length === 0) return;
    await this.#queue.addBulk(
      numbers.map((number) => ({
        name: this.#common.experiment,
        data: { ...this.#common, number, job: this.#outstanding.get(number) },
        opts: { jobId: this.#idOf(number), removeOnComplete: true },
      })),
    );
  }

  async #remove(ids: string[]): Promise<void> {
    await Promise.all(ids.map((id) => this.#queue.remove(id)));
  }

  #idOf(number: number): string {
    return `${this.#common.run}_${number}`;
  }
}
