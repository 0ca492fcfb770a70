// CSV with a row for each request in the measurements' HARs. A large export uses several threads.

import { createRequire } from 'node:module';
import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { EnvironmentError, messageOf } from '../../errors.ts';
import type { Stored } from '../store/store.ts';
import type { Format } from './format.ts';
import { REQUEST_COLUMNS } from './request-columns.ts';
import { linesOf, type HarLines, type HarTask } from './request-lines.ts';

/** This many take about as long as starting the threads. */
export const HARS_BEFORE_THREADS = 100;
const MAX_THREADS = 4;
const TASKS_PER_THREAD = 8;

export const requests: Format = {
  async *text({ store, filter, onExported, onSkipped }) {
    yield `${REQUEST_COLUMNS.map(({ name }) => name).join(',')}\r\n`;
    for await (const [measurement, { lines, problem }] of withLines(store.measurements(filter))) {
      if (lines === undefined) {
        onSkipped(measurement, problem);
        continue;
      }
      onExported();
      yield lines;
    }
  },
};

/** In the order given, and only a few measurements ahead of the reader. */
async function* withLines(measurements: Iterable<Stored>): AsyncGenerator<[Stored, HarLines]> {
  const threadCount = Math.min(availableParallelism(), MAX_THREADS);
  const threads: LinesThread[] = [];
  const ahead: [Stored, HarLines | Promise<HarLines>][] = [];
  let hars = 0;

  function begin(measurement: Stored): HarLines | Promise<HarLines> {
    if (measurement.har === null) return {};
    const task = { measurement, path: measurement.har };
    if (threadCount === 1 || ++hars <= HARS_BEFORE_THREADS) return linesOf(task);
    if (threads.length < threadCount) threads.push(new LinesThread());
    return threads.reduce((a, b) => (b.tasks < a.tasks ? b : a)).run(task);
  }

  async function* finishAllBut(count: number): AsyncGenerator<[Stored, HarLines]> {
    for (const [measurement, lines] of ahead.splice(0, ahead.length - count)) {
      yield [measurement, await lines];
    }
  }

  // A damaged record ends the export, but only after the measurements before it.
  let damage: { error: unknown } | undefined;
  function* untilDamage(): Generator<Stored> {
    try {
      yield* measurements;
    } catch (error) {
      damage = { error };
    }
  }

  try {
    for (const measurement of untilDamage()) {
      ahead.push([measurement, begin(measurement)]);
      yield* finishAllBut(threads.length * TASKS_PER_THREAD);
    }
    yield* finishAllBut(0);
    if (damage) throw damage.error;
  } finally {
    await Promise.all(threads.map((thread) => thread.close()));
  }
}

class LinesThread {
  readonly #worker: Worker;
  readonly #waiting: { resolve: (lines: HarLines) => void; reject: (error: Error) => void }[] = [];
  #failure: Error | undefined;

  constructor() {
    const script = createRequire(import.meta.url).resolve('#requests-thread');
    // Only short-lived objects are limited, so that a HAR of any size can still be read.
    const resourceLimits = { maxYoungGenerationSizeMb: 12 };
    this.#worker = new Worker(script, { execArgv: [], resourceLimits })
      .on('message', (lines: HarLines) => this.#waiting.shift()?.resolve(lines))
      .on('error', (cause) => {
        const message = `a thread that reads HARs failed: ${messageOf(cause)}`;
        this.#failure = new EnvironmentError(message, { cause });
        for (const { reject } of this.#waiting.splice(0)) reject(this.#failure);
      });
  }

  get tasks(): number {
    return this.#waiting.length;
  }

  run({ measurement, path }: HarTask): Promise<HarLines> {
    const lines = new Promise<HarLines>((resolve, reject) => {
      if (this.#failure) return reject(this.#failure);
      this.#waiting.push({ resolve, reject });
      // These are slow to copy, and the rows only ask whether there are any streams.
      const fewer = { streams: measurement.streams.slice(0, 1), connections: undefined };
      this.#worker.postMessage({ measurement: { ...measurement, ...fewer }, path });
    });
    // A failure is thrown when its turn comes.
    lines.catch(() => {});
    return lines;
  }

  async close(): Promise<void> {
    await this.#worker.terminate();
  }
}
