// Runs a task on the timing thread. Each process has one such thread, started on first use.
//
// The main thread can be busy for seconds with joining and storing, which would delay both the
// relayed bytes and their timestamps.

import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import { EnvironmentError, messageOf } from '../../errors.ts';
import { clockZero } from '../clock.ts';
import { trace } from '../trace.ts';
import type {
  TaskKind,
  TaskReport,
  TaskRequest,
  Tasks,
  TimingThreadData,
  Traced,
} from './messages.ts';

let current: TimingThread | undefined;

export class Task<K extends TaskKind> {
  /** Like `ended`, it rejects if the task fails or the thread dies. */
  readonly started: Promise<Tasks[K]['started']>;
  readonly ended: Promise<Tasks[K]['result']>;
  readonly #thread = (current ??= new TimingThread());
  readonly #id: number;

  constructor(kind: K, options: Tasks[K]['options'], onNews?: (news: Tasks[K]['news']) => void) {
    const [started, ended] = [pending<Tasks[K]['started']>(), pending<Tasks[K]['result']>()];
    [this.started, this.ended] = [started.promise, ended.promise];
    this.#id = this.#thread.start(kind, options, (report) => {
      if (report.type === 'failed') {
        for (const { reject } of [started, ended]) reject(new EnvironmentError(report.why));
        return;
      }
      const take = { started: started.resolve, news: onNews, ended: ended.resolve }[report.type];
      take?.(report.value as never);
    });
  }

  send(text: string): void {
    this.#thread.post({ id: this.#id, type: 'send', text });
  }

  /** Asks it to end. */
  stop(): void {
    this.#thread.post({ id: this.#id, type: 'stop' });
  }
}

/** It keeps the process alive only while it has a task, as the task's sockets would. */
class TimingThread {
  readonly #worker: Worker;
  readonly #listeners = new Map<number, (report: TaskReport) => void>();
  #lastId = 0;

  constructor() {
    const script = createRequire(import.meta.url).resolve('#timing-thread');
    const workerData: TimingThreadData = { zeroMs: clockZero() };
    this.#worker = new Worker(script, { workerData, execArgv: [] })
      .on('message', (message: TaskReport | Traced) =>
        'traced' in message ? trace?.(...message.traced) : this.#deliver(message),
      )
      .on('error', (error) => this.#die(`failed: ${messageOf(error)}`))
      .on('exit', () => this.#die('has stopped'));
  }

  start(kind: TaskKind, options: unknown, listener: (report: TaskReport) => void): number {
    const id = ++this.#lastId;
    this.post({ id, type: 'start', kind, options, tracing: trace !== undefined });
    this.#listeners.set(id, listener);
    this.#worker.ref();
    return id;
  }

  post(request: TaskRequest): void {
    this.#worker.postMessage(request);
  }

  #deliver(report: TaskReport): void {
    const listener = this.#listeners.get(report.id);
    if (report.type === 'ended' || report.type === 'failed') this.#listeners.delete(report.id);
    if (this.#listeners.size === 0) this.#worker.unref();
    listener?.(report);
  }

  /** The next task gets a new thread. */
  #die(how: string): void {
    if (current === this) current = undefined;
    const why = `torperf2's timing thread ${how}`;
    for (const id of this.#listeners.keys()) this.#deliver({ id, type: 'failed', why });
  }
}

/**
 * A rejection is never reported as unhandled, since a caller may await only `started` or `ended`.
 */
function pending<T>(): {
  promise: Promise<T>;
  resolve: (value: T) => void;
  reject: (error: Error) => void;
} {
  let resolve!: (value: T) => void;
  let reject!: (error: Error) => void;
  const promise = new Promise<T>((...settlers) => ([resolve, reject] = settlers));
  promise.catch(() => {});
  return { promise, resolve, reject };
}
