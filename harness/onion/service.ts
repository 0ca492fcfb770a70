// A v3 onion service on a tor of its own, in front of a transfer server.

import { chmod, mkdir, readFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { EnvironmentError, messageOf } from '../../errors.ts';
import type { TorLog } from '../../results/logs.ts';
import { now } from '../clock.ts';
import { LOOPBACK } from '../process/listener.ts';
import { Owner } from '../process/owner.ts';
import { makeScratch } from '../process/scratch.ts';
import type { Restartable } from '../process/supervised.ts';
import { askVersion } from '../process/version.ts';
import { bestEffort, onAbort, within } from '../process/wait.ts';
import { awaitBootstrap } from '../tor/bootstrap.ts';
import { bridgeDefaults } from '../tor/bridges.ts';
import type { Control } from '../tor/control.ts';
import { startDaemon } from '../tor/daemon.ts';
import { copyDirectoryCache } from '../tor/directory-cache.ts';
import { TRACKED_EVENTS, Tracker } from '../tor/tracker.ts';
import { quoteForTor } from '../tor/words.ts';
import { startTransferServer, type TransferServer } from '../transfer/server.ts';
import { toDescriptorEvent } from './descriptors.ts';

export interface ServiceOptions {
  binary: string;
  /** The lines that say which network to join, and how to reach it. */
  torrc: string[];
  /** Holds the keys. No other tor may be using it. */
  keyFolder: string;
  singleOnion: boolean;
  /** The ports that clients may ask for. */
  ports: number[];
  cacheFolder?: string;
  signal: AbortSignal;
}

export interface OnionService extends Restartable {
  /** Without `.onion`. */
  name: string;
  /** Of its tor. */
  version: string;
  pid?: number;
  control: Control;
  server: TransferServer;
  /** Starts a log of its tor's circuits. */
  watch(): { finish(): TorLog };
}

const PUBLISH_TIMEOUT_MS = 300_000;
/** How long to wait for the other directories after the first has accepted the descriptor. */
const OTHER_UPLOADS_TIMEOUT_MS = 30_000;

/** Resolves once the descriptor is published. */
export function startOnionService(options: ServiceOptions): Promise<OnionService> {
  const { binary, keyFolder, cacheFolder, signal } = options;
  return Owner.build(async (owner) => {
    const version = await askVersion('tor', binary, /^Tor version (\S+)/, signal);
    await makePrivate(keyFolder);
    const listen = { host: LOOPBACK, port: 0 };
    const server = owner.own(await startTransferServer({ listen, behindOnion: true }));
    const { path: folder } = owner.own(await makeScratch('onion'));
    // Without the cache, tor only has more to download.
    if (cacheFolder) await copyDirectoryCache(cacheFolder, folder).catch(() => {});
    const bridges = bridgeDefaults(options.torrc);
    const { control, process: child } = owner.own(
      await startDaemon({
        binary,
        folder,
        torrc: [...options.torrc, ...serviceLines(options, server.port)],
        defaults: ['SocksPort 0', 'DisableNetwork 1', ...bridges],
        name: `the onion service's tor (${binary})`,
        signal,
      }),
    );
    const death = new AbortController();
    onAbort(server.died, (reason) => death.abort(reason));
    onAbort(control.died, () => death.abort(new EnvironmentError("the onion service's tor died")));

    const tracker = new Tracker({ usesBridges: bridges.length > 0 });
    const watches = new Set<{ since: number }>();
    const forget = (): unknown =>
      tracker.forget(Math.min(now(), ...[...watches].map((w) => w.since)));
    const sweep = setInterval(forget, 10_000).unref();
    owner.own({ close: () => clearInterval(sweep) });
    control.on('event', (event) => tracker.record(event));
    await control.subscribe(...TRACKED_EVENTS, 'HS_DESC');

    const { first, all } = watchUploads(control);
    await control.command('SETCONF DisableNetwork=0');
    await awaitBootstrap(control, { signal, explain: () => child.explanation });
    const signals = [signal, death.signal];
    const error = (): Error =>
      new EnvironmentError(
        `the onion service published no descriptor in ${PUBLISH_TIMEOUT_MS / 1000} s`,
      );
    await within(first, { signals, timeout: { ms: PUBLISH_TIMEOUT_MS, error } });
    // Wait for every upload, or a directory could serve the last run's descriptor, or none.
    await bestEffort(within(all, { signals }), OTHER_UPLOADS_TIMEOUT_MS);

    return {
      name: (await readFile(join(keyFolder, 'hostname'), 'utf8')).trim().replace(/\.onion$/, ''),
      version: version.replace(/\.$/, ''),
      pid: child.pid,
      control,
      server,
      died: death.signal,
      close: () => owner.close(),
      watch() {
        const watch = { since: now() };
        watches.add(watch);
        return {
          finish() {
            watches.delete(watch);
            return structuredClone(tracker.since(watch.since));
          },
        };
      },
    };
  });
}

/** Uses torrc lines, since a service made with ADD_ONION cannot tell its server the circuit IDs. */
function serviceLines({ keyFolder, ports, singleOnion }: ServiceOptions, port: number): string[] {
  return [
    ...(singleOnion ? ['HiddenServiceNonAnonymousMode 1', 'HiddenServiceSingleHopMode 1'] : []),
    `HiddenServiceDir ${quoteForTor(keyFolder)}`,
    'HiddenServiceVersion 3',
    'HiddenServiceExportCircuitID haproxy',
    'HiddenServiceMaxStreams 64',
    ...ports.map((asked) => `HiddenServicePort ${asked} ${LOOPBACK}:${port}`),
  ];
}

/** tor writes keys with mode 0600, but a restored backup may have lost that. */
async function makePrivate(folder: string): Promise<void> {
  try {
    await mkdir(folder, { recursive: true, mode: 0o700 });
    for (const path of [dirname(folder), folder]) await chmod(path, 0o700);
  } catch (cause) {
    throw new EnvironmentError(`cannot keep the onion service's keys: ${messageOf(cause)}`, {
      cause,
    });
  }
  await chmod(join(folder, 'hs_ed25519_secret_key'), 0o600).catch(() => {});
}

/** A service has two descriptors, for two time periods, and a client may ask for either. */
export function watchUploads(control: Control): { first: Promise<void>; all: Promise<void> } {
  let [onFirst, onAll] = [(): void => {}, (): void => {}];
  const first = new Promise<void>((resolve) => (onFirst = resolve));
  const all = new Promise<void>((resolve) => (onAll = resolve));
  const descriptors = new Set<string | undefined>();
  let pending = 0;
  control.on('event', (event) => {
    const action = toDescriptorEvent(event)?.action;
    if (action === 'UPLOAD') {
      pending++;
      if (descriptors.size < 2) descriptors.add(event.positional[4]);
    }
    if (action === 'UPLOADED' || action === 'FAILED') pending--;
    if (action === 'UPLOADED') onFirst();
    if (descriptors.size === 2 && pending === 0) onAll();
  });
  return { first, all };
}
