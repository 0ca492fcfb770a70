// What a reader should know before trusting a measurement's figures, in the words of every output.

import { wasCutOff, type Measurement, type Outcome } from '../measurement.ts';
import { formatBytes, formatCount, formatMs, plural } from '../units.ts';

/** What a load records about itself. Older and imported records have none of it. */
export type SelfChecks = Pick<
  Measurement,
  | 'endedBy'
  | 'unfinishedRequests'
  | 'wireBytes'
  | 'unexplainedBytes'
  | 'strain'
  | 'strained'
  | 'sparesReady'
  | 'circuitChanged'
  | 'buildTimeoutLearned'
  | 'replayed'
>;

export interface Caveat {
  title: string;
  /** Whether it is rare and grave enough to be named on a row of a list. */
  isMarked: boolean;
  applies(load: SelfChecks): boolean;
  /** Of one measurement. */
  explain(load: SelfChecks): string;
  /** Of several, after "2 of 10 loads". */
  ofMany: string;
}

export type CaveatName = keyof typeof CAVEATS;
export type CaveatCounts = Record<CaveatName, number>;

export const WAIT_ADVICE = 'To wait longer, give --settle-limit SECONDS or --wait-for SELECTOR.';

export const CAVEATS = {
  cutOff: {
    title: 'Cut off',
    isMarked: true,
    applies: wasCutOff,
    explain({ unfinishedRequests: count }) {
      const inFlight = count ? `, with ${plural(count, 'request')} in flight` : '';
      return `The page was still at work${inFlight}, so its totals fall short. ${WAIT_ADVICE}`;
    },
    ofMany: `cut off while still at work, so totals fall short. ${WAIT_ADVICE}`,
  },
  strained: {
    title: 'Strained',
    isMarked: true,
    applies: ({ strained }) => strained === true,
    explain: ({ strain }) => `A busy machine may have slowed it${strainFigures(strain)}.`,
    ofMany: 'possibly slowed by a busy machine.',
  },
  sparesNotReady: {
    title: 'Spares not ready',
    isMarked: true,
    applies: ({ sparesReady }) => sparesReady === false,
    explain: () => "It began without tor's usual spare circuits, and may have waited for one.",
    ofMany: "begun without tor's usual spare circuits.",
  },
  circuitChanged: {
    title: 'Circuit changed',
    isMarked: true,
    applies: ({ circuitChanged }) => circuitChanged === true,
    explain: () => 'This repeat view took another circuit than the first view.',
    ofMany: 'repeated on another circuit than the first view.',
  },
  replayGaps: {
    title: 'Gaps in the replay',
    isMarked: false,
    applies: ({ replayed }) => Boolean(replayed?.missed.count || replayed?.bodiless.count),
    explain: () => 'The recording lacks some of what the page asked for, so the load may differ.',
    ofMany: 'replayed with requests or bodies that the recording lacks.',
  },
  unexplainedBytes: {
    title: 'Unexplained bytes',
    isMarked: false,
    applies: ({ unexplainedBytes = 0 }) => unexplainedBytes > 0,
    explain({ unexplainedBytes = 0, wireBytes }) {
      const whole = wireBytes === undefined ? '' : ` of the ${formatBytes(wireBytes)} received`;
      return `No request accounts for ${formatBytes(unexplainedBytes)}${whole}.`;
    },
    ofMany: 'with bytes that no request accounts for.',
  },
  timeoutUnlearned: {
    title: 'Build timeout',
    isMarked: false,
    applies: ({ buildTimeoutLearned }) => buildTimeoutLearned === false,
    explain: () => 'Not learned yet, so tor kept slow circuits that it would later drop.',
    ofMany: 'made before tor had learned its circuit build timeout, which drops slow circuits.',
  },
} satisfies Record<string, Caveat>;

const NAMES = Object.keys(CAVEATS) as CaveatName[];

/** A cause that starts with one of these is the page's own doing, and not Tor's. */
export const EXCUSED_CAUSES = ['not-a-page:', 'stopped:'];

export function isExcused(cause: string | null): boolean {
  return EXCUSED_CAUSES.some((start) => cause?.startsWith(start));
}

export function caveatsOf(load: SelfChecks): Caveat[] {
  return Object.values<Caveat>(CAVEATS).filter((caveat) => caveat.applies(load));
}

/** A word or two for each, to go beside an outcome. */
export function caveatMarks(load: SelfChecks): string[] {
  return caveatsOf(load).flatMap(({ title, isMarked }) => (isMarked ? title.toLowerCase() : []));
}

/** Harness faults are not counted, since their figures are never used. */
export function countCaveats(loads: Iterable<SelfChecks & { outcome: Outcome }>): CaveatCounts {
  const counts = Object.fromEntries(NAMES.map((name) => [name, 0])) as CaveatCounts;
  for (const load of loads) {
    if (load.outcome === 'harness-fault') continue;
    for (const name of NAMES) if (CAVEATS[name].applies(load)) counts[name]++;
  }
  return counts;
}

/** A sentence for each caveat that some load has, with the count of each arm. */
export function describeArmCaveats(
  arms: { letter: string; attempts: number; caveats: CaveatCounts }[],
): string[] {
  const total = arms.reduce((sum, { attempts }) => sum + attempts, 0);
  return NAMES.flatMap((name) => {
    const count = arms.reduce((sum, { caveats }) => sum + caveats[name], 0);
    if (count === 0) return [];
    const each = arms.map(({ letter, caveats }) => `${letter} ${formatCount(caveats[name])}`);
    return `${formatCount(count)} of ${plural(total, 'load')} (${each.join(', ')}) ${CAVEATS[name].ofMany}`;
  });
}

/** A sentence for each caveat that some of `total` measurements have. */
export function describeCaveats(
  counts: Partial<CaveatCounts>,
  total: number,
  noun = 'load',
): string[] {
  return NAMES.flatMap((name) => {
    const count = counts[name];
    return count ? `${formatCount(count)} of ${plural(total, noun)} ${CAVEATS[name].ofMany}` : [];
  });
}

/** Such as `12 (1 failed, 2 unfinished)`. */
export function describeRequests(
  load: Pick<Measurement, 'requests' | 'failedRequests' | 'unfinishedRequests'>,
): string {
  const { requests, failedRequests, unfinishedRequests } = load;
  const parts = [
    failedRequests && `${formatCount(failedRequests)} failed`,
    unfinishedRequests && `${formatCount(unfinishedRequests)} unfinished`,
  ].filter(Boolean);
  return formatCount(requests) + (parts.length > 0 ? ` (${parts.join(', ')})` : '');
}

/** An OnionPerf transfer that an older torperf2 imported says so only in its original. */
export function learnedBuildTimeout(measurement: Measurement): boolean | undefined {
  const { buildTimeoutLearned, original } = measurement;
  const circuit = original?.circuit as { cbt_set?: unknown } | undefined;
  const given = buildTimeoutLearned ?? circuit?.cbt_set;
  return typeof given === 'boolean' ? given : undefined;
}

function strainFigures(strain: SelfChecks['strain']): string {
  if (!strain) return '';
  const { eventLoopDelayMs, cpuPressure, cpuBusy } = strain;
  const busy = cpuBusy === undefined ? '' : `, processors ${Math.round(cpuBusy * 100)}% busy`;
  const pressure =
    cpuPressure === null ? '' : `, processor pressure ${Math.round(cpuPressure * 100)}%`;
  return ` (event-loop delay ${formatMs(eventLoopDelayMs)}${pressure}${busy})`;
}
