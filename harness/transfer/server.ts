// Starts the transfer server's thread. A ticket lets one transfer use it, and returns its log.

import { randomUUID } from 'node:crypto';
import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import { EnvironmentError, messageOf } from '../../errors.ts';
import type { Order, ServerLog } from '../../results/transfer-logs.ts';
import { clockZero } from '../clock.ts';
import { Owner } from '../process/owner.ts';
import type { Restartable } from '../process/supervised.ts';
import { within } from '../process/wait.ts';
import { formatEndpoint } from '../socks/protocol.ts';
import type { TransferSiteOptions } from './site.ts';
import type { TransferServerCommand, TransferThreadData } from './thread.ts';

export interface Ticket {
  id: string;
  /** In memory that threads share: when the server last received a part of an upload. */
  progress: Float64Array;
  /** Withdraws the ticket, and returns the server's log, or undefined if the server has died. */
  settle(): Promise<ServerLog | undefined>;
}

export interface TransferServer extends Restartable {
  port: number;
  admit(order: Order | 'page'): Promise<Ticket>;
}

export function startTransferServer(options: TransferSiteOptions): Promise<TransferServer> {
  return Owner.build(async (owner) => {
    const workerData: TransferThreadData = { ...options, zeroMs: clockZero() };
    const script = createRequire(import.meta.url).resolve('#transfer-thread');
    const thread = new Worker(script, { workerData, execArgv: [] });
    owner.own({ close: () => thread.terminate().then(() => {}) });

    const death = new AbortController();
    const name = `the transfer server on ${formatEndpoint(options.listen)}`;
    const die = (how: string): void => death.abort(new EnvironmentError(`${name} ${how}`));
    thread.on('error', (error) => die(`failed: ${messageOf(error)}`));
    thread.once('exit', () => die('has stopped'));

    const waiting: ((answer: never) => void)[] = [];
    thread.on('message', (answer) => waiting.shift()?.(answer as never));
    const ask = <T>(command?: TransferServerCommand): Promise<T> => {
      if (command) thread.postMessage(command);
      return within(new Promise<T>((resolve) => waiting.push(resolve)), {
        signals: [death.signal],
      });
    };

    return {
      port: await ask<number>(),
      died: death.signal,
      close: () => owner.close(),
      async admit(order) {
        const id = randomUUID();
        const progress = new Float64Array(new SharedArrayBuffer(8));
        await ask({ admit: id, order, progress });
        return {
          id,
          progress,
          settle: () => ask<ServerLog>({ settle: id }).catch(() => undefined),
        };
      },
    };
  });
}
