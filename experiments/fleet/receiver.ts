// Stores a run's deliveries, and decides whether to retry, skip or stop when one has no results.

import { EnvironmentError, InputError } from '../../errors.ts';
import { armOf } from '../../results/blocking/blocking.ts';
import { shapeOfLab } from '../../results/conditions.ts';
import type { Network } from '../../results/measurement.ts';
import type { Run } from '../../results/store/runs.ts';
import type { RunResources, RunOptions } from '../run/runner.ts';
import { unpackDelivery, type Delivery } from './delivery.ts';
import type { InboxEntry } from './inbox.ts';
import type { QueueFeeder } from './feeder.ts';

type Done = Extract<Delivery<Uint8Array>, { kind: 'done' }>;
type Failure = Exclude<Delivery<Uint8Array>, Done>;

const FAILURE_PHRASES = {
  refused: 'refused a job',
  fault: 'could not measure',
  unusable: 'sent a result that cannot be stored',
};

/** High enough that a single broken worker stops itself before it has used up a job's tries. */
const MAX_TRIES_OF_A_JOB = 20;
/**
 * After this many failures with no result between them, we assume that no worker can do the run.
 */
const MAX_FAILURES_IN_A_ROW = 200;
const MAX_REMEMBERED_WARNINGS = 1000;

export class Receiver {
  readonly #resources: RunResources;
  readonly #run: Run;
  readonly #feeder: QueueFeeder;
  readonly #options: RunOptions;
  readonly #tries = new Map<number, number>();
  readonly #warned = new Set<string>();
  #done: number;
  #hasWorked = false;
  #failuresInARow = 0;
  #network?: Network;

  constructor(resources: RunResources, run: Run, feeder: QueueFeeder, options: RunOptions) {
    this.#resources = resources;
    this.#run = run;
    this.#feeder = feeder;
    this.#options = options;
    this.#done = run.total - resources.store.runs.remaining(run.id);
    const [first] = resources.store.summaries({ run: run.id });
    this.#network = first && worldOf(first.network);
  }

  /** Waits for a turn, because storing uses the processor and would disturb local measurements. */
  receive(entries: InboxEntry[]): Promise<void> {
    const { turn = (job) => job() } = this.#options;
    return turn(async () => {
      const deliveries = (
        await Promise.all(entries.map(({ fields }) => unpackDelivery(fields)))
      ).map((delivery) => this.#ifSameNetwork(this.#ifKnownArms(delivery)));
      await this.#store(deliveries.filter((delivery) => delivery.kind === 'done'));
      for (const delivery of deliveries) {
        // A job that the feeder did not offer was offered by an earlier coordinator.
        if (delivery.kind !== 'done' && this.#feeder.has(delivery.number))
          this.#noteFailure(delivery);
      }
    });
  }

  /** Stops offering a job. It stays in the store, and is tried again if the run is resumed. */
  giveUp(number: number, why: string): void {
    this.#resources.onWarning(`leaving ${JSON.stringify(this.#feeder.get(number))} undone: ${why}`);
    this.#feeder.close(number);
    this.#tries.delete(number);
  }

  /** Versions name some arms differently, and a load under another name would be in no pair. */
  #ifKnownArms(delivery: Delivery<Uint8Array>): Delivery<Uint8Array> {
    if (delivery.kind !== 'done' || this.#run.type !== 'compare') return delivery;
    const arms = this.#run.facts.arms as string[];
    const other = delivery.results
      .map(({ measurement }) => armOf(measurement))
      .find((arm) => arm !== undefined && !arms.includes(arm));
    if (other === undefined) return delivery;
    const reason = `this run has no arm "${other}"; finish it with workers of the version that began it`;
    return { ...delivery, kind: 'unusable', reason };
  }

  /** Results of different networks are never pooled. */
  #ifSameNetwork(delivery: Delivery<Uint8Array>): Delivery<Uint8Array> {
    if (delivery.kind !== 'done') return delivery;
    const planned = (this.#run.facts.labNetworkDigests ?? []) as string[];
    const digests = delivery.results.flatMap(({ measurement }) => shapeOfLab(measurement) ?? []);
    if (planned.length > 0 && !digests.every((digest) => planned.includes(digest))) {
      return { ...delivery, kind: 'unusable', reason: "its lab network differs from this run's" };
    }
    const networks = delivery.results.map(({ measurement }) => worldOf(measurement.network));
    this.#network ??= networks[0];
    const other = networks.find((network) => network !== this.#network);
    if (!other) return delivery;
    const reason = `it is from the ${other} network, and this run is on the ${this.#network} one`;
    return { ...delivery, kind: 'unusable', reason };
  }

  async #store(deliveries: Done[]): Promise<void> {
    if (deliveries.length === 0) return;
    this.#failuresInARow = 0;
    const { store } = this.#resources;
    const { id: run, total } = this.#run;
    const added = await store.addBatches(
      deliveries.map(({ results, number }) => ({ results, job: { run, number } })),
    );
    store.history.add(deliveries.flatMap(({ history }, i) => (added[i] ? history : [])));
    for (const [i, { number }] of deliveries.entries()) {
      this.#hasWorked ||= this.#feeder.has(number);
      this.#feeder.close(number);
      this.#tries.delete(number);
      if (added[i]) this.#done++;
      for (const result of added[i] ?? [])
        this.#options.onResult?.(result, { done: this.#done, total });
    }
  }

  #noteFailure({ number, worker, kind, reason }: Failure): void {
    const message = `the worker ${worker} ${FAILURE_PHRASES[kind]}: ${reason}`;
    // Before the first result, these mean a mistake in the set-up, so the run stops. After it they
    // are only warnings, because one bad worker must not stop the others.
    if (!this.#hasWorked && kind === 'refused') throw new InputError(message);
    if (!this.#hasWorked && kind === 'unusable') throw new EnvironmentError(message);
    this.#warnOnce(message);
    if (++this.#failuresInARow >= MAX_FAILURES_IN_A_ROW) {
      throw new EnvironmentError(
        `stopped after ${this.#failuresInARow} jobs in a row gave no result; ${message}`,
      );
    }
    const tries = (this.#tries.get(number) ?? 0) + 1;
    this.#tries.set(number, tries);
    if (tries >= MAX_TRIES_OF_A_JOB) this.giveUp(number, `${tries} tries gave no result`);
  }

  #warnOnce(message: string): void {
    if (this.#warned.has(message)) return;
    if (this.#warned.size >= MAX_REMEMBERED_WARNINGS) this.#warned.clear();
    this.#warned.add(message);
    this.#resources.onWarning(message);
  }
}

/** Outside the lab, a comparison may have an arm without Tor beside one on public Tor. */
function worldOf(network: Network): Network {
  return network === 'direct' ? 'public' : network;
}
