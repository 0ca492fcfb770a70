// Where two arms' loads differed in more than was asked for, as their results show it.

import { IDEAL_NETWORK } from '../conditions.ts';
import type { Measurement } from '../measurement.ts';
import { onionOf } from '../onion-name.ts';
import type { Hop } from '../tor.ts';
import { formatBytes, formatCount } from '../units.ts';
import { groupBy } from './pairs.ts';
import { median } from './statistics.ts';

type Pair = [Measurement, Measurement];

/** A difference in fewer of the pairs than this is left unsaid. */
const LEAST_SHARE = 0.25;
/** The ratio from which one page counts as larger than the other. */
const LARGER = 1.25;

interface Rule {
  /** The options and torrc keywords, in lower case, that ask for this difference. */
  askedBy?: string[];
  /** What the load did, to follow its arm's name. Undefined where the rule does not apply. */
  did(load: Measurement, other: Measurement): string | undefined;
}

const TOR_RULES: Rule[] = [
  { askedBy: ['confluxenabled'], did: ifBothOverTor(confluxUse) },
  { did: ifBothOverTor(entry) },
  {
    askedBy: ['optimisticdata'],
    did: ifBothOverTor(
      ({ optimisticData }) => `had optimistic data ${optimisticData ? 'on' : 'off'}`,
    ),
  },
  {
    askedBy: ['tor', 'arti'],
    did: ({ tor }, other) =>
      tor && tor.name === other.tor?.name ? `ran ${tor.name} ${tor.version}` : undefined,
  },
];

const PAGE_RULES: Rule[] = [
  {
    askedBy: ['browser'],
    did: ({ browser }) => browser && `ran ${browser.name} ${browser.version}`,
  },
  { did: destination },
  { did: protocolUse },
];

/**
 * A sentence for each. Takes pairs in which both loads are ok. `asked` is what the two arms set;
 * without it, every difference that could have been asked for is taken to be.
 */
export function findOtherDifferences(pairs: Pair[], asked?: string[]): string[] {
  return [
    ...findTorDifferences(pairs, asked),
    ...applyAll(PAGE_RULES, pairs, asked),
    compareSizes(pairs, 'transferBytes', (bytes) => `fetched ${formatBytes(Math.round(bytes))}`),
    compareSizes(pairs, 'requests', (count) => `made ${formatCount(count)} requests`),
  ].filter((sentence) => sentence !== undefined);
}

/** Only those in how the two used Tor. */
export function findTorDifferences(pairs: Pair[], asked?: string[]): string[] {
  return applyAll(TOR_RULES, pairs, asked);
}

function applyAll(rules: Rule[], pairs: Pair[], asked?: string[]): string[] {
  const isAsked = (name: string): boolean =>
    asked?.some((one) => one.toLowerCase() === name) ?? true;
  return rules
    .filter(({ askedBy }) => !askedBy?.some(isAsked))
    .flatMap((rule) => apply(rule, pairs) ?? []);
}

/** It words the most common way in which they differed. */
function apply(rule: Rule, pairs: Pair[]): string | undefined {
  const differing = pairs.flatMap(([first, second]) => {
    const [a, b] = [rule.did(first, second), rule.did(second, first)];
    return a && b && a !== b ? `"${first.arm}" ${a}, and "${second.arm}" ${b}` : [];
  });
  if (!isOften(differing, pairs)) return undefined;
  const [commonest = []] = [...groupBy(differing, String).values()].toSorted(
    (a, b) => b.length - a.length,
  );
  const where = inShare(differing, pairs);
  return commonest.length === differing.length
    ? `${where}, ${commonest[0]}.`
    : `${where} they differed in this way: ${commonest[0]}.`;
}

function compareSizes(
  pairs: Pair[],
  field: 'transferBytes' | 'requests',
  did: (size: number) => string,
): string | undefined {
  const differing = pairs.filter(([{ [field]: a }, { [field]: b }]) => {
    if (a === null || b === null) return false;
    // Headers alone can make a tiny page a quarter larger.
    const least = field === 'requests' ? 3 : 10_240;
    return Math.max(a, b) >= Math.min(a, b) * LARGER && Math.abs(a - b) >= least;
  });
  if (!differing[0] || !isOften(differing, pairs)) return undefined;
  const [a, b] = ([0, 1] as const).map((arm) => {
    const size = median(differing.map((pair) => pair[arm][field] ?? 0)) ?? 0;
    return `"${differing[0]?.[arm].arm}" ${did(size)}`;
  });
  return `${inShare(differing, pairs)} the pages differed in size: at the median ${a}, and ${b}.`;
}

