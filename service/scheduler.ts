// Runs one experiment on its timetable, for as long as the service's configuration lasts.

import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import { messageOf } from '../errors.ts';
import { now } from '../harness/clock.ts';
import type { Run } from '../results/store/runs.ts';
import type { ScheduleState } from '../results/store/schedules.ts';
import {
  finishRun,
  lockRun,
  planRun,
  recordable,
  type RunResources,
  type RunOptions,
} from '../experiments/run/runner.ts';
import type { Scheduled } from './config.ts';
import type { ServiceResources } from './resources.ts';
import { latestDue } from './timetable.ts';

/** Sleeps are this short so that a step of the wall clock, or a suspend, is noticed. */
const LONGEST_SLEEP_MS = 5000;
/** How soon a run that broke off is tried again. */
const RETRY_MS = 5 * 60_000;

export class Scheduler {
  readonly #scheduled: Scheduled;
  readonly #service: ServiceResources;
  readonly #runResources: RunResources;
  readonly #log: Logger;
  #lastAt: number | null;
  #error: string | null = null;
  #savedState?: ScheduleState;

  constructor(scheduled: Scheduled, service: ServiceResources) {
    const { store, rig } = service;
    this.#scheduled = scheduled;
    this.#service = service;
    this.#log = service.log.child({ experiment: scheduled.name });
    this.#runResources = { store, rig, onWarning: (message) => this.#log.warn(message) };
    this.#lastAt =
      store.schedules.all().find((state) => state.experiment === scheduled.name)?.lastAt ?? null;
  }

  /** Runs that were due while the service was down are skipped, or they would all run at once. */
  async keepSchedule(): Promise<void> {
    const { timetable } = this.#scheduled;
    const { drain } = this.#service;
    let after = Date.now();
    let retryAt = 0;
    await this.#prepare();
    while (!drain.aborted) {
      // If the clock goes back a little, the last run must not be repeated. If it goes back by more
      // than about two intervals, the last run's time is ignored, or nothing would run until then.
      const farAhead = timetable.next(timetable.next(Date.now()));
      if (after >= farAhead) after = Date.now();
      if (this.#lastAt !== null && this.#lastAt < farAhead) after = Math.max(after, this.#lastAt);
      const nextAt = timetable.next(after);
      this.#saveState(nextAt);

      const due = latestDue(timetable, after, Date.now());
      const unfinished =
        due !== undefined || now() >= retryAt
          ? this.#unfinishedRun(!due && this.#error !== null)
          : undefined;
      if (!due && !unfinished) {
        retryAt = now() >= retryAt ? Infinity : retryAt;
        await sleep(Math.min(nextAt - Date.now(), LONGEST_SLEEP_MS), null, { signal: drain }).catch(
          () => {},
        );
        continue;
      }
      if (due) {
        this.#lastAt = after = due.dueAt;
        this.#saveState(timetable.next(after));
      }
      await this.#run(due?.dueAt, unfinished);
      retryAt = this.#error === null ? Infinity : now() + RETRY_MS;

      const overrun = latestDue(timetable, after, Date.now());
      const skipped = (due?.skipped ?? 0) + (overrun ? overrun.skipped + 1 : 0);
      after = overrun?.dueAt ?? after;
      if (skipped > 0 && !drain.aborted) {
        this.#log.warn(
          { skipped },
          `the schedule (${timetable.description}) cannot be kept; runs were skipped`,
        );
      }
    }
  }

  /** Runs it once, now. False if that failed. */
  async runOnce(): Promise<boolean> {
    await this.#run();
    return this.#error === null;
  }

