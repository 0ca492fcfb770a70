// Matches the loads of two arms into pairs, and counts what became of them.

import type { Outcome } from '../measurement.ts';
import type { ComparedField } from '../metrics.ts';
import { countCaveats, type CaveatCounts, type SelfChecks } from './caveats.ts';

export interface ComparedLoad extends SelfChecks, Partial<Record<ComparedField, number | null>> {
  url: string;
  /** What its pair measures, where the arms load different URLs. By default `url`. */
  site?: string;
  /** Tells which load of a pair came first. Without it, the gain of coming second stays in. */
  startedAt?: string;
  /** A load of neither arm, such as a warm-up, is ignored. */
  arm?: string;
  /** A pair is the two loads of one site with the same number. */
  pair?: number;
  outcome: Outcome;
  /** Whether it got something other than the page, such as a notice of a block with status 200. */
  otherPage?: boolean;
  client?: string;
  /** Of the main document. */
  circuitId?: string | null;
  circuitPurpose?: string | null;
}

/** The baseline's load, then the other arm's. */
export type Pair<Load = ComparedLoad> = [Load, Load];

export interface ArmOutcomes {
  name: string;
  outcomes: Record<Outcome, number>;
  /** Loads that say something about Tor or the site: all but the harness faults. */
  attempts: number;
  /** HTTP errors, failed loads and timeouts. */
  failures: number;
  /** How many of its attempts have each caveat. They stay in the timings. */
  caveats: CaveatCounts;
}

export interface PairCounts {
  total: number;
  /** Both loads are ok. Only these enter the timings. */
  used: number;
  /** `otherPage` is there only if some pair was dropped for it. */
  dropped: { failure: number; harnessFault: number; incomplete: number; otherPage?: number };
  /** Used pairs whose main documents took two circuits; all of them when the arms have two tors. */
  separateCircuits: number;
  /** Used pairs in which a load's circuit is not known. */
  unknownCircuits: number;
}

/** The complete pairs without a harness fault, with those of one site next to each other. */
export function matchPairs<Load extends ComparedLoad>(
  loads: readonly Load[],
  arms: [string, string],
  sharedTor: boolean,
): { pairs: Pair<Load>[]; counts: PairCounts; siteCount: number } {
  const sites = groupBy(
    loads.filter(({ arm }) => arm === arms[0] || arm === arms[1]),
    siteOf,
  );
  const pairs: Pair<Load>[] = [];
  const dropped: PairCounts['dropped'] = { failure: 0, harnessFault: 0, incomplete: 0 };
  const counts = { total: 0, used: 0, dropped, separateCircuits: 0, unknownCircuits: 0 };
  for (const site of sites.values()) {
    for (const members of groupBy(site, (load) => load.pair ?? Symbol()).values()) {
      const [first, second] = [loadOf(members, arms[0]), loadOf(members, arms[1])];
      counts.total++;
      if (isFault(first) || isFault(second)) dropped.harnessFault++;
      else if (!first || !second) dropped.incomplete++;
      else pairs.push([first, second]);
    }
  }
  for (const pair of pairs) {
    if (!isOk(pair)) {
      if (pair.some(({ outcome }) => outcome !== 'ok')) dropped.failure++;
      else dropped.otherPage = (dropped.otherPage ?? 0) + 1;
      continue;
    }
    counts.used++;
    if (sharedTor && !pair.every((load) => load.circuitId)) counts.unknownCircuits++;
    else if (!sharedTor || pair[0].circuitId !== pair[1].circuitId) counts.separateCircuits++;
  }
  return { pairs, counts, siteCount: sites.size };
}

export function countOutcomes(loads: readonly ComparedLoad[], name: string): ArmOutcomes {
  const outcomes = { ok: 0, 'http-error': 0, failed: 0, timeout: 0, 'harness-fault': 0 };
  for (const load of loads) if (load.arm === name) outcomes[load.outcome]++;
  const failures = outcomes['http-error'] + outcomes.failed + outcomes.timeout;
  const caveats = countCaveats(loads.filter((load) => load.arm === name));
  return { name, outcomes, attempts: outcomes.ok + failures, failures, caveats };
}

export function siteOf({ site, url }: ComparedLoad): string {
  return site ?? url;
}

/** The letter that stands for an arm in tables. */
export function letterOf(index: number): string {
  return String.fromCodePoint(0x41 + index);
}

export function isOk(pair: Pair): boolean {
  return pair.every(isTimed);
}

export function isTimed({ outcome, otherPage }: ComparedLoad): boolean {
  return outcome === 'ok' && !otherPage;
}

/** `Map.groupBy` needs Node 21. */
export function groupBy<T, K>(items: readonly T[], keyOf: (item: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

function isFault(load: ComparedLoad | undefined): boolean {
  return load?.outcome === 'harness-fault';
}

/** A retry replaces a harness fault. Two real results are an error, since either could be meant. */
function loadOf<Load extends ComparedLoad>(members: Load[], arm: string): Load | undefined {
  const loads = members.filter((load) => load.arm === arm);
  const [real, extra] = loads.filter((load) => !isFault(load));
  if (extra) throw new RangeError(`pair ${extra.pair} of ${extra.url} has two loads of "${arm}"`);
  return real ?? loads[0];
}
