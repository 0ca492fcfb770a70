// Stores a run's deliveries, and judges those that bring no results.

import { EnvironmentError, InputError } from '../../errors.ts';
import type { Network } from '../../results/measurement.ts';
import type { Run } from '../../results/store/runs.ts';
import type { RunResources, RunOptions } from '../run/runner.ts';
import { unpack, type Delivery } from './delivery.ts';
import type { Entry } from './inbox.ts';
import type { QueueFeeder } from './feeder.ts';

type Done = Extract<Delivery<Uint8Array>, { kind: 'done' }>;
type Undone = Exclude<Delivery<Uint8Array>, Done>;

const DEEDS = {
  refused: 'refused a job',
  fault: 'could not measure',
  unusable: 'sent a result that cannot be stored',
};

/** More than one broken worker can cause before it stops itself. */
const MAX_TRIES_OF_A_JOB = 20;
/** With this many and no result between them, no worker is left that can do the run. */
const MAX_UNDONE_IN_A_ROW = 200;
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
  #undoneInARow = 0;
  #network?: Network;

  constructor(resources: RunResources, run: Run, feeder: QueueFeeder, options: RunOptions) {
    this.#resources = resources;
    this.#run = run;
    this.#feeder = feeder;
    this.#options = options;
    this.#done = run.total - resources.store.runs.remaining(run.id);
    const [first] = resources.store.summaries({ run: run.id });
    this.#network = first?.network;
  }

  /** Storing takes the processor and the disk, so beside local measurements it waits its turn. */
  receive(entries: Entry[]): Promise<void> {
    const { turn = (job) => job() } = this.#options;
    return turn(async () => {
      const deliveries = (await Promise.all(entries.map(({ fields }) => unpack(fields)))).map(
        (delivery) => this.#ifSameNetwork(delivery),
      );
      await this.#store(deliveries.filter((delivery) => delivery.kind === 'done'));
      for (const delivery of deliveries) {
        // A job that the feeder did not offer was offered by an earlier coordinator.
        if (delivery.kind !== 'done' && this.#feeder.has(delivery.number)) this.#note(delivery);
      }
    });
  }

  /** It stays in the store, to be tried again if the run is resumed. */
  giveUp(number: number, why: string): void {
    this.#resources.onWarning(`leaving ${JSON.stringify(this.#feeder.get(number))} undone: ${why}`);
    this.#feeder.close(number);
    this.#tries.delete(number);
  }

  /** Lab and public results are never pooled. */
  #ifSameNetwork(delivery: Delivery<Uint8Array>): Delivery<Uint8Array> {
    if (delivery.kind !== 'done') return delivery;
    const networks = delivery.results.map(({ measurement }) => measurement.network);
    this.#network ??= networks[0];
    const other = networks.find((network) => network !== this.#network);
    if (!other) return delivery;
    const reason = `it is from the ${other} network, and this run is on the ${this.#network} one`;
    return { ...delivery, kind: 'unusable', reason };
  }

  async #store(deliveries: Done[]): Promise<void> {
    if (deliveries.length === 0) return;
    this.#undoneInARow = 0;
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

  #note({ number, worker, kind, reason }: Undone): void {
    const message = `the worker ${worker} ${DEEDS[kind]}: ${reason}`;
    // At the start these show a mistake in the set-up. Later, one bad worker must not stop the rest.
    if (!this.#hasWorked && kind === 'refused') throw new InputError(message);
    if (!this.#hasWorked && kind === 'unusable') throw new EnvironmentError(message);
    this.#warnOnce(message);
    if (++this.#undoneInARow >= MAX_UNDONE_IN_A_ROW) {
      throw new EnvironmentError(
        `stopped after ${this.#undoneInARow} jobs in a row gave no result; ${message}`,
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
