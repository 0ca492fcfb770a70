// Waiting that can be called off.

export interface Limits {
  /** Each ends the wait with its own reason. */
  signals?: (AbortSignal | undefined)[];
  timeout?: { ms: number; error: () => Error };
}

/**
 * Settles as `work` does, unless a limit is reached first. The listeners are removed afterwards,
 * which `AbortSignal.any` does not do on Node 20 for signals that live as long as a crawl.
 */
export function within<T>(work: Promise<T>, { signals = [], timeout }: Limits): Promise<T> {
  const undo: (() => void)[] = [];
  return new Promise<T>((resolve, reject) => {
    work.then(resolve, reject);
    for (const signal of signals) {
      if (!signal) continue;
      const abort = (): void => reject(signal.reason);
      if (signal.aborted) abort();
      signal.addEventListener('abort', abort);
      undo.push(() => signal.removeEventListener('abort', abort));
    }
    if (timeout) {
      const timer = setTimeout(() => reject(timeout.error()), timeout.ms);
      undo.push(() => clearTimeout(timer));
    }
  }).finally(() => undo.forEach((step) => step()));
}

/** The result of `work`, or undefined if it fails or takes longer than `ms`. */
export function bestEffort<T>(work: Promise<T>, ms: number): Promise<T | undefined> {
  return within(work, { timeout: { ms, error: () => new Error('too slow') } }).catch(
    () => undefined,
  );
}

/** The result of `work`, or undefined if it takes longer than `ms`. A failure stays a failure. */
export function unlessSlow<T>(work: Promise<T>, ms: number): Promise<T | undefined> {
  const slow = new Error('too slow');
  return within(work, { timeout: { ms, error: () => slow } }).catch((error: unknown) => {
    if (error !== slow) throw error;
    return undefined;
  });
}

/** Runs `listener` once `signal` aborts, or now if it has. */
export function onAbort(signal: AbortSignal, listener: (reason: Error) => void): void {
  if (signal.aborted) listener(signal.reason as Error);
  else signal.addEventListener('abort', () => listener(signal.reason as Error), { once: true });
}

/** A signal that aborts with the first of `signals`. Release it, or they keep whatever holds it. */
export function firstAbortOf(signals: (AbortSignal | undefined)[]): {
  signal: AbortSignal;
  release(): void;
} {
  const first = new AbortController();
  const follow = (event: Event): void => first.abort((event.target as AbortSignal).reason);
  for (const signal of signals) {
    if (signal?.aborted) first.abort(signal.reason);
    signal?.addEventListener('abort', follow);
  }
  const release = (): void => signals.forEach((one) => one?.removeEventListener('abort', follow));
  return { signal: first.signal, release };
}
