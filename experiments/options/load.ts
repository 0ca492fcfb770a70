// The options of a page load: which tor, which browser, when the load ends and what is kept of it.

import { z } from 'zod';
import { inGroup, type OptionsOf, type OptionTable } from '../../input/options.ts';
import { guardsSchema } from './guards.ts';

export const TOR_OPTIONS = inGroup('Tor', {
  lab: {
    schema: z.boolean(),
    flag: '--lab',
    help: 'use a private Tor network on loopback',
    anyJobMaySet: true,
  },
  labRttMs: {
    schema: z.number().min(0).max(10_000),
    flag: '--lab-rtt <ms>',
    help: 'add this to each round trip; implies the lab',
    anyJobMaySet: true,
  },
  client: {
    schema: z.enum(['tor', 'arti', 'none']),
    flag: '--client <name>',
    help: 'what carries the traffic',
    details: "With `none` there is no Tor, and sites see this machine's address.",
    default: 'tor' as const,
    arm: true,
  },
  labNetwork: {
    schema: z.string().min(1),
    flag: '--lab-network <name>',
    help: 'ideal, public, public-2019 or a file; implies the lab',
    details: "It gives the lab's relays, delays, capacities and faults.",
    defaultText: 'ideal',
    arm: true,
  },
  labBridge: {
    schema: z.enum(['plain', 'obfs4']),
    flag: '--lab-bridge <kind>',
    help: "imply the lab, and enter it through the lab's own bridges",
    details:
      "They have the delays and capacities of the client's guards. `obfs4` needs obfs4proxy.",
    clients: ['tor'],
    arm: true,
    anyJobMaySet: true,
  },
  allowPrivate: {
    schema: z.boolean(),
    flag: '--allow-private',
    help: 'without Tor, let pages reach private addresses',
    details: 'Those of this machine and its network. In the lab, any port on loopback.',
    clients: ['none'],
  },
  tor: {
    schema: z.string(),
    flag: '--tor <path>',
    help: 'the tor binary',
    defaultText: 'tor on PATH',
    clients: ['tor'],
    arm: true,
    workerSetting: true,
  },
  arti: {
    schema: z.string(),
    flag: '--arti <path>',
    help: 'the Arti binary, built with RPC',
    defaultText: 'the one that setup built',
    clients: ['arti'],
    arm: true,
    workerSetting: true,
  },
  torrc: {
    schema: z.array(z.string()),
    flag: '--torrc <line>',
    help: 'add a torrc line',
    clients: ['tor'],
    arm: true,
    workerSetting: true,
  },
  torControl: {
    schema: z.string(),
    flag: '--tor-control <address>',
    help: 'use a running tor: its control port, host:port or socket',
    clients: ['tor'],
  },
  torControlPassword: {
    schema: z.string(),
    help: "the password of a running tor's control port",
    defaultText: '$TORPERF2_CONTROL_PASSWORD',
    clients: ['tor'],
    secret: true,
  },
  guards: {
    schema: guardsSchema,
    help: 'use no entry guards, pin them, or drop them every so often',
    defaultText: 'tor keeps the guards that it chose for as long as it runs',
    clients: ['tor'],
    // A worker checks the torrc lines that this makes.
    anyJobMaySet: true,
  },
  optimisticData: {
    schema: z.boolean(),
    flag: '--optimistic-data <state>',
    help: 'send data before the stream is open',
    default: false,
    clients: ['tor'],
    arm: true,
    anyJobMaySet: true,
  },
  source: {
    schema: z.string().min(1).max(100),
    flag: '--source <name>',
    help: 'the name of this machine in results',
    defaultText: 'its host name',
    anyJobMaySet: true,
  },
} satisfies OptionTable);

