// A timing proxy that runs on the timing thread, as a page load sees it.

import { EventEmitter } from 'node:events';
import { EnvironmentError, messageOf } from '../../errors.ts';
import type { ProxyConnection } from '../../results/logs.ts';
import type { Strain } from '../../results/measurement.ts';
import type { ProxyOptions } from '../socks/proxy.ts';
import { Task } from './task.ts';

/** `refused` is emitted when tor answers a CONNECT with an error. */
export class ThreadedProxy extends EventEmitter<{ refused: [ProxyConnection] }> {
  readonly #task: Task<'proxy'>;
  readonly #death = new AbortController();
  #port = 0;

  static async listen(options: ProxyOptions): Promise<ThreadedProxy> {
    const proxy = new ThreadedProxy(options);
    const { port } = await proxy.#task.started.catch((cause) => {
      throw new EnvironmentError(`cannot start the timing proxy: ${messageOf(cause)}`, { cause });
    });
    proxy.#port = port;
    return proxy;
  }

  private constructor(options: ProxyOptions) {
    super();
    this.#task = new Task('proxy', options, ({ refused }) => this.emit('refused', refused));
    this.#task.ended.catch((error) => this.#death.abort(error));
  }

  get port(): number {
    return this.#port;
  }

  get died(): AbortSignal {
    return this.#death.signal;
  }

  /**
   * Starts measuring the load on the proxy's thread. The returned function stops that, and gives
   * undefined if the thread has died.
   */
  watchStrain(): () => Promise<Strain | undefined> {
    const task = new Task('strain', null);
    return () => {
      task.stop();
      return task.ended.catch(() => undefined);
    };
  }

  /** Returns the log of connections, which is empty if the thread has died. */
  close(): Promise<ProxyConnection[]> {
    this.#task.stop();
    return this.#task.ended.catch(() => []);
  }
}
