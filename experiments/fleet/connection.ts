// A connection to Redis. The first attempt must succeed; after that it reconnects for ever.

import { Redis } from 'ioredis';
import { codeOf, EnvironmentError, messageOf, spellOut, type Message } from '../../errors.ts';
import type { Closable } from '../../harness/process/owner.ts';
import { within } from '../../harness/process/wait.ts';
import type { QueueAddress } from './address.ts';

/** Longer than any blocking command, so only a connection that dropped unnoticed times out. */
const SOCKET_TIMEOUT_MS = 60_000;
const CONNECT_TIMEOUT_MS = 15_000;
const LONGEST_RETRY_MS = 5000;

const CAUSES: [RegExp, Message][] = [
  [/^NOAUTH/, 'it wants a password; put one in the URL or in $TORPERF2_QUEUE_PASSWORD'],
  [/^WRONGPASS|invalid password/, 'it refused the user name or the password'],
  [/^ECONNREFUSED/, 'nothing listens there; is Redis running?'],
  [/^(ENOTFOUND|EAI_AGAIN)/, 'that host name is unknown'],
  [
    /^(\w*SELF_SIGNED|UNABLE_TO_)/,
    (spell) => `its certificate is not trusted; name its issuer with ${spell('queue.ca')}`,
  ],
  [
    /certificate required/,
    (spell) =>
      `it wants a client certificate; give ${spell('queue.cert')} and ${spell('queue.key')}`,
  ],
  [
    /^(ECONNRESET|EPIPE|ETIMEDOUT)|^Connection is closed|wrong version number/,
    (spell) =>
      `it did not answer as Redis does; check the port, redis:// against rediss://, and whether it wants ${spell('queue.cert')}`,
  ],
  [/^OOM/, 'Redis has reached its maxmemory'],
];

/**
 * BullMQ duplicates the connection for its blocking commands. Closing this one closes those too,
 * even while Redis is unreachable.
 */
export class QueueConnection extends Redis implements Closable {
  readonly #copies: Redis[] = [];

  override duplicate(...settings: Parameters<Redis['duplicate']>): Redis {
    const copy = super.duplicate(...settings).on('error', () => {});
    this.#copies.push(copy);
    return copy;
  }

  close(): void {
    for (const connection of [this, ...this.#copies]) {
      connection.options.retryStrategy = null;
      connection.disconnect();
    }
  }
}

export async function connectToQueue(
  address: QueueAddress,
  { signal, onWarning }: { signal?: AbortSignal; onWarning: (message: string) => void },
): Promise<QueueConnection> {
  let connected = false;
  const redis = new QueueConnection({
    ...address.redis,
    lazyConnect: true,
    maxRetriesPerRequest: null,
    socketTimeout: SOCKET_TIMEOUT_MS,
    retryStrategy: (tries) => (connected ? Math.min(100 * 2 ** tries, LONGEST_RETRY_MS) : null),
  });
  let lastError: unknown;
  redis.on('error', (error) => (lastError ??= error));
  try {
    const error = (): Error => new Error(`no answer within ${CONNECT_TIMEOUT_MS / 1000} s`);
    // A database that does not exist would otherwise silently be database 0.
    const ready = redis.connect().then(() => redis.select(address.redis.db));
    await within(ready, { signals: [signal], timeout: { ms: CONNECT_TIMEOUT_MS, error } });
  } catch (error) {
    redis.close();
    signal?.throwIfAborted();
    throw queueError(address, lastError ?? error);
  }
  connected = true;

  let reconnecting = false;
  let refusal: string | undefined;
  redis.on('error', (error) => {
    const { message } = queueError(address, error);
    if (/^(WRONGPASS|NOAUTH)/.test(messageOf(error)) && message !== refusal)
      onWarning((refusal = message));
  });
  redis.on('reconnecting', () => {
    if (!reconnecting) onWarning(`lost the queue at ${address.name}; waiting for it to come back`);
    reconnecting = true;
  });
  redis.on('ready', () => {
    if (reconnecting) onWarning(`the queue at ${address.name} is back`);
    reconnecting = false;
  });
  return redis;
}

/**
 * Sets no `cause`, because ioredis's errors hold the failed command, which can hold the password.
 */
export function queueError({ name, redis }: QueueAddress, error: unknown): EnvironmentError {
  const text = [codeOf(error), messageOf(error)].filter(Boolean).join(' ');
  const why = CAUSES.find(([pattern]) => pattern.test(text))?.[1] ?? messageOf(error);
  return new EnvironmentError((spell) => {
    const text = spellOut(why, spell);
    const safe = redis.password ? text.replaceAll(redis.password, '…') : text;
    return `cannot use the queue at ${name}: ${safe}`;
  });
}
