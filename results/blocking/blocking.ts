// Who treats Tor worse: the class of each site of a comparison, for each arm that uses Tor.

import { groupBy } from '../analysis/pairs.ts';
import type { Summary } from '../measurement.ts';
import { formatCount, plural } from '../units.ts';
import { classify, commonest, exitsOf, pagesAmong, SITE_CLASSES } from './classify.ts';
import type { Classed, Judged, SiteClass } from './classify.ts';
import { likeness, type Judgement, type SketchedLoad } from './judge.ts';
import { wilsonInterval, type OutOf } from '../analysis/proportions.ts';

export type ArmLoad = SketchedLoad & Pick<Summary, 'arm' | 'recheckOf' | 'client' | 'rank'>;

export interface Blocking {
  /** The first arm without Tor, which the others are judged against. */
  control: string;
  arms: ArmBlocking[];
}

export interface ArmBlocking {
  name: string;
  /** Of all sites. */
  shares: Record<SiteClass, Share>;
  /** Blocked, challenged or degraded, of the sites that are one of those or the same. */
  worse: Share;
  sentence: string;
  sites: SiteBlocking[];
}

export interface Share {
  count: number;
  total: number;
  /** Wilson's 95% interval, from 0 to 1. */
  interval: [number, number];
}

export interface SiteBlocking {
  url: string;
  rank?: number;
  class: SiteClass;
  why: string;
  /** How many distinct exits its loads over Tor took. */
  exits: number;
  /** How much of its text the typical load over Tor shares with the closest one without, 0 to 1. */
  likeness: number | null;
  /** The same for the typical load without Tor. Null unless two of them showed a page. */
  ownLikeness: number | null;
  /** On each side, the typical load comes first. */
  withoutTor: Evidence[];
  overTor: Evidence[];
}

export interface Evidence extends Pick<Judgement, 'got' | 'why'> {
  /** The measurement's. */
  id: string;
  status: number | null;
  exit?: string;
  /** Whether it was made to settle a doubt, and so is in no timing. */
  recheck: boolean;
}

export const CLASS_NAMES: Record<SiteClass, string> = {
  same: 'the same',
  blocked: 'blocked',
  challenged: 'challenged',
  degraded: 'degraded',
  'failed-in-both': 'failed in both',
  unclear: 'unclear',
};

export const WORSE: readonly SiteClass[] = ['blocked', 'challenged', 'degraded'];

/** Undefined unless an arm without Tor and one with Tor have loaded one URL. */
export function findBlocking(loads: ArmLoad[], arms: readonly string[]): Blocking | undefined {
  const byArm = groupBy(
    loads.filter(({ sketch }) => sketch),
    armOf,
  );
  const isDirect = (name: string): boolean => byArm.get(name)?.[0]?.client === 'none';
  const control = arms.find(isDirect);
  if (control === undefined) return undefined;
  const sitesOf = (name: string): Map<string, ArmLoad[]> =>
    groupBy(byArm.get(name) ?? [], ({ url }) => url);
  const controls = sitesOf(control);
  const found = arms
    .filter((name) => !isDirect(name))
    .flatMap((name) => {
      const sites = [...sitesOf(name)].flatMap(([url, own]) => {
        const direct = controls.get(url);
        return direct ? toSite(url, own[0]?.rank, classify(direct, own)) : [];
      });
      return sites.length > 0 ? summarize(name, sites) : [];
    });
  return found.length > 0 ? { control, arms: found } : undefined;
}

export function armOf({ arm, recheckOf }: Pick<ArmLoad, 'arm' | 'recheckOf'>): string | undefined {
  return recheckOf ?? arm;
}

/** The IDs of the loads that got something other than the page. Their times are not the page's. */
export function loadsOfOtherPages(blocking: Blocking | undefined): Set<string> {
  const ids = new Set<string>();
  for (const site of (blocking?.arms ?? []).flatMap(({ sites }) => sites)) {
    // A load that says nothing may just be slow, and to leave it out would flatter its arm.
    const kept = WORSE.includes(site.class) ? ['page'] : ['page', 'unknown'];
    for (const { id, got } of [...site.withoutTor, ...site.overTor]) {
      if (!kept.includes(got)) ids.add(id);
    }
  }
  return ids;
}

