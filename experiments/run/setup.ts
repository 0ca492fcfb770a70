// The options that say how to measure, and their checked form: which tor, which browser, what limits.

import { hostname } from 'node:os';
import { join } from 'node:path';
import { z } from 'zod';
import { EnvironmentError, InputError } from '../../errors.ts';
import { checkProfileSuits, findBundle, type Bundle } from '../../harness/browser/bundle.ts';
import { loadProfile, type Profile } from '../../harness/browser/profile.ts';
import type { VisitLimits } from '../../harness/browser/ending.ts';
import type { TorSetup } from '../../harness/carriers/tor.ts';
import { checkStaysInLab } from '../../harness/lab/lab.ts';
import { findBrowser, findGeckodriver, findTor, findXvfb } from '../../harness/setup/programs.ts';
import type { ControlAddress } from '../../harness/tor/control.ts';
import { checkTorrcLines } from '../../harness/tor/torrc.ts';
import { checked } from '../../input/problems.ts';
import type { DisplayKind } from '../../results/measurement.ts';

import { dropEveryMs, guardLines, guardsSchema, type Guards } from './guards.ts';

export interface TorOptions {
  /** Measure in the lab, a private Tor network on loopback. */
  lab?: boolean;
  /** Milliseconds to add to each round trip in the lab. Implies `lab`. */
  labRttMs?: number;
  /** The tor binary. By default the one on PATH. */
  tor?: string;
  /** More lines for its torrc. */
  torrc?: string[];
  /** Attach to a running tor by its control port: `port`, `host:port` or a socket's path. */
  torControl?: string;
  /** By default `$TORPERF2_CONTROL_PASSWORD`. */
  torControlPassword?: string;
  /** By default tor keeps the guards that it chose for as long as it runs. */
  guards?: Guards;
  /** The name of this machine in results. By default its host name. */
  source?: string;
}

export interface BrowserOptions {
  /** Firefox's binary or a Tor Browser's folder. By default `firefox-esr` or `firefox` on PATH. */
  browser?: string;
  /** By default `auto`: geckodriver where there is one. */
  driver?: 'auto' | 'geckodriver' | 'direct';
  /** By default `xvfb`. */
  display?: DisplayKind;
  /** A built-in profile's name or a file's path. By default `tor-browser-like`, or `tor-browser`. */
  profile?: string;
  /** Accept untrusted certificates. */
  insecure?: boolean;
}

export interface LoadOptions extends TorOptions, BrowserOptions {
  /** Off by default, as in Tor Browser. */
  optimisticData?: boolean;
  /** How long a page may take to reach its load event. By default 120. */
  timeoutSeconds?: number;
  /** How long the network must be quiet after the load event. By default 500. */
  quietMs?: number;
  /**
   * How long after its load event a load must end. By default 5 s and 40 of the circuit's round
   * trips, and at most 60 s.
   */
  settleLimitSeconds?: number;
  /** A CSS selector. A load goes on until the page has such an element. */
  waitFor?: string;
  /** Start a new browser process for each load. */
  freshBrowser?: boolean;
  /** Follow each load with a warm one, which keeps its caches, cookies and circuit. */
  repeatView?: boolean;
  /** Keep a picture of each page. By default only `measure` does. */
  screenshots?: boolean;
  /** Keep the values of cookies, authorization headers and URLs' passwords in HARs. */
  keepCookies?: boolean;
  /** Keep each load's raw logs beside its HAR, for `rejoin`. */
  keepLogs?: boolean;
}

export type { TorSetup };

export interface BrowserSetup {
  binary: string;
  /** Set if the browser is a Tor Browser. */
  bundle?: Bundle;
  geckodriver?: string;
  geckodriverRequired?: boolean;
  display: DisplayKind;
  profile: Profile;
  acceptInsecureCerts: boolean;
}

export interface LoadSetup extends Pick<
  LoadOptions,
  'freshBrowser' | 'repeatView' | 'screenshots' | 'keepCookies' | 'keepLogs'
> {
  tor: TorSetup;
  browser: BrowserSetup;
  optimisticData: boolean;
  limits: VisitLimits;
}

export type ToSetup = (options: LoadOptions) => LoadSetup;

export const torOptionsShape = {
  lab: z.boolean().optional(),
  labRttMs: z.number().min(0).max(10_000).optional(),
  tor: z.string().optional(),
  torrc: z.array(z.string()).optional(),
  torControl: z.string().optional(),
  torControlPassword: z.string().optional(),
  guards: guardsSchema.optional(),
  source: z.string().min(1).max(100).optional(),
};

