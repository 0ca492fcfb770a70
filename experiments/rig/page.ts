// One page load, from a setup and a URL to a measurement with its HAR.

import { randomUUID } from 'node:crypto';
import { wallClockOffset } from '../../harness/clock.ts';
import { withDescriptorLog } from '../../harness/onion/descriptors.ts';
import { ifPrompt, within } from '../../harness/process/wait.ts';
import { addDescriptor, onionOf } from '../../results/join/onion.ts';
import type { Measurement, Place } from '../../results/measurement.ts';
import type { Result } from '../../results/store/store.ts';
import { since, type Since } from '../../results/time.ts';
import { conditionsOf, type Rig } from './rig.ts';
import { loadView } from './view.ts';
import type { LoadSetup } from '../options.ts';

export interface PageJob {
  url: string;
  place: Omit<Place, 'type'>;
  lane?: number;
  /** Loads with the same key share a circuit. */
  isolationKey?: string;
  /** Called once tor and the browser are ready. */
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
  if (!onionOf(job.url)) return loadViews(rig, setup, job);
  const { tor } = await rig.route(setup.tor);
  const offsetMs = wallClockOffset();
  const [results, log] = await withDescriptorLog(tor, () => loadViews(rig, setup, job));
  for (const { measurement, har } of results) {
    addDescriptor(measurement, log, clockOf(measurement, offsetMs));
    if (har) Object.assign(har.log._tor, measurement);
  }
  return results;
}

/** As `loadPage`, for a caller that follows an onion service's descriptor itself. */
export async function loadViews(rig: Rig, setup: LoadSetup, job: PageJob): Promise<Result[]> {
  const { url, place, lane, isolationKey = randomUUID() } = job;
  const supervised = rig.browser(setup.browser, lane);
  const [route, browser] = await Promise.all([rig.route(setup.tor), supervised.get()]);
  const { lab } = route;
  const signals = [rig.signal, route.died, browser.died];
  job.onStart?.();
  const results: Result[] = [];
  let reusable = false;
  try {
    if (lab) await within(browser.trust(lab.description.certificatePem), { signals });
    const tab = await within(browser.openTab(), { signals });

    for (const view of ['cold', 'warm'] as const) {
      const labels = { ...place, ...conditionsOf(route, setup), view };
      const parts = { rig, route, browser, tab };
      const { result, responsive } = await loadView(parts, setup, { url, isolationKey, labels });
      results.push(result);
      // A page that hangs keeps its process busy, which would slow the loads after it.
      reusable = responsive;
      const { measurement } = result;
      if (view === 'warm' || !setup.repeatView || measurement.outcome !== 'ok' || !reusable) break;
      await within(tab.reopen(), { signals });
    }
    reusable &&= (await ifPrompt(tab.close().then(Boolean), TAB_MS)) !== undefined;
    return results;
  } catch (error) {
    reusable = false;
    throw error;
  } finally {
    const once = setup.freshBrowser || setup.browser.profile.processPerLoad;
    reusable &&= browser.loads < MAX_LOADS_IN_A_PROCESS;
    // A dead one is left for its supervisor, which waits before it starts another.
    if ((once || !reusable) && !browser.died.aborted) await supervised.close();
  }
}

/** `Date.parse` drops the microseconds of `startedAt`. */
export function clockOf({ startedAt }: Measurement, wallClockOffsetMs: number): Since {
  return since(Date.parse(startedAt) + Number(startedAt.slice(-4, -1)) / 1000 - wallClockOffsetMs);
}