/** Those that treat Tor worse come first, and those that are the same last. */
export function worstFirst(sites: SiteBlocking[]): SiteBlocking[] {
  const order: SiteClass[] = [...WORSE, 'unclear', 'failed-in-both', 'same'];
  return sites.toSorted((a, b) => order.indexOf(a.class) - order.indexOf(b.class));
}

/** Such as "0 of 4 loads over Tor (3 exits) got the page, and 4 of 4 without Tor". */
export function describeLoads({ overTor, withoutTor, exits }: SiteBlocking): string {
  const over = `${pagesIn(overTor)} of ${plural(overTor.length, 'load')} over Tor`;
  const without = `${pagesIn(withoutTor)} of ${withoutTor.length} without Tor`;
  return `${over} (${plural(exits, 'exit')}) got the page, and ${without}`;
}

export function pagesIn(loads: Evidence[]): number {
  return loads.filter(({ got }) => got === 'page').length;
}

export function formatPercent(share: number): string {
  return `${(100 * share).toFixed(1)}%`;
}

export function formatInterval({ interval }: Share): string {
  return interval.map(formatPercent).join(' to ');
}

function toSite(url: string, rank: number | undefined, classed: Classed<ArmLoad>): SiteBlocking {
  const showsPage = classed.class === 'same';
  const controls = typicalFirst(classed.controls, true);
  const overTor = typicalFirst(classed.overTor, showsPage);
  const pages = pagesAmong(controls);
  const [ofTor, own] = [overTor, controls].map(([first]) => first && likeness(first.load, pages));
  return {
    url,
    rank,
    class: classed.class,
    why: classed.why,
    exits: exitsOf(overTor).size,
    likeness: ofTor ?? null,
    ownLikeness: own ?? null,
    withoutTor: controls.map(toEvidence),
    overTor: overTor.map(toEvidence),
  };
}

/** Puts first the commonest of the loads that got the page, or of those that did not. */
function typicalFirst<J extends Judgement>(judged: J[], page: boolean): J[] {
  const wanted = judged.filter(({ got }) => got !== 'unknown' && (got === 'page') === page);
  const typical = commonest(wanted.length > 0 ? wanted : judged);
  return [typical, ...judged.filter((each) => each !== typical)];
}

function toEvidence({ load, got, why }: Judged<ArmLoad>): Evidence {
  const { id, status, sketch, recheckOf } = load;
  return { id, got, why, status, exit: sketch?.exit, recheck: recheckOf !== undefined };
}

function summarize(name: string, sites: SiteBlocking[]): ArmBlocking {
  const count = (...classes: SiteClass[]): number =>
    sites.filter((site) => classes.includes(site.class)).length;
  const shares = Object.fromEntries(
    SITE_CLASSES.map((each) => [each, toShare([count(each), sites.length])]),
  ) as ArmBlocking['shares'];
  const worse = toShare([count(...WORSE), count(...WORSE, 'same')]);
  return { name, shares, worse, sentence: stateFinding(name, sites, worse), sites };
}

function toShare([count, total]: OutOf): Share {
  return { count, total, interval: wilsonInterval([count, total]) };
}

const FINDINGS: Record<SiteClass, (arm: string) => string> = {
  same: (arm) => `The site treats ${arm} the same as no Tor`,
  blocked: (arm) => `The site blocks ${arm}`,
  challenged: (arm) => `The site challenges ${arm}`,
  degraded: (arm) => `The site gives ${arm} a poorer page`,
  'failed-in-both': (arm) => `The site fails both with ${arm} and without Tor`,
  unclear: (arm) => `It is unclear whether the site treats ${arm} worse`,
};

function stateFinding(name: string, sites: SiteBlocking[], worse: Share): string {
  const arm = `"${name}"`;
  const [only, second] = sites;
  if (only && !second) {
    const finding = FINDINGS[only.class](arm);
    return only.why === 'the page'
      ? `${finding}.`
      : `${finding}: ${only.why}; ${describeLoads(only)}.`;
  }
  const { count, total } = worse;
  if (total === 0) return `No site could be judged for ${arm}.`;
  const which = `${plural(total, 'site')}${total < sites.length ? ' that could be judged' : ''}`;
  const share = `${formatPercent(count / total)} (95% interval ${formatInterval(worse)})`;
  return `Of ${which}, ${formatCount(count)} treated ${arm} worse than no Tor: ${share}.`;
}
