// Decides when a visit is over, and why. No I/O.

import type { MainDocument } from '../../results/document.ts';
import type { EndedBy } from '../../results/measurement.ts';
import type { Activity, BodyLimits } from './observed.ts';

export interface VisitLimits {
  /** How long the page may take to reach its load event. */
  timeoutMs: number;
  /** After the load event, the visit ends once no request has been in flight for this long. */
  quietMs: number;
  /** The settle limit: a page is left this long after its load event. By default it is worked out. */
  quietCapMs?: number;
  /** The visit goes on until an element matches this CSS selector. */
  waitFor?: string;
  /** A page that takes longer to answer is taken for hung. By default 5 s. */
  answerMs?: number;
  /** How much of the bodies to keep. By default none. */
  bodies?: BodyLimits;
}

/** How far the page has come. `stopped`: its tab loads nothing, and there was no load event. */
export type Phase = 'loading' | 'loaded' | 'stopped' | 'no-page';

/** What is known at one moment. Times are monotonic. */
export interface Progress extends Pick<Activity, 'tab' | 'quickestMs'> {
  startedAt: number;
  phase: Phase;
  phaseSince: number;
  /** How long earlier documents stood loaded, which does not count against the timeout. */
  loadedForMs?: number;
  /** Absent while a request is in flight. */
  quietSince?: number;
  /** When the awaited element came: Infinity until then, and absent if none is awaited. */
  elementAt?: number;
}

const SETTLE = { baseMs: 5000, roundTrips: 40, mostMs: 60_000 };
/**
 * How long a tab must stay idle to count as stopped. It is also idle between two documents, and
 * just before we hear of a load event. A tab that is still blank gets longer, because a download
 * event may be about to come.
 */
const IDLE_GRACE_MS = { committed: 1000, blank: 3000 };

export function phaseOf(main: MainDocument | undefined, tab: Activity['tab']): Phase {
  if (!main) return 'loading';
  if (main.state === 'loading') return tab.idle && main.request.response ? 'stopped' : 'loading';
  return main.state === 'loaded' ? 'loaded' : 'no-page';
}

/** When the visit ends if nothing more happens. */
export function plannedEnd(progress: Progress, limits: VisitLimits): { at: number; by: EndedBy } {
  const { phase, phaseSince, quietSince = Infinity, elementAt = -Infinity } = progress;
  if (phase === 'loading') {
    const { startedAt, loadedForMs = 0 } = progress;
    return { at: startedAt + loadedForMs + limits.timeoutMs, by: 'timeout' };
  }

  const quietAt = Math.max(
    Math.max(quietSince, elementAt) + limits.quietMs,
    phaseSince + pauseMs(progress, limits),
  );
  const limitAt = Math.max(limitOf(progress, limits), phaseSince + graceMs(progress));
  const at = Math.min(quietAt, limitAt);
  // A download may go on for hours, and is no part of any page.
  if (phase === 'no-page') return { at: Math.min(at, phaseSince + limits.quietMs), by: phase };
  if (phase === 'stopped') return { at, by: phase };
  // A settle limit below the quiet time would otherwise call every idle page cut off.
  const idleMs = at - Math.max(quietSince, elementAt);
  const wasIdle =
    quietAt <= limitAt ||
    (limitAt - phaseSince < limits.quietMs && idleMs >= (at - phaseSince) / 2);
  return { at, by: wasIdle ? 'quiet' : 'settle-limit' };
}

/** Whether a navigation that begins now leaves the page. An earlier one counts as a redirect. */
export function isLeaving(progress: Progress, limits: VisitLimits, at: number): boolean {
  const { phase, phaseSince, elementAt = -Infinity } = progress;
  return phase !== 'loading' && at > Math.max(phaseSince, elementAt) + pauseMs(progress, limits);
}

function limitOf(progress: Progress, { quietCapMs, quietMs, timeoutMs }: VisitLimits): number {
  const { phaseSince, elementAt = -Infinity, quickestMs = 0 } = progress;
  if (quietCapMs !== undefined) return phaseSince + quietCapMs;
  if (elementAt === Infinity) return phaseSince + timeoutMs;
  const settleMs = Math.min(SETTLE.baseMs + SETTLE.roundTrips * quickestMs, SETTLE.mostMs);
  return Math.max(phaseSince, elementAt) + settleMs + quietMs;
}

function pauseMs(progress: Progress, { quietMs }: VisitLimits): number {
  return Math.max(quietMs, graceMs(progress));
}

function graceMs({ phase, tab }: Progress): number {
  if (phase !== 'stopped') return 0;
  return tab.committed ? IDLE_GRACE_MS.committed : IDLE_GRACE_MS.blank;
}
