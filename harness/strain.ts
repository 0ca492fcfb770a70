// Watches how busy the machine is during a measurement, from the thread that moves its bytes.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Strain } from '../results/measurement.ts';
import { now } from './clock.ts';

const BEAT_MS = 10;
const TICK_MS = 10;
/** Ticks are too coarse for anything shorter. */
const MIN_TICKED_MS = 20 * TICK_MS;
/** Far beyond any garbage collection or scheduling delay. */
const MAX_PAUSE_MS = 3000;

/** The function ends the watch. `root` is that of the file system. */
export function watchStrain(root = '/'): () => Strain {
  const pressureFile = pressureFiles(root).find((path) => waitedMs(path) !== undefined);
  const [startedAt, waitedBeforeMs, idledBeforeMs] = [now(), waitedMs(pressureFile), idledMs(root)];
  let [beatAt, longestMs] = [startedAt, 0];
  const beat = (): void => {
    const at = now();
    longestMs = Math.max(longestMs, at - beatAt - BEAT_MS);
    beatAt = at;
  };
  const timer = setInterval(beat, BEAT_MS).unref();
  return () => {
    clearInterval(timer);
    beat();
    const durationMs = now() - startedAt;
    const waitingMs = (waitedMs(pressureFile) ?? NaN) - (waitedBeforeMs ?? NaN);
    const cpuBusy = share(durationMs - (idledMs(root) - idledBeforeMs), durationMs);
    return {
      eventLoopDelayMs: Math.round(longestMs * 10) / 10,
      cpuPressure: share(waitingMs, durationMs) ?? null,
      ...(cpuBusy !== undefined && durationMs >= MIN_TICKED_MS && { cpuBusy }),
    };
  };
}

/**
 * The fault, if the thread stood still, as after SIGSTOP or in a frozen virtual machine. Bytes then
 * wait in it, and the network would get the blame.
 */
export function pauseIn(strain: Strain | undefined): string | undefined {
  const pauseMs = strain?.eventLoopDelayMs ?? 0;
  if (pauseMs <= MAX_PAUSE_MS) return undefined;
  return `torperf2 stood still for ${Math.round(pauseMs / 1000)} s during the measurement`;
}

/** Our cgroup's file comes first: it counts our quota, and leaves out the waits of strangers. */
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

/** For how long the average processor has been idle. Linux times that, but only samples the rest. */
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
