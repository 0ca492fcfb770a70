// A comparison as tables for the terminal, ending in its one plain sentence.

import { describeArmCaveats } from '../../results/analysis/caveats.ts';
import type { Comparison } from '../../results/analysis/comparison.ts';
import { formatSigned } from '../../results/analysis/finding.ts';
import type { MetricComparison, Timings } from '../../results/analysis/timings.ts';
import { COMPARED_METRICS, nounOf } from '../../results/metrics.ts';
import { formatCount, plural } from '../../results/units.ts';
import { align, wrap } from './columns.ts';
import { printable } from './terminal.ts';

const MAX_NAME_LENGTH = 17;
const LETTERS = 'AB';

/** The sentence is left for the terminal to wrap, so that `tail -1` gives all of it. */
export function describeComparison(comparison: Comparison): string {
  const { arms, overall, byPurpose, unit, sentence } = comparison;
  const timings = byPurpose?.length
    ? byPurpose.map((each) => [
        `On ${each.purpose} circuits, ${plural(each.pairs, 'pair')}:`,
        ...timingTable(each, unit),
      ])
    : [timingTable(overall, unit)];
  const blocks = [
    arms.flatMap(({ name }, index) => wrap(`${LETTERS.charAt(index)}: ${name}`)),
    outcomeTable(comparison),
    ...timings,
    notes(comparison).flatMap(wrap),
    describeArmCaveats(arms).flatMap(wrap),
    [sentence],
  ];
  return blocks
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.map(printable).join('\n'))
    .join('\n\n');
}

function outcomeTable({ arms }: Comparison): string[] {
  return align([
    ['arm', 'ok', 'HTTP error', 'failed', 'timeout', 'failures', 'harness faults'],
    ...arms.map(({ outcomes, failures, attempts }, index) => [
      LETTERS.charAt(index),
      ...[outcomes.ok, outcomes['http-error'], outcomes.failed, outcomes.timeout].map(formatCount),
      `${formatCount(failures)} of ${formatCount(attempts)}`,
      formatCount(outcomes['harness-fault']),
    ]),
  ]);
}

function timingTable({ metrics }: Timings, unit: string): string[] {
  return align([
    ['ms', `${unit}s`, 'median A', 'median B', 'B - A', '95% interval', 'p', 'Holm p', 'effect'],
    ...metrics.map(timingRow),
  ]);
}

function timingRow(row: MetricComparison): string[] {
  return [
    rowName(row),
    formatCount(row.units),
    ...row.medianMs.map((ms) => cell(ms, formatCount)),
    cell(row.differenceMs, formatSigned),
    cell(row.intervalMs, (ends) => ends.map(formatSigned).join(' to ')),
    cell(row.test, ({ p }) => formatP(p)),
    cell(row.adjustedP, formatP),
    cell(row.test, ({ rankBiserial }) => rankBiserial.toFixed(2).replace('-0.00', '0.00')),
  ];
}

/** A long name gives way to its abbreviation, so that the table fits. The sentence has it in full. */
function rowName({ metric }: MetricComparison): string {
  const noun = nounOf(metric);
  if (noun.length <= MAX_NAME_LENGTH) return noun;
  return COMPARED_METRICS.find(({ field }) => field === metric)?.mark ?? noun;
}

function notes({ pairs, sharedTor, unit, testCount }: Comparison): string[] {
  const { failure, harnessFault, incomplete } = pairs.dropped;
  const dropped = counted([
    [failure, 'for a failed load, which can bias the timings'],
    [harnessFault, 'for a harness fault'],
    [incomplete, 'for a missing load'],
  ]);
  const unshared = counted([
    [pairs.separateCircuits, 'did not share a circuit'],
    [pairs.unknownCircuits, 'had a load whose circuit is unknown'],
  ]);
  const lines = [`Pairs used: ${formatCount(pairs.used)} of ${formatCount(pairs.total)}.`];
  if (dropped) lines.push(`Dropped: ${dropped}.`);
  if (pairs.used === 0) return lines;
  if (!sharedTor) lines.push('Each arm had its own tor, so no pair shared a circuit.');
  else lines.push(unshared ? `Of the pairs used, ${unshared}.` : 'Each pair shared a circuit.');
  if (unit === 'site')
    lines.push("Each site counts once, by the median of its pairs' differences.");
  const holm = testCount > 0 ? ` Holm p allows for ${plural(testCount, 'test')}.` : '';
  return [
    ...lines,
    `B - A is the Hodges-Lehmann estimate, and p the two-sided Wilcoxon signed-rank test.${holm} ` +
      'Effect is the rank-biserial correlation: -1 if B is always faster.',
  ];
}

function counted(items: [count: number, what: string][]): string {
  return items
    .filter(([count]) => count > 0)
    .map(([count, what]) => `${formatCount(count)} ${what}`)
    .join('; ');
}

function cell<T>(value: T | null, format: (value: T) => string): string {
  return value === null ? '-' : format(value);
}

function formatP(p: number): string {
  return p < 0.001 ? '<0.001' : p.toFixed(3);
}
