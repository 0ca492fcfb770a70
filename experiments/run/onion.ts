// Measuring our own onion service, which is started when needed.

import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { EnvironmentError, InputError, messageOf } from '../../errors.ts';
import type { Carrier, OnionAccess } from '../../harness/carriers/carrier.ts';
import { now, wallClockOffset } from '../../harness/clock.ts';
import { startOnionService, type OnionService } from '../../harness/onion/service.ts';
import { Owner } from '../../harness/process/owner.ts';
import { bestEffort, onAbort } from '../../harness/process/wait.ts';
import { cacheFolder, findTor } from '../../harness/setup/programs.ts';
import { captureTransfer } from '../../harness/transfer/capture.ts';
import { addOnionLogs } from '../../results/kept-logs.ts';
import { tryLock } from '../../results/store/lock.ts';
import type { Result } from '../../results/store/store.ts';

import type { Context } from './experiment.ts';
import { loadViews, type PageJob } from './page.ts';
import type { ClientSetup, LoadSetup } from './setup.ts';

export interface OwnService extends OnionService {
  singleOnion: boolean;
  /** Visits take turns, since each makes its client drop the descriptor. */
  lastVisit: Promise<unknown>;
  /** The clients whose last visit failed. */
  failedFor: WeakSet<Carrier>;
}

type Host = Pick<Context, 'rig' | 'folder'>;

export const ONION_PORT = 80;
const REACHABLE_MS = 300_000;

/** Undefined if the service is to have the client's binary. */
export function findOnionTor({ onionTor }: { onionTor?: string }): string | undefined {
  return onionTor === undefined ? undefined : findTor(onionTor, 'onionTor');
}

/** Our service on the network of this client. It has answered a request by the time it is given. */
export async function ownOnionService(
  host: Host,
  setup: ClientSetup,
  singleOnion: boolean,
  binary = 'binary' in setup ? setup.binary : findTor(),
): Promise<OwnService> {
  const { rig } = host;
  const carrier = await rig.carrier(setup);
  const torrc = await onionsOf(carrier).serviceTorrc();
  // The lines of a lab change when it restarts, and its service dies with it.
  const { name, digest } = carrier.lab?.description.network ?? {};
  const identity = ['onion', binary, singleOnion, name, digest ?? torrc];
  const start = async (): Promise<OwnService> =>
    startOwnService(host, await rig.carrier(setup), { binary, singleOnion });
  return rig.part(identity, start).get();
}

/** Measures with no descriptor cached, and adds what only our own service lets us know. */
export function visitOwnService(
  service: OwnService,
  carrier: Carrier,
  signal: AbortSignal,
  measure: () => Promise<{ results: Result[]; circuitIds?: string[] }>,
): Promise<Result[]> {
  const onions = onionsOf(carrier);
  const visit = async (): Promise<Result[]> => {
    if (service.failedFor.delete(carrier)) await onions.forgetFailures(signal);
    await onions.forgetDescriptor(service.name);
    const watch = service.watch();
    const offsetMs = wallClockOffset();
    try {
      const [{ results, circuitIds = [] }, descriptors] = await onions.logDescriptors(measure);
      // The answer comes after every event so far, or shows that the service has died.
      await bestEffort(service.control.getInfo('version'), 1000);
      const { singleOnion, version } = service;
      const log = { singleOnion, version, circuitIds, tor: watch.finish() };
      const fault = service.died.aborted ? messageOf(service.died.reason) : undefined;
      const onion = { wallClockOffsetMs: offsetMs, descriptors, service: log, fault };
      for (const result of results) {
        const { measurement, logs } = result;
        if (measurement.onion?.rendezvousJoinedMs === undefined && measurement.outcome !== 'ok') {
          service.failedFor.add(carrier);
        }
        addOnionLogs(result, onion);
        if (logs) logs.onion = onion;
      }
      return results;
    } finally {
      watch.finish();
    }
  };
  const results = service.lastVisit.then(visit);
  service.lastVisit = results.catch(() => {});
  return results;
}

