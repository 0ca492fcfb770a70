// The transfer server's own thread, where its work cannot delay the client's timestamps.

import { parentPort, workerData } from 'node:worker_threads';
import type { Order } from '../../results/transfer-logs.ts';
import type { Handler } from '../origin/server.ts';
import { TransferSite, type TransferSiteOptions } from './site.ts';

export interface TransferThreadData extends TransferSiteOptions {
  /** The reading of `process.hrtime`, in milliseconds, at which the client's clock reads 0. */
  zeroMs: number;
}

/** Each gets one answer, in order. `progress` is shared memory for the time of the latest byte. */
export type TransferServerCommand =
  { admit: string; order: Order | 'page'; progress: Float64Array } | { settle: string };

const { zeroMs, ...options } = workerData as TransferThreadData;
const site = new TransferSite(options, () => Number(process.hrtime.bigint()) / 1e6 - zeroMs);
let page: Handler | undefined;

async function runCommand(command: TransferServerCommand): Promise<unknown> {
  if ('settle' in command) return site.settle(command.settle);
  const { admit, order, progress } = command;
  if (order !== 'page') return site.admit(admit, { order, onProgress: (at) => (progress[0] = at) });
  page ??= (await import('../origin/sites.ts')).singleHostMedianPage();
  return site.admit(admit, { order: { page } });
}

parentPort?.postMessage(await site.listen());
let previous = Promise.resolve();
parentPort?.on('message', (command: TransferServerCommand) => {
  previous = previous.then(async () => parentPort?.postMessage(await runCommand(command)));
});
