// The instruments' clock: monotonic, and tied to the wall clock once for each measurement.

let shiftMs = 0;

/** Milliseconds since an arbitrary moment. It never jumps. */
export function now(): number {
  return performance.now() + shiftMs;
}

/**
 * What to add to `now()` to get Unix time in milliseconds. `Date.now()` drops the fraction, so it
 * is exact only at the moment that it changes. This spins for a few milliseconds until it has seen
 * such a change without being interrupted.
 */
export function wallClockOffset(): number {
  let last = { before: now(), wall: Date.now() };
  for (;;) {
    const next = { before: now(), wall: Date.now() };
    const after = now();
    if (next.wall > last.wall && after - last.before < 0.2) return next.wall - after;
    last = next;
  }
}

/** The reading of `process.hrtime`, which all threads share, at which `now()` is 0 on this one. */
export function clockZero(): number {
  const reading = (): number => Number(process.hrtime.bigint()) / 1e6 - now();
  // An interruption between the two readings only lowers their difference, so the highest is right.
  return Math.max(...Array.from({ length: 10 }, reading));
}

/** Makes `now()` on this thread read as it does on the one whose `clockZero()` is given. */
export function adoptClock(zeroMs: number): void {
  shiftMs += clockZero() - zeroMs;
}
