// The Redis stream in which one run's deliveries wait until they are stored.
//
// Results are not sent as a BullMQ job's return value. That is dropped if the job's lock is lost,
// as after a restart of Redis, and it is copied as text into the queue's event log.

import type { Redis } from 'ioredis';
import type { Fields } from './delivery.ts';
import { QUEUE } from './order.ts';

export interface InboxEntry {
  id: string;
  fields: Buffer[];
}

/** The inbox of a run that nobody resumes goes away by itself. */
const KEPT_SECONDS = 7 * 86_400;

export class Inbox {
  readonly #redis: Redis;
  readonly #key: string;

  constructor(redis: Redis, run: string) {
    this.#redis = redis;
    this.#key = `${QUEUE.prefix}:inbox:${run}`;
  }

  async put(fields: Fields): Promise<void> {
    await this.#redis.xadd(this.#key, '*', ...fields);
    await this.#redis.expire(this.#key, KEPT_SECONDS);
  }

  /** The oldest entries. They stay until they are removed. */
  async peek(count: number, waitMs = 0): Promise<InboxEntry[]> {
    const [redis, key] = [this.#redis, this.#key];
    const entries =
      waitMs > 0
        ? (await redis.xreadBuffer('COUNT', count, 'BLOCK', waitMs, 'STREAMS', key, 0))?.[0]?.[1]
        : await redis.xrangeBuffer(key, '-', '+', 'COUNT', count);
    return (entries ?? []).map(([id, fields]) => ({ id: String(id), fields }));
  }

  async remove(entries: InboxEntry[]): Promise<void> {
    await this.#redis.xdel(this.#key, ...entries.map(({ id }) => id));
  }

  async discard(): Promise<void> {
    await this.#redis.del(this.#key);
  }
}
