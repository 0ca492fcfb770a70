// Judges whether a busy machine may have slowed a measurement. Pure.

import type { Strain } from './measurement.ts';

const MAX_EVENT_LOOP_DELAY_MS = 100;
const MAX_CPU_PRESSURE = 0.75;

export function isStrained({ eventLoopDelayMs, cpuPressure }: Strain): boolean {
  return eventLoopDelayMs > MAX_EVENT_LOOP_DELAY_MS || (cpuPressure ?? 0) > MAX_CPU_PRESSURE;
}