function isOften(some: unknown[], all: unknown[]): boolean {
  return some.length > 0 && some.length >= all.length * LEAST_SHARE;
}

function inShare(some: unknown[], all: unknown[]): string {
  if (some.length === all.length) return 'In every pair';
  return `In ${Math.floor((100 * some.length) / all.length)}% of pairs`;
}

/** Against an arm without Tor, having a circuit at all is what was asked for. */
function ifBothOverTor(did: Rule['did']): Rule['did'] {
  return (load, other) => (load.circuitId && other.circuitId ? did(load, other) : undefined);
}

function confluxUse(load: Measurement, other: Measurement): string {
  if (hasConflux(load)) return 'used conflux (two circuits at once)';
  if (!hasConflux(other)) return 'did not';
  if (load.client === 'arti') return 'did not, since Arti has none';
  if (onionOf(load.finalUrl ?? load.url)) return 'did not, since onion services have none';
  return firstHops(load).some(({ bridge }) => bridge) ? 'did not, behind its bridge' : 'did not';
}

function hasConflux({ circuitPurpose }: Measurement): boolean {
  return circuitPurpose?.startsWith('CONFLUX') ?? false;
}

/** A client keeps its first relay, so that relay's speed does not average out over the loads. */
function entry(load: Measurement, other: Measurement): string | undefined {
  if (standsAtTheGuard(load, other) || standsAtTheGuard(other, load)) return undefined;
  const [own, theirs] = [firstHops(load), firstHops(other)];
  const [hop] = own;
  const isShared = own.some((a) => theirs.some((b) => a.fingerprint === b.fingerprint));
  if (!hop || isShared) return undefined;
  const way = hop.bridge ? 'a bridge' : 'a guard';
  const isSameWay = Boolean(hop.bridge) === Boolean(theirs[0]?.bridge);
  if (!isSameWay)
    return `entered Tor through ${way}${hop.bridge ? ', another machine with its own speed' : ''}`;
  const name = hop.bridge
    ? hop.fingerprint.slice(0, 8)
    : (hop.nickname ?? hop.fingerprint.slice(0, 8));
  return `entered Tor through the ${hop.bridge ? 'bridge' : 'guard'} ${name}`;
}

/** A lab bridge has the links of the guard that its pair drew. In `ideal`, all guards are alike. */
function standsAtTheGuard(load: Measurement, other: Measurement): boolean {
  const { labBridge, labNetwork, labNetworkDigest, vantagePoint } = load;
  const isAlike = vantagePoint !== undefined || labNetwork === IDEAL_NETWORK;
  return labBridge !== undefined && isAlike && labNetworkDigest === other.labNetworkDigest;
}

/** Of the document's circuit, and of the other legs of its conflux set. */
function firstHops({ circuits, circuitId }: Measurement): Hop[] {
  const used = circuits.find(({ id }) => id === circuitId);
  return circuits
    .filter((leg) => leg === used || (used?.confluxId && leg.confluxId === used.confluxId))
    .flatMap(({ path }) => path[0] ?? []);
}

function destination({ url, finalUrl }: Measurement, other: Measurement): string | undefined {
  const page = finalUrl && withoutQuery(finalUrl);
  if (!page) return undefined;
  if (url === other.url) return `ended at ${page.slice(0, 100)}`;
  return page === withoutQuery(url) ? 'was not redirected' : 'was redirected';
}

/** A query often names the session, and so differs on every load. */
function withoutQuery(url: string): string {
  return url.replace(/[?#].*/s, '');
}

function protocolUse({ protocol, finalUrl }: Measurement): string | undefined {
  const name = protocol === 'h2' ? 'HTTP/2' : protocol?.toUpperCase();
  return (
    name && `got its page by ${name} ${finalUrl?.startsWith('https:') ? 'over' : 'without'} TLS`
  );
}
