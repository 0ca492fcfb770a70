// Finishes a run through a queue: offers its jobs to workers, and stores what they deliver.
//
// Only the store records which jobs are left. If Redis loses a job, it is offered again. If a job
// is done twice, the store keeps the first result.

import { hostname } from 'node:os';
import { Queue } from 'bullmq';

import { now } from '../../harness/clock.ts';
import type { Closable } from '../../harness/process/owner.ts';
import { bestEffort, within } from '../../harness/process/wait.ts';
import type { Run } from '../../results/store/runs.ts';
import type { RunResources, RunOptions } from '../run/runner.ts';
import type { QueueAddress } from './address.ts';
import { connectToQueue, queueError, type QueueConnection } from './connection.ts';
import { Inbox } from './inbox.ts';
import { PROTOCOL, QUEUE, type WorkOrder } from './order.ts';
import { Receiver } from './receiver.ts';
import { QueueFeeder } from './feeder.ts';

/** Deliveries that are stored in one transaction. */
const BATCH_SIZE = 32;
const INBOX_WAIT_MS = 500;
const LOST_JOB_CHECK_MS = 2000;
const NO_WORKER_HINT_MS = 3000;
/** Limits each step of shutting down, which would wait for ever if Redis is unreachable. */
const SHUTDOWN_TIMEOUT_MS = 3000;
/** BullMQ logs every step of every job, and nothing here reads that. */
const KEPT_EVENTS = 100;

export class Coordinator implements Closable {
  readonly #address: QueueAddress;
  readonly #resources: RunResources;
  readonly #redis: QueueConnection;
  readonly #queue: Queue<WorkOrder>;

  static async connect(address: QueueAddress, resources: RunResources): Promise<Coordinator> {
    const redis = await connectToQueue(address, {
      signal: resources.rig.signal,
      onWarning: resources.onWarning,
    });
    return new Coordinator(address, resources, redis);
  }

  private constructor(address: QueueAddress, resources: RunResources, redis: QueueConnection) {
    this.#address = address;
    this.#resources = resources;
    this.#redis = redis;
    const streams = { events: { maxLen: KEPT_EVENTS } };
    this.#queue = new Queue(QUEUE.name, { connection: redis, prefix: QUEUE.prefix, streams });
    // The connection already warns when it is lost, and any other error rejects a command.
    this.#queue.on('error', () => {});
  }

  /**
   * Like `finishRun`, but workers do the jobs. `type` names the experiment's type to them. If this
   * is stopped, workers finish the jobs that they hold, and those results wait in Redis until the
   * run is resumed.
   */
  async finish(run: Run, type: string, options: RunOptions = {}): Promise<void> {
    const { store, rig } = this.#resources;
    const { drain, turn = (job) => job() } = options;
    const signals = [rig.signal, drain];
    let feeder: QueueFeeder | undefined;
    try {
      feeder = new QueueFeeder(this.#queue, store.runs.jobs(run.id), {
        protocol: PROTOCOL,
        run: run.id,
        type,
        experiment: run.experiment,
        lateMs: await turn(async (lateMs) => lateMs),
        options: optionsForWorkers(store.runs.optionsOf(run.id), run),
      });
      const receiver = new Receiver(this.#resources, run, feeder, options);
      const explain = (error: unknown): Promise<never> =>
        Promise.reject(queueError(this.#address, error));
      await this.#exchange(run, feeder, receiver, (work) =>
        within(work.catch(explain), { signals }),
      );
    } catch (error) {
      if (!signals.some((signal) => signal?.aborted && signal.reason === error)) throw error;
    } finally {
      if (feeder) await bestEffort(feeder.withdraw(), SHUTDOWN_TIMEOUT_MS);
    }
  }

  async close(): Promise<void> {
    this.#redis.close();
    await bestEffort(this.#queue.close(), SHUTDOWN_TIMEOUT_MS);
  }

  /** Redis commands wait for ever for a lost connection, so each goes through `unlessStopped`. */
  async #exchange(
    run: Run,
    feeder: QueueFeeder,
    receiver: Receiver,
    unlessStopped: <T>(work: Promise<T>) => Promise<T>,
  ): Promise<void> {
    const inbox = new Inbox(this.#redis, run.id);
    const receive = async (waitMs?: number): Promise<number> => {
      const entries = await unlessStopped(inbox.peek(BATCH_SIZE, waitMs));
      if (entries.length === 0) return 0;
      await receiver.receive(entries);
      await unlessStopped(inbox.remove(entries));
      return entries.length;
    };
    const emptyInbox = async (): Promise<void> => {
      while ((await receive()) === BATCH_SIZE);
    };

    await emptyInbox();
    let [checkAt, hintAt] = [now() + LOST_JOB_CHECK_MS, now() + NO_WORKER_HINT_MS];
    while (await unlessStopped(feeder.fill())) {
      if ((await receive(INBOX_WAIT_MS)) > 0 || feeder.hasActiveJobs)
        hintAt = now() + NO_WORKER_HINT_MS;
      if (now() >= hintAt) {
        const { name } = this.#address;
        this.#resources.rig.progress(`Waiting for a worker: torperf2 worker --queue ${name}`);
        hintAt = Infinity;
      }
      if (now() < checkAt) continue;
      const snapshot = await unlessStopped(feeder.snapshot());
      await emptyInbox();
      for (const number of await unlessStopped(feeder.requeueLost(snapshot))) {
        receiver.giveUp(number, 'each worker that took it died');
      }
      checkAt = now() + LOST_JOB_CHECK_MS;
    }
    await unlessStopped(inbox.discard());
  }
}

/** A list's URL can hold a password, so workers get the list's name without credentials. */
function optionsForWorkers(recorded: object, run: Run): WorkOrder['options'] {
  const list = run.facts.list as { name?: string } | undefined;
  return {
    source: hostname(),
    ...recorded,
    ...(list?.name && { list: list.name }),
  };
}
