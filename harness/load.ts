// Runs the three instruments around one page load, and returns their logs.

import { messageOf } from '../errors.ts';
import type { LoadLogs } from '../results/logs.ts';

import type { Browser } from './browser/browser.ts';
import type { Tab } from './browser/tab.ts';
import type { VisitLimits } from './browser/ending.ts';
import { now, wallClockOffset } from './clock.ts';
import { within } from './process/wait.ts';
import type { ProxyOptions } from './socks/proxy.ts';
import { pauseIn } from './strain.ts';
import { ThreadedProxy } from './timing/proxy.ts';
import type { TorClient } from './tor/client.ts';
import { outageIn } from './tor/tracker.ts';

export interface Instruments {
  browser: Browser;
  tab: Tab;
  tor: TorClient;
}

export interface Load {
  url: string;
  proxy: Omit<ProxyOptions, 'tor'>;
  limits: VisitLimits;
  /** Each ends the load as a harness fault, keeping what was logged so far. */
  signals: (AbortSignal | undefined)[];
}

/** Firefox's times follow the wall clock, so a step in it would bend them against the others. */
const MAX_CLOCK_STEP_MS = 5;

export async function captureLoad(instruments: Instruments, load: Load): Promise<LoadLogs> {
  const { browser, tab, tor } = instruments;
  const proxy = await ThreadedProxy.listen({ ...load.proxy, tor: tor.facts.socks });
  const signals = [...load.signals, proxy.died, tor.died, browser.died];
  const torWatch = tor.watch();
  const visit = tab.visit(load.limits);
  proxy.on('refused', ({ optimistic, target }) => {
    if (optimistic) visit.abandonIfWaitingFor(target);
  });

  const wallClockOffsetMs = wallClockOffset();
  const startedAt = now();
  const endStrainWatch = proxy.watchStrain();
  let fault: string | undefined;
  try {
    await within(visit.run(load.url, proxy.port), { signals });
  } catch (error) {
    fault = messageOf(error);
  }
  const strain = await endStrainWatch();
  const { log, fault: browserFault } = await visit.finish();
  const connections = await proxy.close();
  const sources = connections.flatMap((c) => (c.torRequestedAt && c.source) || []);
  const torLog = await torWatch.finish(sources);

  // A death shows in the page as failed requests a moment before we hear of it.
  const dead = [proxy.died, tor.died, browser.died].find(({ aborted }) => aborted);
  if (dead) fault ??= messageOf(dead.reason);
  fault ??= pauseIn(strain) ?? outageIn(torLog, startedAt, now());
  fault ??= browserFault;
  const stepMs = Math.abs(wallClockOffset() - wallClockOffsetMs);
  if (stepMs > MAX_CLOCK_STEP_MS) {
    fault ??= `the system clock jumped by ${Math.round(stepMs)} ms during the load`;
  }
  return {
    url: load.url,
    wallClockOffsetMs,
    browser: log,
    proxy: connections,
    tor: torLog,
    strain,
    timedOutAfterMs: log.endedBy === 'timeout' ? load.limits.timeoutMs : undefined,
    fault,
  };
}
