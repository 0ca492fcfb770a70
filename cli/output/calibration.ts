// The lab against public Tor, as tables for the terminal.

import type { Calibration, Side, SizeOutcomes } from '../../results/analysis/calibration.ts';
import type { SampleComparison, Spread } from '../../results/analysis/samples.ts';
import { formatBytes, formatCount, plural } from '../../results/units.ts';
import { align, wrap } from './columns.ts';

const MAX_SOURCES = 6;

const KEY =
  'Distance is the widest gap between the two cumulative curves (Kolmogorov-Smirnov), from 0 to 1. ' +
  'Two independent samples of one distribution stay within "by chance" 19 times in 20. ' +
  'Only downloads that succeeded have times.';

export function describeCalibrations(calibrations: Calibration[]): string {
  const blocks = calibrations.flatMap((one) => [
    [one.title, ...describeSides(one)].flatMap(wrap),
    align([
      ['', '', 'n', '10%', 'median', '90%', 'distance', 'by chance'],
      ...one.rows.flatMap(timingRows),
    ]),
    outcomeTable(one),
  ]);
  return [...blocks, wrap(KEY)]
    .map((lines) => lines.map((line) => line.trimEnd()).join('\n'))
    .join('\n\n');
}

export function describeSides({ lab, reference }: Calibration): string[] {
  return [
    `Lab: ${describeSide(lab)}`,
    ...(reference ? [`Public: ${describeSide(reference)}`] : []),
  ];
}

function describeSide({ sources, from, to, sizes, strained }: Side): string {
  const sum = (key: keyof SizeOutcomes): number => sizes.reduce((all, one) => all + one[key], 0);
  const total = sum('ok') + sum('failed') + sum('timeouts');
  const who = sources.length > MAX_SOURCES ? plural(sources.length, 'source') : sources.join(', ');
  const days = [...new Set([from.slice(0, 10), to.slice(0, 10)])].join(' to ');
  const busy = strained > 0 ? `; a busy machine may have slowed ${formatCount(strained)}` : '';
  const lost = `${formatCount(sum('failed'))} failed and ${formatCount(sum('timeouts'))} timed out`;
  return `${plural(total, 'download')} by ${who}, ${days}; ${lost}${busy}.`;
}

function timingRows(row: SampleComparison): string[][] {
  const cells = ({ count, p10, median, p90 }: Spread): string[] =>
    [count, p10, median, p90].map(formatCount);
  const distances = [row.distance, row.chanceDistance].map((value) => value.toFixed(2));
  return [
    [`${row.label} (${row.unit})`, 'lab', ...cells(row.lab), ...distances],
    ['', 'public', ...cells(row.reference)],
  ];
}

function outcomeTable({ lab, reference }: Calibration): string[] {
  const rows = Object.entries({ lab, public: reference })
    .flatMap(([name, side]) => side?.sizes.map((size) => ({ name, ...size })) ?? [])
    .toSorted((a, b) => a.bytes - b.bytes)
    .map(({ name, bytes, ok, failed, timeouts, harnessFaults }) => [
      formatBytes(bytes),
      name,
      ...[ok, failed, timeouts].map(formatCount),
      ok + failed + timeouts > 0
        ? `${((100 * (failed + timeouts)) / (ok + failed + timeouts)).toFixed(1)}%`
        : '-',
      formatCount(harnessFaults),
    ]);
  return align([['', '', 'ok', 'failed', 'timeout', 'failures', 'harness faults'], ...rows]);
}
