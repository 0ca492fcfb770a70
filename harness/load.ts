// Runs one page load under all its instruments, and returns their logs.

import { messageOf } from '../errors.ts';
import type { BrowserLog, LoadLogs, ProxyConnection } from '../results/logs.ts';
import type { Browser } from './browser/browser.ts';
import type { VisitLimits } from './browser/ending.ts';
import type { Tab } from './browser/tab.ts';
import type { Carrier } from './carriers/carrier.ts';
import { wallClockOffset } from './clock.ts';
import { INSTRUMENTS, type Instrument, type Reading, type Watch } from './instruments.ts';
import { within } from './process/wait.ts';
import type { ProxyOptions } from './socks/proxy.ts';
import { ThreadedProxy } from './timing/proxy.ts';

export interface LoadParts {
  browser: Browser;
  tab: Tab;
  carrier: Carrier;
  /** By default `INSTRUMENTS`. */
  instruments?: Instrument[];
}

export interface Load {
  url: string;
  proxy: Omit<ProxyOptions, 'tor'>;
  limits: VisitLimits;
  /** Whether to keep the bodies of requests and responses. */
  bodies?: boolean;
  /** Each ends the load as a harness fault, keeping what was logged so far. */
  signals: (AbortSignal | undefined)[];
}

interface Visited {
  wallClockOffsetMs: number;
  browser: BrowserLog;
  connections: ProxyConnection[];
  watches: Watch[];
  proxyDied: AbortSignal;
  /** Why the load was broken off. */
  interruption?: string;
  /** Why the browser's log may be incomplete. */
  browserFault?: string;
}

export async function captureLoad(parts: LoadParts, load: Load): Promise<LoadLogs> {
  const { carrier } = parts;
  const seen = await carrier.observe(() => visitPage(parts, load), load.proxy.onlyPort);
  const readings = await Promise.all(seen.watches.map(read));
  if (load.bodies) readings.push(await readBodies(parts.tab, seen.browser, load));

  // A death shows in the page as failed requests a moment before we hear of it.
  const dead = [seen.proxyDied, carrier.died, parts.browser.died].find(({ aborted }) => aborted);
  const faults = [
    seen.interruption,
    dead && messageOf(dead.reason),
    ...readings.map(({ fault }) => fault),
    seen.outage,
    seen.browserFault,
  ];
  return {
    url: load.url,
    wallClockOffsetMs: seen.wallClockOffsetMs,
    browser: seen.browser,
    proxy: seen.connections,
    tor: seen.tor,
    ...readings.reduce((all, reading) => ({ ...all, ...reading }), {}),
    timedOutAfterMs: seen.browser.endedBy === 'timeout' ? load.limits.timeoutMs : undefined,
    fault: faults.find((fault) => fault !== undefined),
  };
}

async function visitPage(parts: LoadParts, load: Load): Promise<Visited> {
  const { browser, tab, carrier, instruments = INSTRUMENTS } = parts;
  const proxy = await ThreadedProxy.listen({ ...load.proxy, tor: carrier.socks });
  const signals = [...load.signals, proxy.died, carrier.died, browser.died];
  const visit = tab.visit(load.limits, load.bodies);
  proxy.on('refused', ({ optimistic, target }) => {
    if (optimistic) visit.abandonIfWaitingFor(target);
  });

  const wallClockOffsetMs = wallClockOffset();
  const watches: Watch[] = [];
  let interruption: string | undefined;
  try {
    for (const start of instruments) watches.push(await start({ tab, proxy, wallClockOffsetMs }));
    await within(visit.run(load.url, proxy.port), { signals });
  } catch (error) {
    interruption = messageOf(error);
  }
  for (const watch of watches) watch.stop?.();
  const { log, fault: browserFault } = await visit.finish();
  return {
    wallClockOffsetMs,
    browser: log,
    connections: await proxy.close(),
    watches,
    proxyDied: proxy.died,
    interruption,
    browserFault,
  };
}

async function readBodies(tab: Tab, log: BrowserLog, { signals }: Load): Promise<Reading> {
  return read({ read: () => within(tab.addBodies(log), { signals }).then(() => ({})) });
}

/** An instrument that breaks costs the load its outcome, but not the other logs. */
async function read(watch: Watch): Promise<Reading> {
  try {
    return await watch.read();
  } catch (error) {
    return { fault: messageOf(error) };
  }
}
