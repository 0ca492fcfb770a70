// Classes one site from its loads with and without Tor, and says which load would settle a doubt.

import { plural } from '../units.ts';
import { judgeAgainst, judgeControls, type Judgement, type SketchedLoad } from './judge.ts';
import { fisherTest } from '../analysis/proportions.ts';

export const SITE_CLASSES = [
  'same',
  'blocked',
  'challenged',
  'degraded',
  'failed-in-both',
  'unclear',
] as const;

export type SiteClass = (typeof SITE_CLASSES)[number];
export type Judged<L> = Judgement & { load: L };

export interface Classed<L> {
  class: SiteClass;
  why: string;
  /** The load to make next. Absent once more of them would not help. */
  wants?: 'control' | 'tor';
  controls: Judged<L>[];
  overTor: Judged<L>[];
}

/**
 * How unlikely the split between Tor and no Tor must be, by Fisher's test. It takes 4 loads each way
 * if the site says that it refuses, 5 if it does not, and about 7 if one of them disagrees.
 */
const CHANCE = { explicit: 0.015, other: 0.005 };
/** Above this, Tor's failures are no more than the site's own. */
const UNREMARKABLE = 0.1;
/** Tor loses some loads by itself. */
const FEW_FAILURES = 0.2;
const ENOUGH_LOADS = 8;
const MOST_PAGES = 24;
/** A site that gives this many loads that say nothing is likely to give more. */
const MOST_UNKNOWN = 3;

type Verdict = Pick<Classed<never>, 'class' | 'why' | 'wants'>;

/** What the loads of one side came to, without those that say nothing. */
interface Side {
  good: Judged<SketchedLoad>[];
  bad: Judged<SketchedLoad>[];
  count: number;
}

export function classify<L extends SketchedLoad>(withoutTor: L[], withTor: L[]): Classed<L> {
  const controls = judgeControls(withoutTor);
  const pages = pagesAmong(controls);
  const overTor = withTor.map((load) => ({ load, ...judgeAgainst(load, pages) }));
  const [direct, tor] = [sideOf(controls), sideOf(overTor)];
  const { wants, ...verdict } = decide(direct, tor, [...overTor, ...controls]);
  const unknown = wants === 'tor' ? overTor.length - tor.count : controls.length - direct.count;
  return { ...verdict, wants: unknown < MOST_UNKNOWN ? wants : undefined, controls, overTor };
}

/** The loads that got a page. Each is compared with each, so of many only some are taken. */
export function pagesAmong<L>(controls: Judged<L>[]): L[] {
  const pages = controls.filter(({ got }) => got === 'page').map(({ load }) => load);
  const step = Math.ceil(pages.length / MOST_PAGES);
  return pages.filter((_, i) => i % step === 0);
}

/** The distinct exits that are known to have carried these loads. */
export function exitsOf(loads: { load: SketchedLoad }[]): Set<string> {
  return new Set(loads.flatMap(({ load }) => load.sketch?.exit ?? []));
}

function decide(direct: Side, tor: Side, all: Judgement[]): Verdict {
  if (direct.count === 0 || tor.count === 0) {
    const [wants, where] =
      tor.count === 0 ? (['tor', 'over'] as const) : (['control', 'without'] as const);
    const cause = all.find(({ got }) => got === 'unknown')?.why ?? 'none was made';
    return { class: 'unclear', why: `no load ${where} Tor could be judged: ${cause}`, wants };
  }
  const upTo = (loads: number): Verdict['wants'] => nextLoad(direct.count, tor.count, loads);
  if (direct.good.length === 0) {
    const why = `${commonest(direct.bad).why} without Tor`;
    return tor.good.length === 0
      ? {
          class: 'failed-in-both',
          why: `${why}, ${commonest(tor.bad).why} over Tor`,
          wants: upTo(2),
        }
      : { class: 'unclear', why: `${why}, but a page over Tor`, wants: upTo(4) };
  }
  if (tor.bad.length === 0) return { class: 'same', why: commonest(tor.good).why };

  const { got, why } = commonest(tor.bad);
  const badExits = exitsOf(tor.bad);
  const chance = fisherTest([tor.bad.length, tor.count], [direct.bad.length, direct.count]);
  if (tor.bad.length > tor.good.length && chance <= chanceAllowed(direct, tor)) {
    if (badExits.size < 2) {
      return { class: 'unclear', why: `${why}, but no second exit confirmed it`, wants: 'tor' };
    }
    const isWorse = got === 'blocked' || got === 'challenged' || got === 'degraded';
    return { class: isWorse ? got : 'unclear', why };
  }

  const goodExits = [...exitsOf(tor.good)];
  const otherExits = goodExits.filter((exit) => !badExits.has(exit));
  const isOneExit = badExits.size === 1 && tor.bad.every(({ load }) => load.sketch?.exit);
  if (isOneExit && otherExits.length >= 2) {
    return { class: 'same', why: `the page, but at one exit ${why}` };
  }
  // It fails without Tor too, or one exit has had it both ways.
  const isErratic = direct.bad.length > 0 || otherExits.length < goodExits.length;
  const isRare = tor.bad.length <= FEW_FAILURES * tor.count;
  if (chance > UNREMARKABLE && tor.good.length >= 2 && (isErratic || isRare)) {
    return { class: 'same', why: `the page, but now and then ${why}` };
  }
  const where = `${tor.bad.length} of ${plural(tor.count, 'load')} over Tor`;
  const wants = upTo(ENOUGH_LOADS) ?? (isOneExit ? 'tor' : undefined);
  return { class: 'unclear', why: `${why} in ${where}`, wants };
}

function chanceAllowed(direct: Side, tor: Side): number {
  const agree = tor.good.length === 0 && direct.bad.length === 0;
  return agree && tor.bad.every(({ explicit }) => explicit) ? CHANCE.explicit : CHANCE.other;
}

/** The order is A B B A, so that a site that fails every other time fails for both. */
function nextLoad(controls: number, overTor: number, enough: number): Verdict['wants'] {
  if (Math.min(controls, overTor) >= enough) return undefined;
  if (controls !== overTor) return controls < overTor ? 'control' : 'tor';
  return controls % 2 === 1 ? 'control' : 'tor';
}

function sideOf(judged: Judged<SketchedLoad>[]): Side {
  const known = judged.filter(({ got }) => got !== 'unknown');
  const [good, bad] = [true, false].map((is) => known.filter(({ got }) => (got === 'page') === is));
  return { good: good ?? [], bad: bad ?? [], count: known.length };
}

/** The first of those that got what most of them got. There must be one. */
export function commonest<J extends Judgement>(judged: J[]): J {
  const counts = new Map<string, number>();
  for (const { got } of judged) counts.set(got, (counts.get(got) ?? 0) + 1);
  const votes = ({ got }: J): number => counts.get(got) ?? 0;
  return judged.reduce((best, each) => (votes(each) > votes(best) ? each : best));
}