export const BROWSER_OPTIONS = inGroup('Browser', {
  browser: {
    schema: z.string(),
    flag: '--browser <path>',
    help: 'a Firefox or a Tor Browser bundle',
    defaultText: 'Firefox on PATH',
    arm: true,
    workerSetting: true,
  },
  driver: {
    schema: z.enum(['auto', 'geckodriver', 'direct']),
    flag: '--driver <name>',
    help: 'how to start the browser',
    details: '`auto` takes geckodriver if there is one.',
    default: 'auto',
    anyJobMaySet: true,
    workerSetting: true,
  },
  display: {
    schema: z.enum(['xvfb', 'headless', 'window']),
    switches: [
      { flag: '--headless', value: 'headless', help: 'use no display instead of Xvfb' },
      { flag: '--window', value: 'window', help: 'show the browser on your desktop' },
    ],
    help: 'where the browser draws: on a virtual display, on none, or on your desktop',
    default: 'xvfb',
    anyJobMaySet: true,
    workerSetting: true,
  },
  profile: {
    schema: z.string(),
    flag: '--profile <name>',
    help: 'a built-in profile or a file',
    details: 'A Tor Browser gets `tor-browser` by default.',
    defaultText: 'tor-browser-like',
    arm: true,
  },
  insecure: {
    schema: z.boolean(),
    flag: '--insecure',
    help: 'accept untrusted certificates',
    anyJobMaySet: true,
  },
} satisfies OptionTable);

/** When a load ends. */
export const LIMIT_OPTIONS = inGroup('Browser', {
  timeoutSeconds: {
    schema: z.number().positive().max(3600),
    flag: '--timeout <seconds>',
    flagMinimum: 0.1,
    help: 'time allowed until the load event',
    default: 120,
    anyJobMaySet: true,
  },
  quietMs: {
    schema: z.number().min(0).max(60_000),
    flag: '--quiet-time <ms>',
    help: 'quiet time that ends a load',
    details: 'The network must be quiet for this long after the load event.',
    default: 500,
    anyJobMaySet: true,
  },
  settleLimitSeconds: {
    schema: z.number().min(0).max(3600),
    flag: '--settle-limit <seconds>',
    help: 'time allowed after the load event',
    details: "The default counts the circuit's round trips, and is at most 60 seconds.",
    defaultText: '5, and 40 round trips',
    anyJobMaySet: true,
  },
  waitFor: {
    schema: z.string().trim().min(1).max(1000),
    flag: '--wait-for <selector>',
    help: 'go on until the page has an element that matches this CSS',
    anyJobMaySet: true,
  },
} satisfies OptionTable);

/** How a load is made and what is kept of it. Each of these is a field of `LoadSetup`, as given. */
export const PAGE_OPTIONS = inGroup('Browser', {
  freshBrowser: {
    schema: z.boolean(),
    flag: '--fresh-browser',
    help: 'start a new browser process for each load',
    anyJobMaySet: true,
  },
  repeatView: {
    schema: z.boolean(),
    flag: '--repeat-view',
    help: 'follow each load with a warm one',
    details: 'It keeps the caches, cookies and circuit of the first, if that succeeded.',
    anyJobMaySet: true,
  },
  screenshots: {
    schema: z.boolean(),
    flag: '--screenshots',
    switches: [{ flag: '--no-screenshots', value: false, help: 'keep no pictures' }],
    help: 'keep a picture of each page',
    defaultText: 'only for measure, and for compare with an arm without Tor',
    anyJobMaySet: true,
  },
  keepCookies: {
    schema: z.boolean(),
    flag: '--keep-cookies',
    help: 'keep cookie and authorization values in HARs',
    details: 'Passwords in URLs are then kept too.',
    anyJobMaySet: true,
  },
  bodies: {
    schema: z.boolean(),
    flag: '--bodies',
    help: 'keep bodies in HARs, so that they can be replayed',
    details: 'They are never served or reported.',
    anyJobMaySet: true,
  },
  replay: {
    schema: z.string().min(1),
    flag: '--replay <path>',
    help: 'serve sites from a HAR or a folder; implies the lab',
    details: 'The HARs must hold bodies. With no target, the first page of each is loaded.',
  },
  keepLogs: {
    schema: z.boolean(),
    flag: '--keep-logs',
    help: 'keep the raw logs of each load, for rejoin',
    anyJobMaySet: true,
  },
} satisfies OptionTable);

export const LOAD_OPTIONS = {
  ...TOR_OPTIONS,
  ...BROWSER_OPTIONS,
  ...LIMIT_OPTIONS,
  ...PAGE_OPTIONS,
};

export interface TorOptions extends OptionsOf<typeof TOR_OPTIONS> {}
export interface LoadOptions extends OptionsOf<typeof LOAD_OPTIONS> {}

/** Whether these options ask for the lab, by name, by shaping it or with a replay. */
export function asksForLab(options: LoadOptions): boolean {
  const { lab, labRttMs, labNetwork, labBridge, replay } = options;
  return lab === true || (labRttMs ?? labNetwork ?? labBridge ?? replay) !== undefined;
}
