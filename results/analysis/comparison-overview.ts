// All arms of a comparison side by side, with what was found of each in a few plain words.

import { COMPARED_METRICS, type ComparedField } from '../metrics.ts';
import { formatCount, formatMs, formatSeconds, plural } from '../units.ts';
import type { Comparison } from './comparison-result.ts';
import {
  groupBy,
  isTimed,
  letterOf,
  siteOf,
  type ArmOutcomes,
  type ComparedLoad,
} from './pairs.ts';
import { median } from './statistics.ts';

export interface ArmOverview extends ArmOutcomes {
  letter: string;
  /** Over the sites that every arm with times has timed. A site counts once, by its own median. */
  medianMs: Record<ComparedField, number | null>;
  /** How many sites those are, and how many others the run has. */
  sites: { used: number; leftOut: number };
  /** How its load time and its failures compare with the first arm's. */
  summary: string;
}

export function overviewOf(
  loads: readonly ComparedLoad[],
  comparisons: [Comparison, ...Comparison[]],
): ArmOverview[] {
  const arms = [
    { ...comparisons[0].arms[0], summary: 'the baseline' },
    ...comparisons.map((each) => ({ ...each.arms[1], summary: summarise(each) })),
  ];
  const ofArms = arms.map(({ name }) => loads.filter(({ arm }) => arm === name));
  const timed = ofArms.map((own) => groupBy(own.filter(isTimed), siteOf));
  const all = [...new Set(ofArms.flat().map(siteOf))];
  // An arm that has no times at all must not take away those of the others.
  const withTimes = timed.filter(({ size }) => size > 0);
  const common = all.filter((site) => withTimes.every((own) => own.has(site)));
  const counts = { used: common.length, leftOut: all.length - common.length };
  return arms.map((arm, index) => {
    const sites = common.map((site) => timed[index]?.get(site) ?? []);
    const medians = COMPARED_METRICS.map(({ field }) => [
      field,
      median(sites.flatMap((site) => median(site.flatMap((load) => load[field] ?? [])) ?? [])),
    ]);
    return {
      ...arm,
      letter: letterOf(index),
      medianMs: Object.fromEntries(medians),
      sites: counts,
    };
  });
}

/** Undefined if the medians cover every site. */
export function describeSitesLeftOut([first]: ArmOverview[]): string | undefined {
  if (!first?.sites.leftOut) return undefined;
  const { used, leftOut } = first.sites;
  const which = `${formatCount(leftOut)} of ${plural(used + leftOut, 'site')}`;
  return `These medians leave out ${which}, which not every arm could time.`;
}

function summarise(comparison: Comparison): string {
  const { clear, worseIn } = comparison.failures;
  const failing = clear ? `; fails ${worseIn[1] > worseIn[0] ? 'more' : 'less'} often` : '';
  return summariseLoadTime(comparison) + failing;
}

function summariseLoadTime({ overall, byPurpose }: Comparison): string {
  if (byPurpose?.length) return 'see each kind of circuit';
  const load = overall.metrics.find(({ metric }) => metric === 'loadMs');
  if (!load || load.differenceMs === null) return 'no times to compare';
  if (load.verdict === 'too-few') return 'too few loads to tell';
  if (load.verdict === 'no-clear-difference') return 'no clear difference';
  const ms = Math.abs(load.differenceMs);
  return `${ms < 1000 ? formatMs(ms) : formatSeconds(ms)} ${load.verdict} than A`;
}
