// Finishes a run through a queue: offers its jobs to workers, and stores what they deliver.
//
// The store alone knows what is left to do. So Redis may forget anything, which costs a repeated
// load, and a job may be done twice, of which the store keeps the first.

import { hostname } from 'node:os';
import { Queue } from 'bullmq';

import { now } from '../../harness/clock.ts';
import type { Closable } from '../../harness/process/owner.ts';
import { bestEffort, within } from '../../harness/process/wait.ts';
import type { Run } from '../../results/store/runs.ts';
import type { RunResources, RunOptions } from '../run/runner.ts';
import type { QueueAddress } from './address.ts';
import { connect, queueError, type Connection } from './connection.ts';
import { Inbox } from './inbox.ts';
import { PROTOCOL, QUEUE, type Order } from './order.ts';
import { Receiver } from './receiver.ts';
import { QueueFeeder } from './feeder.ts';

/** Deliveries that are stored in one transaction. */
const BATCH = 32;
const WAIT_MS = 500;
const CENSUS_EVERY_MS = 2000;
const IDLE_MS = 3000;
/** For taking back the jobs on the way out, when Redis may be gone. */
const PARTING_MS = 3000;
/** BullMQ logs every step of every job, and nothing here reads that. */
const KEPT_EVENTS = 100;

export class Coordinator implements Closable {
  readonly #address: QueueAddress;
  readonly #resources: RunResources;
  readonly #redis: Connection;
  readonly #queue: Queue<Order>;

  static async connect(address: QueueAddress, resources: RunResources): Promise<Coordinator> {
    const redis = await connect(address, {
      signal: resources.rig.signal,
      onWarning: resources.onWarning,
    });
    return new Coordinator(address, resources, redis);
  }

  private constructor(address: QueueAddress, resources: RunResources, redis: Connection) {
    this.#address = address;
    this.#resources = resources;
    this.#redis = redis;
    const streams = { events: { maxLen: KEPT_EVENTS } };
    this.#queue = new Queue(QUEUE.name, { connection: redis, prefix: QUEUE.prefix, streams });
    // The connection reports its own absence, and any other error fails a command.
    this.#queue.on('error', () => {});
  }

  /**
   * As `finishRun`. `type` is what a worker knows the experiment by. When it is stopped, the jobs
   * that workers hold are finished, and their results wait in Redis for a resumption.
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
        options: travelling(store.runs.optionsOf(run.id), run),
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
      if (feeder) await bestEffort(feeder.withdraw(), PARTING_MS);
    }
  }

  async close(): Promise<void> {
    this.#redis.close();
    await bestEffort(this.#queue.close(), PARTING_MS);
  }

  /** Whatever waits for Redis goes through `unlessStopped`, since that wait has no end of its own. */
  async #exchange(
    run: Run,
    feeder: QueueFeeder,
    receiver: Receiver,
    unlessStopped: <T>(work: Promise<T>) => Promise<T>,
  ): Promise<void> {
    const inbox = new Inbox(this.#redis, run.id);
    const receive = async (waitMs?: number): Promise<number> => {
      const entries = await unlessStopped(inbox.peek(BATCH, waitMs));
      if (entries.length === 0) return 0;
      await receiver.receive(entries);
      await unlessStopped(inbox.remove(entries));
      return entries.length;
    };
    const emptyInbox = async (): Promise<void> => {
      while ((await receive()) === BATCH);
    };

    await emptyInbox();
    let [censusAt, idleAt] = [now() + CENSUS_EVERY_MS, now() + IDLE_MS];
    while (await unlessStopped(feeder.fill())) {
      if ((await receive(WAIT_MS)) > 0 || feeder.isServed) idleAt = now() + IDLE_MS;
      if (now() >= idleAt) {
        const { name } = this.#address;
        this.#resources.rig.progress(`Waiting for a worker: torperf2 worker --queue ${name}`);
        idleAt = Infinity;
      }
      if (now() < censusAt) continue;
      const census = await unlessStopped(feeder.census());
      await emptyInbox();
      for (const number of await unlessStopped(feeder.mend(census))) {
        receiver.giveUp(number, 'each worker that took it died');
      }
      censusAt = now() + CENSUS_EVERY_MS;
    }
    await unlessStopped(inbox.discard());
  }
}

/** A list's address can hold a password, so its published name goes instead. */
function travelling(recorded: object, run: Run): Order['options'] {
  const list = run.facts.list as { name?: string } | undefined;
  return {
    source: hostname(),
    ...recorded,
    ...(list?.name && { list: list.name }),
  };
}
