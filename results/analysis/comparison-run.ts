// The comparisons of a stored run, for the command's result and for the web view alike.

import { findBlocking, loadsOfOtherPages, type Blocking } from '../blocking/blocking.ts';
import type { Run } from '../store/runs.ts';
import type { Store, Stored, StoredSummary } from '../store/store.ts';
import { findOtherDifferences, findTorDifferences } from './arm-differences.ts';
import { overviewOf, type ArmOverview } from './comparison-overview.ts';
import { compareWithFirst, type Comparison } from './comparison.ts';
import { countOnionSites, type OnionSites } from './onion-use.ts';
import { isOk, matchPairs } from './pairs.ts';

/** Circuits are slow to read, so only this many pairs are searched for other differences. */
const MOST_PAIRS_SEARCHED = 200;

/** What a comparison records about its run. */
export interface ComparisonFacts {
  /** Their names, with the baseline first. */
  arms: string[];
  /** Whether all arms have one tor. Only then do they share circuits. */
  sharedTor: boolean;
  /** `off` if we turned conflux off. `split` if it may be on although an arm uses optimistic data. */
  conflux: 'off' | 'split' | 'untouched';
  /** The options and torrc keywords that each arm sets. Absent for the default arms. */
  changes?: string[][];
  /** Whether the second arm is the onion address that the first advertises. */
  onionLocation?: boolean;
}

export interface RunComparison {
  facts: ComparisonFacts;
  /** `site` is the first arm's URL, which the other arms need not share. */
  loads: (StoredSummary & { site: string })[];
  /** Each later arm against the first. */
  comparisons: [Comparison, ...Comparison[]];
  overview: ArmOverview[];
  /** Who treats Tor worse. Only with an arm that uses no Tor. */
  blocking?: Blocking;
  onionSites?: OnionSites;
}

/** It takes all of the run: a filter on outcomes or relays would break pairs and bias the estimate. */
export function compareRun(store: Store, run: Run): RunComparison {
  const facts = run.facts as unknown as ComparisonFacts;
  const { arms, sharedTor, conflux } = facts;
  const stored = [...store.summaries({ run: run.id })];
  const baseline = stored.filter(({ arm }) => arm === arms[0]);
  const sites = new Map(baseline.map(({ pair, url }) => [pair, url]));
  const blocking = findBlocking(stored, arms);
  const otherPages = loadsOfOtherPages(blocking);
  const loads = stored.map((load) => ({
    ...load,
    site: sites.get(load.pair) ?? load.url,
    otherPage: otherPages.has(load.id),
  }));
  const design = { arms, sharedTor, splitByPurpose: conflux === 'split' };
  const comparisons = compareWithFirst(loads, design);
  for (const [index, comparison] of comparisons.entries()) {
    const found = otherDifferencesOf(index + 1, facts, loads, store);
    if (found.length > 0) comparison.otherDifferences = found;
  }
  const onionSites = facts.onionLocation
    ? countOnionSites(loads.filter(({ arm }) => arm !== arms[1]))
    : undefined;
  return {
    facts,
    loads,
    comparisons,
    overview: overviewOf(loads, comparisons),
    blocking,
    onionSites,
  };
}

/**
 * Against the first arm. If that has no Tor, readers will also hold the others against each other,
 * so their use of Tor is set against that of the first arm that has it.
 */
function otherDifferencesOf(
  arm: number,
  { arms, changes }: ComparisonFacts,
  loads: RunComparison['loads'],
  store: Store,
): string[] {
  const against = (other: number, find: typeof findOtherDifferences): string[] =>
    find(
      samplePairs(store, loads, [arms[other] ?? '', arms[arm] ?? '']),
      changes && [other, arm].flatMap((index) => changes[index] ?? []),
    );
  const firstOverTor = arms.findIndex((name) =>
    loads.some((load) => load.arm === name && load.client !== 'none'),
  );
  const hasPeer = firstOverTor > 0 && firstOverTor < arm;
  return [
    ...against(0, findOtherDifferences),
    ...(hasPeer ? against(firstOverTor, findTorDifferences) : []),
  ];
}

/** Pairs that were timed, from all over the run, with their circuits. */
function samplePairs(
  store: Store,
  loads: RunComparison['loads'],
  arms: [string, string],
): [Stored, Stored][] {
  const pairs = matchPairs(loads, arms, false).pairs.filter(isOk);
  const step = Math.ceil(pairs.length / MOST_PAIRS_SEARCHED);
  return pairs
    .filter((_, index) => index % step === 0)
    .map((pair) => pair.map(({ id }) => store.get(id)))
    .filter((pair): pair is [Stored, Stored] => pair.every(Boolean));
}

/** What one job is called: it loads a site once in each arm. */
export function jobNoun(armCount: number): string {
  return armCount > 2 ? 'round' : 'pair';
}

export function describeConflux({ conflux, arms }: ComparisonFacts): string {
  const where = arms.length > 2 ? 'every arm' : 'both arms';
  return {
    off: `Conflux is off in ${where}, because conflux circuits send no optimistic data.`,
    split: 'Conflux circuits send no optimistic data, so results are split by circuit purpose.',
    untouched: '',
  }[conflux];
}
