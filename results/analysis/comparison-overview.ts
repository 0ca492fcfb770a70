// All arms of a comparison side by side, with what was found of each in a few plain words.

import { COMPARED_METRICS, type ComparedField } from '../metrics.ts';
import { formatMs, formatSeconds } from '../units.ts';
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
  /** Over all of its loads that are ok. A site counts once, by its own median. */
  medianMs: Record<ComparedField, number | null>;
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
  return arms.map((arm, index) => {
    const own = loads.filter((load) => load.arm === arm.name && isTimed(load));
    const sites = [...groupBy(own, siteOf).values()];
    const medians = COMPARED_METRICS.map(({ field }) => [
      field,
      median(sites.flatMap((site) => median(site.flatMap((load) => load[field] ?? [])) ?? [])),
    ]);
    return { ...arm, letter: letterOf(index), medianMs: Object.fromEntries(medians) };
  });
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
