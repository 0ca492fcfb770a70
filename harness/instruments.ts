// The instruments that watch a page load beside the browser, the proxy and the carrier. A new one
// is a function in `INSTRUMENTS`, and a field of `LoadLogs` for what it reads.

import type { LoadLogs } from '../results/logs.ts';
import type { Tab } from './browser/tab.ts';
import { wallClockOffset } from './clock.ts';
import { pauseIn } from './strain.ts';
import type { ThreadedProxy } from './timing/proxy.ts';

/** It is called just before the navigation begins. */
export type Instrument = (load: Watched) => Watch | Promise<Watch>;

export interface Watched {
  tab: Tab;
  proxy: ThreadedProxy;
  /** What turns the monotonic clock into Unix time, for this load. */
  wallClockOffsetMs: number;
}

export interface Watch {
  /** Called the moment that the load ends. It must be quick. */
  stop?(): void;
  /** Called once the load's connections are closed, so slow work belongs here. */
  read(): Reading | Promise<Reading>;
}

/** A `fault` makes the load a harness fault. */
export type Reading = Partial<LoadLogs>;

export const INSTRUMENTS: Instrument[] = [machineStrain, clockSteps];

/** Firefox's times follow the wall clock, so a step in it would bend them against the others. */
const MAX_CLOCK_STEP_MS = 5;

function machineStrain({ proxy }: Watched): Watch {
  const end = proxy.watchStrain();
  let ended: ReturnType<typeof end> | undefined;
  return {
    stop: () => void (ended = end()),
    async read() {
      const strain = await ended;
      return { strain, fault: pauseIn(strain) };
    },
  };
}

function clockSteps({ wallClockOffsetMs }: Watched): Watch {
  return {
    read() {
      const stepMs = Math.abs(wallClockOffset() - wallClockOffsetMs);
      if (stepMs <= MAX_CLOCK_STEP_MS) return {};
      return { fault: `the system clock jumped by ${Math.round(stepMs)} ms during the load` };
    },
  };
}
