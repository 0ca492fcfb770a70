// One page load, from a setup and a URL to a measurement with its HAR.

import { messageOf } from '../../errors.ts';
import { wallClockOffset } from '../../harness/clock.ts';
import { bestEffort, within } from '../../harness/process/wait.ts';
import { onionOf } from '../../results/onion-name.ts';
import { addOnionLogs } from '../../results/kept-logs.ts';
import type { Measurement, RunLabels } from '../../results/measurement.ts';
import type { Result } from '../../results/store/store.ts';
import { replayServer } from './replay.ts';
import type { Rig } from './rig.ts';
import { loadView } from './view.ts';
import type { LoadSetup } from './setup.ts';

export interface PageJob {
  url: string;
  place: Omit<RunLabels, 'type'>;
  lane?: number;
  /**
   * Loads with the same key share a circuit. It stays open until their job is over and a load with
   * another key begins. Without a key, a load's circuits are closed as it ends.
   */
  isolationKey?: string;
  /** A load that will be thrown away does not wait for spare circuits. */
  warmUp?: boolean;
  /** Called once the carrier and the browser are ready. */
  onStart?: () => void;
}

const TAB_MS = 5000;
/** Bounds whatever Firefox leaks over a long crawl. */
const MAX_LOADS_IN_A_PROCESS = 500;

/**
 * A cold load, followed by a warm one if the setup asks for it and the first succeeded. Throws if
 * the load cannot begin. Once it has, whatever goes wrong is in the result.
 */
export async function loadPage(rig: Rig, setup: LoadSetup, job: PageJob): Promise<Result[]> {
  // A replayed onion site is an ordinary one by another name.
  const onions =
    setup.replay === undefined && onionOf(job.url) && (await rig.carrier(setup.tor)).onions;
  if (!onions) return loadViews(rig, setup, job);
  const offsetMs = wallClockOffset();
  const [results, log] = await onions.logDescriptors(() => loadViews(rig, setup, job));
  for (const result of results) {
    const onion = { wallClockOffsetMs: offsetMs, descriptors: log };
    addOnionLogs(result, onion);
    if (result.logs) result.logs.onion = onion;
  }
  return results;
}

/** As `loadPage`, for a caller that follows an onion service's descriptor itself. */
export async function loadViews(rig: Rig, setup: LoadSetup, job: PageJob): Promise<Result[]> {
  const { url, place, lane } = job;
  // Without Tor there is no stream that data could be sent ahead on.
  const optimisticData = setup.tor.client === 'none' ? undefined : setup.optimisticData;
  const supervised = rig.browser(setup.browser, lane);
  const [carrier, browser] = await Promise.all([rig.carrier(setup.tor), supervised.get()]);
  const { lab } = carrier;
  const replay = await replayServer(rig, setup.replay);
  const signals = [rig.signal, carrier.died, browser.died];
  job.onStart?.();
  const results: Result[] = [];
  const lease = carrier.lease(job.isolationKey);
  const { isolationKey } = lease;
  const keyed = job.isolationKey !== undefined;
  let reusable = false;
  try {
    if (lab) await within(browser.trust(lab.description.certificatePem), { signals });
    if (replay) await within(browser.trust(replay.description.certificatePem), { signals });
    const tab = await within(browser.openTab(), { signals });
    const severalLoads = keyed || setup.repeatView;
    const sparesReady = job.warmUp
      ? undefined
      : await lease.begin(replay ? undefined : url, { severalLoads });

    for (const view of ['cold', 'warm'] as const) {
      const labels = { ...place, ...carrier.conditions(), optimisticData, sparesReady, view };
      const parts = { replay, carrier, browser, tab };
      const { result, responsive } = await loadView(rig, parts, setup, {
        url,
        isolationKey,
        labels,
      });
      lease.noteStreams(result.measurement);
      if (results[0]) noteCircuitChange(result, results[0].measurement);
      results.push(result);
      const { measurement } = result;
      // A page that hangs keeps its process busy, which would slow the loads after it. And a browser
      // that has lost a process may be about to die.
      reusable = responsive && measurement.outcome !== 'harness-fault';
      if (view === 'warm' || !setup.repeatView || measurement.outcome !== 'ok' || !reusable) break;
      await within(tab.reopen(), { signals });
    }
    reusable &&= (await bestEffort(tab.close().then(Boolean), TAB_MS)) !== undefined;
    return results;
  } catch (error) {
    reusable = false;
    if (results.length === 0) throw error;
    if (!rig.signal.aborted) rig.warn(`The repeat view was left out: ${messageOf(error)}`);
    return results;
  } finally {
    // Tor Browser's credentials last for one load, whatever the key.
    if (keyed && !setup.browser.bundle) lease.pause(rig.jobOver);
    else await lease.end();
    const once = setup.freshBrowser || setup.browser.profile.processPerLoad;
    reusable &&= browser.loads < MAX_LOADS_IN_A_PROCESS;
    // A dead one is left for its supervisor, which waits before it starts another.
    if ((once || !reusable) && !browser.died.aborted) await supervised.close();
  }
}

/** A document that came from a cache has no circuit, and so no answer. */
function noteCircuitChange({ measurement, har, logs }: Result, cold: Measurement): void {
  const [before, after] = [cold, measurement].map(
    ({ circuitId, circuits }) =>
      circuits.find(({ id }) => id === circuitId)?.confluxId ?? circuitId,
  );
  if (before === null || after === null) return;
  measurement.circuitChanged = before !== after;
  if (har) har.log._tor.circuitChanged = measurement.circuitChanged;
  if (logs) logs.labels.circuitChanged = measurement.circuitChanged;
}