/** Loads the median page from our own service. */
export async function loadOwnOnionPage(
  host: Host,
  setup: LoadSetup,
  job: Omit<PageJob, 'url'>,
  binary?: string,
): Promise<Result[]> {
  const { rig } = host;
  const service = await ownOnionService(host, setup.tor, false, binary);
  const carrier = await rig.carrier(setup.tor);
  return visitOwnService(service, carrier, rig.signal, async () => {
    const ticket = await service.server.admit('page');
    try {
      const url = `http://${service.name}.onion/`;
      const results = await loadViews(rig, setup, { ...job, url });
      return { results, circuitIds: (await ticket.settle())?.circuitIds };
    } finally {
      await ticket.settle();
    }
  });
}

function startOwnService(
  { rig, folder }: Host,
  carrier: Carrier,
  { binary, singleOnion }: { binary: string; singleOnion: boolean },
): Promise<OwnService> {
  return Owner.build(async (owner) => {
    const { lab } = carrier;
    const { network } = carrier.conditions();
    const kind = `${singleOnion ? 'single-onion' : 'onion'}-${network}`;
    const keyFolder = await claimKeys(join(folder, 'private'), kind, owner);
    const publicCache = join(cacheFolder(), 'directory', 'public');
    rig.progress('Starting the onion service');
    const service = owner.own(
      await startOnionService({
        binary,
        singleOnion,
        keyFolder,
        torrc: await onionsOf(carrier).serviceTorrc(),
        // In the lab the proxy sends a browser's port 80 elsewhere, whatever the host.
        ports: [ONION_PORT, lab?.description.portMap[ONION_PORT] ?? []].flat(),
        cacheFolder: network === 'public' ? publicCache : lab?.description.directoryCache,
        signal: rig.signal,
      }),
    );
    const death = new AbortController();
    for (const part of [service, lab]) if (part) onAbort(part.died, (why) => death.abort(why));
    rig.progress('Waiting until the onion service is reachable');
    await awaitReachable(service, carrier, [rig.signal, carrier.died, death.signal]);
    return {
      ...service,
      singleOnion,
      lastVisit: Promise.resolve(),
      failedFor: new WeakSet(),
      died: death.signal,
      close: () => owner.close(),
    };
  });
}

function onionsOf({ onions }: Carrier): OnionAccess {
  if (onions) return onions;
  throw new InputError('this client cannot reach onion services');
}

/** Two tors with one key would take each other's visitors, so each holds a lock on its own. */
async function claimKeys(folder: string, kind: string, owner: Owner): Promise<string> {
  await mkdir(folder, { recursive: true, mode: 0o700 }).catch((cause) => {
    throw new EnvironmentError(`cannot make ${folder}: ${messageOf(cause)}`, { cause });
  });
  for (let number = 1; ; number++) {
    const path = join(folder, `${kind}-${number}`);
    const lock = tryLock(`${path}.lock`);
    if (!lock) continue;
    owner.own(lock);
    return path;
  }
}

async function awaitReachable(
  { name, server }: OnionService,
  carrier: Carrier,
  signals: AbortSignal[],
): Promise<void> {
  const probe = {
    target: { host: `${name}.onion`, port: ONION_PORT },
    order: { direction: 'download', bytes: 1 } as const,
    optimisticData: false,
    limits: { timeoutMs: 60_000, stallMs: 0 },
    signals,
  };
  for (const endAt = now() + REACHABLE_MS; now() < endAt; await sleep(1000)) {
    await onionsOf(carrier).forgetDescriptor(name);
    const lease = carrier.lease();
    const attempt = { ...probe, isolationKey: lease.isolationKey };
    const { client } = await captureTransfer({ carrier, server }, attempt).finally(() =>
      lease.end(),
    );
    if (client.ending.kind === 'complete') return;
    for (const signal of signals) signal.throwIfAborted();
  }
  throw new EnvironmentError(`the onion service was not reachable within ${REACHABLE_MS / 1000} s`);
}
