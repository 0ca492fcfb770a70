// Something that is started when first needed, and again, with back-off, after it dies.

import { setTimeout as sleep } from 'node:timers/promises';
import { now } from '../clock.ts';
import type { Closable } from './owner.ts';

export interface Restartable extends Closable {
  died: AbortSignal;
}

const FIRST_DELAY_MS = 500;
const MAX_DELAY_MS = 60_000;
/** If it ran this long before it died, the back-off starts again from the first delay. */
const HEALTHY_MS = 60_000;

export class Supervised<T extends Restartable> implements Closable {
  readonly #start: () => Promise<T>;
  readonly #signal: AbortSignal;
  #current?: Promise<T | undefined>;
  #startedAt = -Infinity;
  #failures = 0;

  /** `signal` must abort before this is closed, so that a start under way gives up. */
  constructor(start: () => Promise<T>, signal: AbortSignal) {
    this.#start = start;
    this.#signal = signal;
  }

  get(): Promise<T> {
    const previous = this.#current;
    const next = (async () => {
      const part = await previous;
      if (part && !part.died.aborted) return part;
      await part?.close();
      if (previous) await this.#backOff();
      this.#signal.throwIfAborted();
      this.#startedAt = now();
      return this.#start();
    })();
    this.#current = next.catch(() => undefined);
    return next;
  }

  /** Closes it on purpose. The next `get` starts another without delay. */
  async close(): Promise<void> {
    const current = this.#current;
    this.#current = undefined;
    await (await current)?.close();
  }

  async #backOff(): Promise<void> {
    if (now() - this.#startedAt > HEALTHY_MS) this.#failures = 0;
    const delayMs = Math.min(FIRST_DELAY_MS * 2 ** this.#failures++, MAX_DELAY_MS);
    await sleep(delayMs, null, { signal: this.#signal }).catch(() => {});
  }
}

/** Supervised things by their identities. Equal identities share one. */
export class Parts implements Closable {
  readonly #parts = new Map<string, Supervised<Restartable>>();
  readonly #signal: AbortSignal;

  constructor(signal: AbortSignal) {
    this.#signal = signal;
  }

  get<T extends Restartable>(identity: unknown[], start: () => Promise<T>): Supervised<T> {
    const key = JSON.stringify(identity);
    if (!this.#parts.has(key)) this.#parts.set(key, new Supervised(start, this.#signal));
    return this.#parts.get(key) as Supervised<T>;
  }

  async close(): Promise<void> {
    await Promise.all([...this.#parts.values()].map((part) => part.close()));
  }
}
