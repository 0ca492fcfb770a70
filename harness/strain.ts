// Watches how busy the machine is during a measurement, from the thread that moves its bytes.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Strain } from '../results/measurement.ts';
import { now } from './clock.ts';

const TIMER_INTERVAL_MS = 10;
/** The unit of the counters in /proc/stat. */
const TICK_MS = 10;
/** Over a shorter span, those counters are too coarse to say how busy the processors were. */
const MIN_CPU_BUSY_SPAN_MS = 20 * TICK_MS;
/** Far beyond any garbage collection or scheduling delay. */
const MAX_PAUSE_MS = 3000;

/** The returned function stops watching, and gives the result. Tests set `root` to a fake `/`. */
export function watchStrain(root = '/'): () => Strain {
  const pressureFile = pressureFiles(root).find((path) => waitedMs(path) !== undefined);
  const [startedAt, waitedBeforeMs, idledBeforeMs] = [now(), waitedMs(pressureFile), idledMs(root)];
  let [beatAt, longestMs] = [startedAt, 0];
  const beat = (): void => {
    const at = now();
    longestMs = Math.max(longestMs, at - beatAt - TIMER_INTERVAL_MS);
    beatAt = at;
  };
  const timer = setInterval(beat, TIMER_INTERVAL_MS).unref();
  return () => {
    clearInterval(timer);
    beat();
    const durationMs = now() - startedAt;
    const waitingMs = (waitedMs(pressureFile) ?? NaN) - (waitedBeforeMs ?? NaN);
    const cpuBusy = share(durationMs - (idledMs(root) - idledBeforeMs), durationMs);
    return {
      eventLoopDelayMs: Math.round(longestMs * 10) / 10,
      cpuPressure: share(waitingMs, durationMs) ?? null,
      ...(cpuBusy !== undefined && durationMs >= MIN_CPU_BUSY_SPAN_MS && { cpuBusy }),
    };
  };
}

/**
 * An error message if the thread was paused for long, as after SIGSTOP or in a frozen virtual
 * machine. Bytes wait during a pause, and that time would be counted as the network's.
 */
export function pauseIn(strain: Strain | undefined): string | undefined {
  const pauseMs = strain?.eventLoopDelayMs ?? 0;
  if (pauseMs <= MAX_PAUSE_MS) return undefined;
  return `torperf2 stood still for ${Math.round(pauseMs / 1000)} s during the measurement`;
}

/** Our cgroup's file is preferred: it reflects our CPU quota, and ignores other cgroups' tasks. */
function pressureFiles(root: string): string[] {
  const cgroup = /^0::(.*)$/m.exec(textOf(join(root, 'proc/self/cgroup')))?.[1];
  const mounts = cgroup === undefined ? [] : ['sys/fs/cgroup', 'sys/fs/cgroup/unified'];
  return [
    ...mounts.map((mount) => join(root, mount, cgroup ?? '', 'cpu.pressure')),
    join(root, 'proc/pressure/cpu'),
  ];
}

/** For how long some task has waited for a processor, by Linux's pressure stall information. */
function waitedMs(path: string | undefined): number | undefined {
  const totalUs = path && /^some .*total=(\d+)/m.exec(textOf(path))?.[1];
  return totalUs ? Number(totalUs) / 1000 : undefined;
}

/**
 * For how long the average processor has been idle. Idle time is used because Linux measures it
 * exactly, while it only samples busy time.
 */
function idledMs(root: string): number {
  const cpus = [...textOf(join(root, 'proc/stat')).matchAll(/^cpu\d+ \d+ \d+ \d+ (\d+) (\d+)/gm)];
  const ticks = cpus.reduce((sum, [, idle, iowait]) => sum + Number(idle) + Number(iowait), 0);
  return (ticks * TICK_MS) / cpus.length;
}

function share(part: number, whole: number): number | undefined {
  const exact = Math.max(0, Math.min(part / whole, 1));
  return Number.isNaN(exact) ? undefined : Math.round(exact * 1000) / 1000;
}

function textOf(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
}
