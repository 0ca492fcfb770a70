// A worker: takes orders from the queue for as long as it runs.

import { z } from 'zod';
import { NO_TOR_WARNING } from '../../harness/carriers/direct.ts';
import { Owner } from '../../harness/process/owner.ts';
import { bestEffort, within } from '../../harness/process/wait.ts';
import { shapeOf, withDefaults } from '../../input/options.ts';
import { checkOptions } from '../options/call.ts';
import { WORKER_OPTIONS } from '../options/worker.ts';
import { toQueueAddress } from './address.ts';
import { Inbox } from './inbox.ts';
import { OrderRunner } from './order-runner.ts';
import { QUEUE } from './order.ts';
import { checkOwnSettings } from './permissions.ts';
import type { WorkerOptions } from './settings.ts';
import { ExperimentCache } from './experiment-cache.ts';

/** A job whose worker has been silent this long goes to another. */
const LOCK_MS = 15_000;
const STALLED_CHECK_MS = 3000;
/** A site that takes the whole worker down must not do that to every worker in turn. */
const MAX_WORKER_DEATHS_PER_JOB = 3;
const SHUTDOWN_TIMEOUT_MS = 3000;

/** Resolves when it is stopped. Throws if the queue cannot be used, or this machine cannot measure. */
export async function work(options: WorkerOptions): Promise<void> {
  checkOptions(
    { ...shapeOf(WORKER_OPTIONS), drain: z.instanceof(AbortSignal).optional() },
    options,
  );
  const { signal, drain, onProgress, onWarning = () => {} } = options;
  const { parallel } = withDefaults(WORKER_OPTIONS, options);
  const address = toQueueAddress(options.queue);
  checkOwnSettings(options);
  if (options.allow?.client?.includes('none') && !options.lab) onWarning(NO_TOR_WARNING);
  const [{ Worker }, { connectToQueue, queueError }] = await Promise.all([
    import('bullmq'),
    import('./connection.ts'),
  ]);

  await Owner.during(async (owner) => {
    const redis = owner.own(await connectToQueue(address, { signal, onWarning }));
    const runner = new OrderRunner(
      options,
      owner.own(new ExperimentCache(options, options)),
      (run, fields) =>
        new Inbox(redis, run)
          .put(fields)
          .catch((error) => Promise.reject(queueError(address, error))),
    );
    const failure = new AbortController();
    // BullMQ is always told that the job completed. If no result was delivered, the coordinator
    // offers the job again.
    const take = ({ data }: { data: unknown }): Promise<void> =>
      runner.take(data).catch((error) => failure.abort(error));
    const worker = new Worker(QUEUE.name, take, {
      connection: redis,
      prefix: QUEUE.prefix,
      concurrency: parallel,
      lockDuration: LOCK_MS,
      stalledInterval: STALLED_CHECK_MS,
      maxStalledCount: MAX_WORKER_DEATHS_PER_JOB - 1,
      runRetryDelay: 1000,
    });

    // Only these errors are fatal. Others come from a lost connection, which reports itself.
    worker.on('error', (error) => {
      if (/^(NOPERM|NOAUTH|WRONGPASS|OOM|MISCONF|READONLY)|version needs/.test(error.message)) {
        failure.abort(queueError(address, error));
      }
    });
    onProgress?.(`${runner.worker.name} is waiting for jobs from ${address.name}`);

    await within(new Promise(() => {}), { signals: [signal, drain, failure.signal] }).catch(
      () => {},
    );
    // Closing waits for Redis, which may be gone.
    const closed = worker.close();
    await within(runner.finish(), { signals: [signal] }).catch(() => {});
    await bestEffort(closed, SHUTDOWN_TIMEOUT_MS);
    failure.signal.throwIfAborted();
  });
}