  async #prepare(): Promise<void> {
    const { experiment, name, queue } = this.#scheduled;
    if (queue) return;
    const context = {
      ...this.#runResources,
      folder: this.#runResources.store.folder,
      labels: { experiment: name },
    };
    await this.#inTurn(async () => experiment.prepare?.(context)).catch((error) =>
      this.#fail(error),
    );
  }

  async #run(dueAt?: number, unfinished?: Run): Promise<void> {
    const { type, experiment, name, options, queue } = this.#scheduled;
    const dueOnClock = dueAt === undefined ? undefined : now() - (Date.now() - dueAt);
    let lateMs: number | undefined;
    try {
      // Reading a list takes the processor for seconds, so it too waits its turn.
      const run =
        unfinished ??
        (await this.#inTurn(() =>
          planRun(this.#runResources, type, experiment, { ...options, name }, Boolean(queue)),
        ));
      this.#log.info({ run: run.id, jobs: run.total }, unfinished ? 'run resumed' : 'run started');
      this.#error = null;
      const lock = lockRun(this.#runResources.store, run);
      await this.#finish(run, {
        drain: this.#service.drain,
        turn: (job) =>
          this.#inTurn(() =>
            job((lateMs ??= dueOnClock && Math.max(0, Math.round(now() - dueOnClock)))),
          ),
        onResult: ({ id, url, outcome, cause, worker }) =>
          this.#log.info({ id, url, outcome, cause, lateMs, worker: worker?.name }, 'measured'),
      }).finally(() => lock.close());
    } catch (error) {
      this.#fail(error);
    }
  }

  async #finish(run: Run, options: RunOptions): Promise<void> {
    const { experiment, queue } = this.#scheduled;
    if (!queue)
      return finishRun(this.#runResources, experiment, run, { ...options, scheduled: true });
    const { Coordinator } = await import('../experiments/fleet/coordinator.ts');
    const coordinator = await Coordinator.connect(queue.address, this.#runResources);
    await coordinator.finish(run, queue.type, options).finally(() => coordinator.close());
    const { runs } = this.#runResources.store;
    // Jobs that were given up would otherwise be resumed in place of the next run, for ever.
    if (!options.drain?.aborted) runs.abandon(run.id);
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const { turns, drain } = this.#service;
    const unlessDraining = async (): Promise<T> => {
      drain.throwIfAborted();
      return work();
    };
    return this.#scheduled.overlap ? unlessDraining() : turns.take(this, unlessDraining);
  }

  /**
   * The experiment's latest run, if it should be resumed: it has jobs left, its options are
   * unchanged, and it has been begun or `evenUntouched` is set. Other unfinished runs are
   * abandoned.
   */
  #unfinishedRun(evenUntouched: boolean): Run | undefined {
    const { runs } = this.#runResources.store;
    const { name, type, options, queue } = this.#scheduled;
    const [run] = runs.list({ experiment: name, limit: 1 });
    const remaining = run ? runs.remaining(run.id) : 0;
    if (!run || remaining === 0) return undefined;
    const same = isDeepStrictEqual(
      runs.optionsOf(run.id),
      JSON.parse(JSON.stringify(recordable(type, options))),
    );
    // A queued run that looks untouched may have results waiting in Redis.
    const worthIt = evenUntouched || remaining < run.total || queue !== undefined;
    if (same && worthIt && Boolean(run.facts.queued) === Boolean(queue)) return run;
    runs.abandon(run.id);
    return undefined;
  }

  #fail(error: unknown): void {
    const { drain } = this.#service;
    if (drain.aborted && (error === drain.reason || this.#runResources.rig.signal.aborted)) return;
    this.#error = messageOf(error);
    this.#log.error(this.#error);
  }

  #saveState(nextAt: number): void {
    const { name, type, timetable, options } = this.#scheduled;
    const state = {
      experiment: name,
      type: type.name,
      ...(typeof options.source === 'string' && { source: options.source }),
      schedule: timetable.description,
      lastAt: this.#lastAt,
      nextAt,
      error: this.#error,
    };
    if (isDeepStrictEqual(state, this.#savedState)) return;
    try {
      this.#runResources.store.schedules.put(state);
      this.#savedState = state;
    } catch (error) {
      this.#log.error(`cannot note the schedule: ${messageOf(error)}`);
    }
  }
}