export const loadOptionsShape = {
  ...torOptionsShape,
  browser: z.string().optional(),
  driver: z.enum(['auto', 'geckodriver', 'direct']).optional(),
  display: z.enum(['xvfb', 'headless', 'window']).optional(),
  profile: z.string().optional(),
  insecure: z.boolean().optional(),
  optimisticData: z.boolean().optional(),
  timeoutSeconds: z.number().positive().max(3600).optional(),
  quietMs: z.number().min(0).max(60_000).optional(),
  settleLimitSeconds: z.number().min(0).max(3600).optional(),
  waitFor: z.string().trim().min(1).max(1000).optional(),
  freshBrowser: z.boolean().optional(),
  repeatView: z.boolean().optional(),
  screenshots: z.boolean().optional(),
  keepCookies: z.boolean().optional(),
  keepLogs: z.boolean().optional(),
};

/** Checks the options of a library call, since not every caller has a compiler. */
export function checkOptions(shape: z.ZodRawShape, options: object): void {
  const callback = z.custom((value) => typeof value === 'function', 'must be a function');
  const callbacks = {
    out: z.string().min(1).optional(),
    name: z.string().min(1).max(100).optional(),
    onWarning: callback.optional(),
    signal: z.instanceof(AbortSignal).optional(),
    onProgress: callback.optional(),
    onResult: callback.optional(),
  };
  checked(z.strictObject({ ...shape, ...callbacks }), options);
}

/** Finds every program and reads every file now, so that mistakes show before anything starts. */
export function toLoadSetup(options: LoadOptions): LoadSetup {
  return { ...toLoadRules(options), tor: toTorSetup(options), browser: toBrowserSetup(options) };
}

/** For planning loads that other machines will make: this one needs neither tor nor a browser. */
export function toPlanningSetup(options: LoadOptions): LoadSetup {
  return {
    ...toLoadRules(options),
    tor: toTorSetup(options, (path = 'tor') => path),
    get browser() {
      return toBrowserSetup(options);
    },
  };
}

function toLoadRules(options: LoadOptions): Omit<LoadSetup, 'tor' | 'browser'> {
  const { timeoutSeconds = 120, quietMs = 500, settleLimitSeconds, waitFor } = options;
  const { freshBrowser, repeatView, screenshots, keepCookies, keepLogs } = options;
  return {
    freshBrowser,
    repeatView,
    screenshots,
    keepCookies,
    keepLogs,
    optimisticData: options.optimisticData ?? false,
    limits: {
      timeoutMs: timeoutSeconds * 1000,
      quietMs,
      quietCapMs: settleLimitSeconds && settleLimitSeconds * 1000,
      waitFor,
    },
  };
}

export function toTorSetup(options: TorOptions, find = findTor): TorSetup {
  const { labRttMs, torControl, guards, source = hostname() } = options;
  const torrc = [...guardLines(guards), ...(options.torrc ?? [])];
  const network = {
    lab: options.lab === true || labRttMs !== undefined,
    labRttMs: labRttMs ?? 0,
    source,
    dropGuardsEveryMs: dropEveryMs(guards),
  };
  if (torControl === undefined) {
    checkTorrcLines(torrc);
    if (network.lab) checkStaysInLab(torrc);
    return { ...network, binary: find(options.tor), torrc };
  }
  if (options.tor !== undefined || torrc.length > 0 || labRttMs !== undefined || guards) {
    throw new InputError(
      '--tor-control uses a running tor as it is, so --tor, --torrc, --lab-rtt and guards cannot apply',
    );
  }
  const password = options.torControlPassword ?? process.env.TORPERF2_CONTROL_PASSWORD;
  return { ...network, control: toControlAddress(torControl), password };
}

function toControlAddress(text: string): ControlAddress {
  if (text.includes('/')) return { path: text.replace(/^unix:/, '') };
  const [, host = '127.0.0.1', port] = /^(?:\[?(.+?)\]?:)?(\d+)$/.exec(text) ?? [];
  if (Number(port) >= 1 && Number(port) <= 65535) return { host, port: Number(port) };
  throw new InputError(`"${text}" is not a control port; give 9051, host:9051 or a socket's path`);
}

function toBrowserSetup(options: BrowserOptions): BrowserSetup {
  const { driver = 'auto', display = 'xvfb' } = options;
  const bundle = options.browser ? findBundle(options.browser) : undefined;
  const profile = loadProfile(options.profile ?? (bundle ? 'tor-browser' : 'tor-browser-like'));
  const binary = findBrowser(bundle ? join(bundle.folder, 'firefox') : options.browser);
  checkProfileSuits(profile, bundle);
  const geckodriver = driver === 'direct' ? undefined : findGeckodriver();
  if (driver === 'geckodriver' && !geckodriver) {
    throw new EnvironmentError(
      'there is no geckodriver; run "torperf2 setup" to get it, or use --driver direct',
    );
  }
  if (display === 'xvfb') findXvfb();
  return {
    binary,
    bundle,
    geckodriver,
    geckodriverRequired: driver === 'geckodriver',
    display,
    profile,
    acceptInsecureCerts: options.insecure ?? false,
  };
}
