// Judges whether a busy machine may have slowed a measurement. Pure.
//
// Each limit is well above what the lab's median page causes by itself on two cores.

import type { Strain } from './measurement.ts';

const MAX_EVENT_LOOP_DELAY_MS = 100;
const MAX_CPU_PRESSURE = 0.75;
/** A load that mostly waits for the network causes little pressure, even when no processor is free. */
const MAX_CPU_BUSY = 0.85;

export function isStrained({ eventLoopDelayMs, cpuPressure, cpuBusy }: Strain): boolean {
  return (
    eventLoopDelayMs > MAX_EVENT_LOOP_DELAY_MS ||
    (cpuPressure ?? 0) > MAX_CPU_PRESSURE ||
    (cpuBusy ?? 0) > MAX_CPU_BUSY
  );
}
