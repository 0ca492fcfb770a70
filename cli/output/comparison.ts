// A comparison as tables for the terminal, ending in a plain sentence for each arm after the first.

import { describeArmCaveats } from '../../results/analysis/caveats.ts';
import {
  describeSitesLeftOut,
  type ArmOverview,
} from '../../results/analysis/comparison-overview.ts';
import type { Comparison } from '../../results/analysis/comparison.ts';
import { describeMethod, formatSigned } from '../../results/analysis/finding.ts';
import { OTHER_DIFFERENCES, whyUnshared } from '../../results/analysis/finding.ts';
import { letterOf, type ArmOutcomes } from '../../results/analysis/pairs.ts';
import type { MetricComparison, Timings } from '../../results/analysis/timings.ts';
import { COMPARED_METRICS, nounOf } from '../../results/metrics.ts';
import { formatCount, plural } from '../../results/units.ts';
import { align, wrap, wrapItem } from './columns.ts';
import { printable } from './terminal.ts';

const MAX_NAME_LENGTH = 17;
const MAX_ARM_LENGTH = 20;

type Lettered = ArmOutcomes & { letter: string };

/** The sentence is left for the terminal to wrap, so that `tail -1` gives all of it. */
export function describeComparison(comparison: Comparison): string {
  const arms = comparison.arms.map((arm, index) => ({ ...arm, letter: letterOf(index) }));
  return toText([
    legend(arms),
    outcomeTable(arms),
    ...timingTables(comparison, 'B'),
    [
      ...pairNotes(comparison),
      ...sharingNotes(comparison, 2),
      ...methodNotes([comparison], 'B'),
    ].flatMap(wrap),
    describeArmCaveats(arms).flatMap(wrap),
    otherDifferences([comparison]),
    [comparison.sentence],
  ]);
}

/** For more than two arms. */
export function describeComparisons(comparisons: Comparison[], arms: ArmOverview[]): string {
  const details = comparisons.flatMap((comparison, index) => {
    const letter = letterOf(index + 1);
    const notes = [
      `${letter} against A.`,
      ...pairNotes(comparison),
      ...sharingNotes(comparison, arms.length),
    ];
    const [first = [], ...others] = timingTables(comparison, letter);
    return [[...wrap(notes.join(' ')), ...first], ...others];
  });
  return toText([
    arms.some(({ name }) => name.length > MAX_ARM_LENGTH) ? legend(arms) : [],
    overviewTable(arms),
    outcomeTable(arms),
    ...details,
    methodNotes(comparisons, 'the arm').flatMap(wrap),
    describeArmCaveats(arms).flatMap(wrap),
    otherDifferences(comparisons),
    ...comparisons.map(({ sentence }) => [sentence]),
  ]);
}

function toText(blocks: string[][]): string {
  return blocks
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.map(printable).join('\n'))
    .join('\n\n');
}

function legend(arms: Lettered[]): string[] {
  return arms.flatMap(({ letter, name }) => wrap(`${letter}: ${name}`));
}

function overviewTable(arms: ArmOverview[]): string[] {
  const lines = align([
    ['median, ms', 'first byte', 'first paint', 'load'],
    ...arms.map(({ letter, name, medianMs }) => [
      `${letter}: ${name.length > MAX_ARM_LENGTH ? `${name.slice(0, MAX_ARM_LENGTH - 1)}…` : name}`,
      ...[medianMs.ttfbMs, medianMs.firstContentfulPaintMs, medianMs.loadMs].map((ms) =>
        cell(ms, formatCount),
      ),
    ]),
  ]);
  const rows = lines.map((line, row) => `${line}  ${arms[row - 1]?.summary ?? 'finding'}`);
  return rows.concat(describeSitesLeftOut(arms) ?? []);
}

function outcomeTable(arms: Lettered[]): string[] {
  return align([
    ['arm', 'ok', 'HTTP error', 'failed', 'timeout', 'failures', 'harness faults'],
    ...arms.map(({ letter, outcomes, failures, attempts }) => [
      letter,
      ...[outcomes.ok, outcomes['http-error'], outcomes.failed, outcomes.timeout].map(formatCount),
      `${formatCount(failures)} of ${formatCount(attempts)}`,
      formatCount(outcomes['harness-fault']),
    ]),
  ]);
}

function timingTables({ overall, byPurpose, unit }: Comparison, letter: string): string[][] {
  const head = ['ms', `${unit}s`, 'median A', `median ${letter}`, `${letter} - A`];
  const tableOf = ({ metrics }: Timings): string[] =>
    align([[...head, '95% interval', 'p', 'Holm p', 'effect'], ...metrics.map(timingRow)]);
  if (!byPurpose?.length) return [tableOf(overall)];
  return byPurpose.map((each) => [
    `On ${each.purpose} circuits, ${plural(each.pairs, 'pair')}:`,
    ...tableOf(each),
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

function pairNotes({ pairs }: Comparison): string[] {
  const { failure, harnessFault, incomplete, otherPage = 0 } = pairs.dropped;
  const dropped = counted([
    [failure, 'for a failed load, which can bias the timings'],
    [otherPage, 'for a load that got another page'],
    [harnessFault, 'for a harness fault'],
    [incomplete, 'for a missing load'],
  ]);
  const used = `Pairs used: ${formatCount(pairs.used)} of ${formatCount(pairs.total)}.`;
  return dropped ? [used, `Dropped: ${dropped}.`] : [used];
}

function otherDifferences(comparisons: Comparison[]): string[] {
  const lines = comparisons.flatMap((each) => each.otherDifferences ?? []).flatMap(wrapItem);
  return lines.length > 0 ? [OTHER_DIFFERENCES, ...lines] : [];
}

function sharingNotes(comparison: Comparison, armCount: number): string[] {
  const { pairs } = comparison;
  if (pairs.used === 0) return [];
  const why = whyUnshared(comparison, armCount);
  if (why) return [why];
  const unshared = counted([
    [pairs.separateCircuits, 'did not share a circuit'],
    [pairs.unknownCircuits, 'had a load whose circuit is unknown'],
  ]);
  return [unshared ? `Of the pairs used, ${unshared}.` : 'Each pair shared a circuit.'];
}

/** `arm` is what the later arm is called. */
function methodNotes(comparisons: Comparison[], arm: string): string[] {
  const timed = comparisons.filter(({ pairs }) => pairs.used > 0);
  if (!timed[0]) return [];
  const { unit, testCount } = timed[0];
  const holm = testCount > 0 ? ` Holm p allows for ${plural(testCount, 'test')}.` : '';
  const difference = arm === 'B' ? 'B - A' : 'Each difference';
  const { test, order } = describeMethod(timed);
  return [
    unit === 'site' && "Each site counts once, by the median of its pairs' differences.",
    order,
    `${difference} is the Hodges-Lehmann estimate, and p the two-sided Wilcoxon ${test}.${holm} ` +
      `Effect is the rank-biserial correlation: -1 if ${arm} is always faster.`,
  ].filter((line) => typeof line === 'string');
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
