// Turns options into setups: their checked form, with every program found and every file read.

import { hostname } from 'node:os';
import { join } from 'node:path';
import { EnvironmentError, InputError } from '../../errors.ts';
import { checkProfileSuits, findBundle, type Bundle } from '../../harness/browser/bundle.ts';
import { loadProfile, type Profile } from '../../harness/browser/profile.ts';
import type { VisitLimits } from '../../harness/browser/ending.ts';
import type { ArtiSetup } from '../../harness/carriers/arti.ts';
import type { DirectSetup } from '../../harness/carriers/direct.ts';
import type { TorSetup } from '../../harness/carriers/tor.ts';
import { checkSuitsBridges } from '../../harness/lab/bridges.ts';
import { checkStaysInLab } from '../../harness/lab/lab.ts';
import { loadNetwork } from '../../harness/lab/network-file.ts';
import {
  findArti,
  findBrowser,
  findGeckodriver,
  findTor,
  findXvfb,
} from '../../harness/setup/programs.ts';
import type { ControlAddress } from '../../harness/tor/control.ts';
import { checkTorrcLines } from '../../harness/tor/torrc.ts';
import { withDefaults, type OptionsOf } from '../../input/options.ts';
import type { DisplayKind } from '../../results/measurement.ts';
import { checkClientOptions, clientOf } from '../options/client.ts';
import { dropEveryMs, guardLines } from '../options/guards.ts';
import { BROWSER_OPTIONS, LIMIT_OPTIONS, PAGE_OPTIONS, TOR_OPTIONS } from '../options/load.ts';
import { asksForLab, type LoadOptions, type TorOptions } from '../options/load.ts';
import { toPageServer, type AddressOptions, type PageServer } from '../options/server.ts';

export type { TorSetup };

export type ClientSetup = TorSetup | ArtiSetup | DirectSetup;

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

export interface LoadSetup extends OptionsOf<typeof PAGE_OPTIONS> {
  /** What carries the traffic, which need not be tor. */
  tor: ClientSetup;
  browser: BrowserSetup;
  optimisticData: boolean;
  limits: VisitLimits;
  /** Set if we serve the median page ourselves. */
  pageServer?: PageServer;
  /** Whether each load gets a sketch of its page. */
  sketch?: boolean;
}

export type ToSetup = (options: LoadOptions) => LoadSetup;

/** Finds every program and reads every file now, so that mistakes show before anything starts. */
export function toLoadSetup(options: LoadOptions & AddressOptions): LoadSetup {
  const rules = toLoadRules(options);
  const tor = toClientSetup(options);
  checkReplayStaysInLab(rules, tor);
  return { ...rules, tor, browser: toBrowserSetup(options) };
}

/** For planning loads that other machines will make: this one needs neither tor nor a browser. */
export function toPlanningSetup(options: LoadOptions): LoadSetup {
  return {
    ...toLoadRules(options),
    tor: toClientSetup(options, (path: string = clientOf(options)) => path),
    get browser() {
      return toBrowserSetup(options);
    },
  };
}

/** A replay sends every stream to a port on loopback, which only the lab's exits may be asked for. */
export function checkReplayStaysInLab(
  { replay }: Pick<LoadSetup, 'replay'>,
  { lab }: Pick<ClientSetup, 'lab'>,
): void {
  if (replay === undefined || lab) return;
  throw new InputError((spell) => `${spell('replay')} runs only in the lab; add ${spell('lab')}`);
}

function toLoadRules(options: LoadOptions & AddressOptions): Omit<LoadSetup, 'tor' | 'browser'> {
  const { timeoutSeconds, quietMs, settleLimitSeconds, waitFor } = withDefaults(
    LIMIT_OPTIONS,
    options,
  );
  return {
    ...withDefaults(PAGE_OPTIONS, options),
    optimisticData: withDefaults(TOR_OPTIONS, options).optimisticData,
    pageServer: toPageServer(options, asksForLab(options)),
    limits: {
      timeoutMs: timeoutSeconds * 1000,
      quietMs,
      quietCapMs: settleLimitSeconds && settleLimitSeconds * 1000,
      waitFor,
    },
  };
}

export function toClientSetup(options: TorOptions, find?: typeof findTor): ClientSetup {
  checkClientOptions(options);
  const client = clientOf(options);
  if (client === 'none')
    return { client, ...toVantage(options), allowPrivate: options.allowPrivate === true };
  if (client === 'arti')
    return { client, ...toVantage(options), arti: (find ?? findArti)(options.arti) };
  return toTorSetup(options, find);
}

/** Where the measuring is done from, which every client is told. */
function toVantage(
  options: TorOptions,
): Pick<TorSetup, 'lab' | 'labRttMs' | 'labNetwork' | 'source'> {
  const { labRttMs, source = hostname() } = options;
  return {
    lab: asksForLab(options),
    labNetwork: asksForLab(options) ? loadNetwork(options.labNetwork) : undefined,
    labRttMs: labRttMs ?? 0,
    source,
  };
}

/** C tor, whatever `client` says. */
export function toTorSetup(options: TorOptions, find = findTor): TorSetup {
  const { labRttMs, labBridge, torControl, guards } = options;
  const torrc = [...guardLines(guards), ...(options.torrc ?? [])];
  const network = { ...toVantage(options), dropGuardsEveryMs: dropEveryMs(guards) };
  if (torControl === undefined) {
    checkTorrcLines(torrc);
    if (network.lab) checkStaysInLab(torrc);
    if (labBridge) checkSuitsBridges(torrc);
    return { ...network, labBridge, binary: find(options.tor), torrc };
  }
  const conflicting = Object.entries({
    tor: options.tor,
    torrc: options.torrc?.[0],
    labRttMs,
    labBridge,
    guards,
  });
  const [conflict] = conflicting.find(([, value]) => value !== undefined) ?? [];
  if (conflict) {
    throw new InputError(
      (spell) =>
        `${spell('torControl')} uses a running tor as it is, so ${spell(conflict)} cannot apply`,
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

function toBrowserSetup(options: LoadOptions): BrowserSetup {
  const { driver, display } = withDefaults(BROWSER_OPTIONS, options);
  const bundle = options.browser ? findBundle(options.browser) : undefined;
  const profile = loadProfile(options.profile ?? (bundle ? 'tor-browser' : 'tor-browser-like'));
  const binary = findBrowser(bundle ? join(bundle.folder, 'firefox') : options.browser);
  checkProfileSuits(profile, bundle);
  if (bundle && clientOf(options) === 'arti') {
    throw new InputError(
      (spell) =>
        `a Tor Browser as ${spell('browser')} sends SOCKS credentials of its own, so it cannot use ${spell('client', 'arti')}`,
    );
  }
  const geckodriver = driver === 'direct' ? undefined : findGeckodriver();
  if (driver === 'geckodriver' && !geckodriver) {
    throw new EnvironmentError(
      (spell) =>
        `there is no geckodriver; run "torperf2 setup" to get it, or use ${spell('driver', 'direct')}`,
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
