// The one plain sentence that says what a comparison found.

import { nounOf } from '../metrics.ts';
import { formatCount, plural } from '../units.ts';
import type { Comparison } from './comparison-result.ts';
import { ALPHA, smallestP } from './signed-rank.ts';
import { median } from './statistics.ts';
import type { MetricComparison, Timings } from './timings.ts';

type Found = Omit<Comparison, 'sentence'>;

type Estimated = MetricComparison & { differenceMs: number; intervalMs: [number, number] };

/** `sets` is how many arms are set against the first. */
export function stateFinding(found: Found, sets: number): string {
  const [first, second] = found.arms;
  const timings = found.byPurpose?.length
    ? found.byPurpose.map(
        (each) => `on ${each.purpose} circuits, ${timingClause(each, found, sets)}`,
      )
    : [timingClause(found.overall, found, sets)];
  const clauses = [...timings, ...failureClauses(found), ...otherPageClauses(found)];
  return `With "${second.name}" against "${first.name}", ${clauses.join('; ')}.`;
}

export const OTHER_DIFFERENCES =
  'The arms differed in more than was asked for, which can affect the times:';

/** Undefined if the arms could share circuits. `armCount` is that of the whole run. */
export function whyUnshared(
  { withoutTor, withArti, sharedTor }: Found,
  armCount: number,
): string | undefined {
  if (withoutTor) return 'Without Tor there is no circuit to share.';
  if (sharedTor) return undefined;
  return armCount > 2
    ? 'Each load had a circuit of its own.'
    : `Each arm had its own ${withArti ? 'client' : 'tor'}, so no pair shared a circuit.`;
}

/** The name of the test behind these comparisons, and a sentence if it took out an order effect. */
export function describeMethod(comparisons: Found[]): { test: string; order?: string } {
  const rows = comparisons
    .flatMap(({ byPurpose, overall }): Timings[] => byPurpose ?? [overall])
    .flatMap(({ metrics }) => metrics.filter(({ test }) => test));
  const byOrder = rows.filter(({ orderEffectMs }) => orderEffectMs !== undefined);
  if (byOrder.length === 0) return { test: 'signed-rank test' };
  const gain = median(
    byOrder.flatMap((row) => (row.metric === 'loadMs' ? (row.orderEffectMs ?? []) : [])),
  );
  const size = gain === null ? '' : ` (${formatSigned(-gain)} ms of load time)`;
  const otherwise =
    byOrder.length < rows.length ? ', or signed-rank test where pairs were few' : '';
  return {
    test: `rank-sum test between the two orders${otherwise}`,
    order: `The effect of coming later in a pair${size} is taken out of the differences.`,
  };
}

/** Keeps two digits of a small difference, so that an interval's end is not rounded to 0. */
function formatSize(ms: number): string {
  const size = Math.abs(ms);
  return size < 10 ? String(Number(size.toPrecision(2))) : formatCount(size);
}

export function formatSigned(ms: number): string {
  return `${ms > 0 ? '+' : ms < 0 ? '-' : ''}${formatSize(ms)}`;
}

function timingClause({ metrics }: Timings, found: Found, sets: number): string {
  const { unit, testCount, pairs } = found;
  const estimated = metrics.filter((each): each is Estimated => each.intervalMs !== null);
  const clear = estimated.filter(({ verdict }) => verdict === 'faster' || verdict === 'slower');
  const unclear = estimated.filter(({ verdict }) => verdict === 'no-clear-difference');
  const units = plural(Math.max(...metrics.map((metric) => metric.units)), `usable ${unit}`);
  if (clear.length + unclear.length === 0) {
    // A timing that no pair has will not be tested, however many pairs are added.
    const measured = metrics.filter((metric) => metric.units > 0).length || metrics.length;
    const needed = unitsNeeded(Math.max(testCount, measured * sets));
    const isUneven = metrics.some((metric) => metric.units >= needed);
    const advice = isUneven ? 'too few in one of the two orders' : `it takes at least ${needed}`;
    // More runs would get the other page again.
    const lack = pairs.dropped.otherPage
      ? 'too few pairs got the same page in both arms'
      : 'there are too few runs';
    return `${lack} to tell which is faster (${units}; ${advice})`;
  }
  const parts = clear.length > 0 ? [list(clear.map(clearPhrase), 'and')] : [];
  if (unclear.length > 0) {
    const allowing = unclear.some(({ intervalMs }) => intervalMs[0] > 0 || intervalMs[1] < 0)
      ? `, allowing for ${plural(testCount, 'test')},`
      : '';
    parts.push(`no clear difference was found${allowing} in ${list(unclear.map(range), 'or')}`);
  }
  const few = metrics
    .filter(({ verdict }) => verdict === 'too-few')
    .map(({ metric }) => nounOf(metric));
  if (few.length > 0) parts.push(`${list(few, 'and')} had too few values to judge`);
  return `over ${units}, ${parts.join(', while ')}`;
}

function clearPhrase({ metric, differenceMs, intervalMs, verdict }: Estimated): string {
  const sizes = intervalMs.map(Math.abs).toSorted((a, b) => a - b);
  const size = formatSize(differenceMs);
  const interval = sizes.map(formatSize).join(' to ');
  return `${nounOf(metric)} was ${size} ms ${verdict} (95% interval ${interval})`;
}

/** No clear difference does not mean none, so it comes with those that are still possible. */
function range({ metric, intervalMs }: Estimated): string {
  return `${nounOf(metric)} (95% interval ${intervalMs.map(formatSigned).join(' to ')} ms)`;
}

function failureClauses({ arms, failures, pairs, unit, byPurpose }: Found): string[] {
  if (failures.clear) {
    const worse = failures.worseIn[1] > failures.worseIn[0] ? 1 : 0;
    const [more, fewer] = [Math.max(...failures.worseIn), Math.min(...failures.worseIn)];
    const scope = byPurpose ? 'on circuits of any purpose, ' : '';
    const counts = `worse for ${plural(more, unit)}, better for ${formatCount(fewer)}`;
    const bias = pairs.used > 0 ? ', which may bias the timings' : '';
    return [`${scope}"${arms[worse].name}" failed clearly more often (${counts})${bias}`];
  }
  if (pairs.dropped.failure === 0) return [];
  const dropped = `${formatCount(pairs.dropped.failure)} of ${plural(pairs.total, 'pair')}`;
  return [`failed loads kept ${dropped} out of the timings`];
}

function otherPageClauses({ pairs }: Found): string[] {
  const { otherPage } = pairs.dropped;
  if (!otherPage) return [];
  const dropped = `${formatCount(otherPage)} of ${plural(pairs.total, 'pair')}`;
  return [`loads that got another page kept ${dropped} out of the timings`];
}

function unitsNeeded(tests: number): number {
  let units = 1;
  while (smallestP(units) * tests > ALPHA) units++;
  return units;
}

function list(items: string[], conjunction: 'and' | 'or'): string {
  if (items.length < 2) return items.join('');
  return `${items.slice(0, -1).join(', ')} ${conjunction} ${items.at(-1)}`;
}
