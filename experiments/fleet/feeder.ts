// Keeps a few of a run's jobs on the queue at any time. The rest wait in the store.

import type { Queue } from 'bullmq';
import type { JobRef } from '../../results/store/runs.ts';
import type { Order } from './order.ts';

/** What the queue held at one moment, by job ID. */
export interface Census {
  present: Set<string>;
  /** BullMQ fails a job when too many workers have died while they held it. */
  deadly: Set<string>;
}

/**
 * The queue holds twice as many of a run's jobs as workers are doing, plus this many. That keeps a
 * large fleet busy, and a new run does not have to wait for all the jobs of a long one.
 */
const SPARE_JOBS = 32;
const MAX_JOBS = 4096;

export class QueueFeeder {
  readonly #queue: Queue<Order>;
  readonly #jobs: Iterator<JobRef & { job: unknown }>;
  readonly #common: Omit<Order, 'number' | 'job'>;
  readonly #open = new Map<number, unknown>();
  /** Whether any worker held a job when the queue was last filled. */
  isServed = false;

  constructor(
    queue: Queue<Order>,
    jobs: Iterator<JobRef & { job: unknown }>,
    common: Omit<Order, 'number' | 'job'>,
  ) {
    this.#queue = queue;
    this.#jobs = jobs;
    this.#common = common;
  }

  /** False once no job is left, on the queue or in the store. */
  async fill(): Promise<boolean> {
    const active = await this.#queue.getActiveCount();
    this.isServed = active > 0;
    const fresh: number[] = [];
    while (this.#open.size < Math.min(2 * active + SPARE_JOBS, MAX_JOBS)) {
      const next = this.#jobs.next();
      if (next.done) break;
      this.#open.set(next.value.number, next.value.job);
      fresh.push(next.value.number);
    }
    await this.#offer(fresh);
    return this.#open.size > 0;
  }

  get(number: number): unknown {
    return this.#open.get(number);
  }

  has(number: number): boolean {
    return this.#open.has(number);
  }

  close(number: number): void {
    this.#open.delete(number);
  }

  async census(): Promise<Census> {
    const present = new Set(await this.#queue.getRanges(['waiting', 'active'], 0, -1));
    return { present, deadly: new Set(await this.#queue.getRanges(['failed'], 0, -1)) };
  }

  /**
   * Offers again each job that the queue had lost, and returns the deadly ones. A worker delivers
   * before it lets go of its job, so the inbox must have been emptied since `census` was taken.
   */
  async mend({ present, deadly }: Census): Promise<number[]> {
    const absent = [...this.#open.keys()].filter((number) => !present.has(this.#idOf(number)));
    const isDeadly = (number: number): boolean => deadly.has(this.#idOf(number));
    await this.#offer(absent.filter((number) => !isDeadly(number)));
    await this.#remove(absent.filter(isDeadly).map((number) => this.#idOf(number)));
    return absent.filter(isDeadly);
  }

  /** Takes back the run's jobs that no worker holds, an earlier coordinator's too. */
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
        data: { ...this.#common, number, job: this.#open.get(number) },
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
