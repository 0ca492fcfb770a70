// Runs a worker's orders as a local run would, and delivers what comes of each.

import { hostname } from 'node:os';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { EnvironmentError, messageOf } from '../../errors.ts';
import type { Software } from '../../results/measurement.ts';
import type { Result } from '../../results/store/store.ts';
import { VERSION } from '../../version.ts';
import { faultIn, Faults } from '../run/faults.ts';
import { Turns } from '../run/turns.ts';
import { packDelivery, type Answer, type Fields } from './delivery.ts';
import { envelopeSchema, readOrder, type WorkOrder } from './order.ts';
import type { WorkerOptions } from './settings.ts';
import { ExperimentCache, type CachedExperiment } from './experiment-cache.ts';
import { drawNumberOf } from '../run/runner.ts';

type Send = (run: string, fields: Fields) => Promise<void>;
type Deliver = (answer: Answer<Result['har']>) => Promise<void>;

/**
 * The pause doubles with each refusal, so that a worker which refuses everything does not take
 * every job before the others can.
 */
const PAUSE_AFTER_REFUSAL_MS = { first: 2000, longest: 30_000 };

export class OrderRunner {
  readonly worker: Software;
  readonly #options: WorkerOptions;
  readonly #experiments: ExperimentCache;
  readonly #send: Send;
  readonly #faults = new Faults();
  /** Runs with different options never overlap. */
  readonly #turns = new Turns();
  /** Keeps a run's jobs from overlapping, unless its experiment allows as many at once as we do. */
  readonly #turnsWithinRun = new Turns();
  readonly #busyLanes = new Set<number>();
  readonly #running = new Set<Promise<void>>();
  readonly #finishing = new AbortController();
  #refusalsInARow = 0;
  #lastRefusal?: string;

  constructor(options: WorkerOptions, experiments: ExperimentCache, send: Send) {
    this.worker = { name: options.name ?? hostname(), version: VERSION };
    this.#options = options;
    this.#experiments = experiments;
    this.#send = send;
  }

  /** Throws if the worker should stop. */
  take(data: unknown): Promise<void> {
    const running = this.#answer(data).finally(() => this.#running.delete(running));
    this.#running.add(running);
    return running;
  }

  /** Begins no more jobs, and waits until those under way are delivered. */
  async finish(): Promise<void> {
    this.#finishing.abort();
    await Promise.allSettled(this.#running);
  }

  async #answer(data: unknown): Promise<void> {
    const envelope = envelopeSchema.safeParse(data).data;
    if (!envelope) return this.#options.onWarning?.('ignored a job that is not from torperf2');
    const { run, number } = envelope;
    const deliver: Deliver = async (answer) =>
      this.#send(run, await packDelivery({ number, worker: this.worker.name, ...answer }));
    const refusal = await this.#try(data as object, deliver);
    if (refusal === undefined) this.#refusalsInARow = 0;
    else await this.#refuse(refusal, deliver);
  }

  /** Runs the order, or returns why it is refused. A fault of this machine is thrown. */
  async #try(data: object, deliver: Deliver): Promise<string | undefined> {
    let admitted = false;
    try {
      const order = readOrder(data);
      await this.#turns.take(ExperimentCache.keyOf(order), async () => {
        const cached = await this.#experiments.get(order);
        const job = cached.admitJob(order.job);
        admitted = true;
        const mayOverlap = this.#mayOverlap(cached.experiment);
        await this.#turnsWithinRun.take(mayOverlap ? cached.rig : {}, () =>
          this.#inLane((lane) => this.#run(cached, order, job, lane, deliver)),
        );
      });
      return undefined;
    } catch (error) {
      if (admitted && error instanceof EnvironmentError) throw error;
      return messageOf(error);
    }
  }

  #mayOverlap({ parallel = 1 }: CachedExperiment['experiment']): boolean {
    return parallel >= (this.#options.parallel ?? 1);
  }

  async #inLane(work: (lane: number) => Promise<void>): Promise<void> {
    if (this.#finishing.signal.aborted) return;
    let lane = 0;
    while (this.#busyLanes.has(lane)) lane++;
    this.#busyLanes.add(lane);
    await work(lane).finally(() => this.#busyLanes.delete(lane));
  }

  async #run(
    { experiment, rig }: CachedExperiment,
    order: WorkOrder,
    job: unknown,
    lane: number,
    deliver: Deliver,
  ): Promise<void> {
    const { out = 'torperf2-data', onWarning = () => {}, onResult } = this.#options;
    const { worker } = this;
    const { run, lateMs } = order;
    const parallel = this.#mayOverlap(experiment) ? this.#options.parallel : undefined;
    const labels = { experiment: order.experiment, run, lateMs, parallel, worker };
    let results: Result[];
    try {
      const context = { rig, lane, labels, folder: resolve(out), onWarning };
      results = await rig.asOneJob(
        () => experiment.run(job, context),
        drawNumberOf(order.number, run),
      );
    } catch (error) {
      if (rig.signal.aborted) return;
      if (!(error instanceof EnvironmentError)) throw error;
      await deliver({ kind: 'fault', reason: messageOf(error) });
      this.#faults.noteError(lane, error);
      return onWarning(messageOf(error));
    }
    // An interrupted job is left for another worker.
    if (faultIn(results) && rig.signal.aborted) return;
    await deliver({ kind: 'done', results, history: rig.takeHistory() });
    for (const { measurement } of results) onResult?.(measurement);
    this.#faults.noteResults(lane, results);
  }

  async #refuse(reason: string, deliver: Deliver): Promise<void> {
    if (reason !== this.#lastRefusal) this.#options.onWarning?.(`refused a job: ${reason}`);
    this.#lastRefusal = reason;
    await deliver({ kind: 'refused', reason });
    const { first, longest } = PAUSE_AFTER_REFUSAL_MS;
    const pauseMs = Math.min(first * 2 ** this.#refusalsInARow++, longest);
    await sleep(pauseMs, null, { signal: this.#finishing.signal }).catch(() => {});
  }
}
