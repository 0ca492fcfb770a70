// Timings over time: medians in quartile bands, above the failures of the same periods.

import { groupBy } from '../../results/analysis/pairs.ts';
import { METRICS, timeSeries } from '../../results/store/queries.ts';
import type { Bucket, TimeSeries } from '../../results/store/queries.ts';
import { formatDuration, plural } from '../../results/units.ts';
import { band, column, dot, line, linearAxis, plot, timeAxis } from '../charts.ts';
import type { Axis, Point } from '../charts.ts';
import { downloads } from '../figure.ts';
import { html, type Html } from '../html.ts';
import { byMetric, drawPanels, exitName, formatValue, isCharted, kindOf } from '../panels.ts';
import { captionOf, legendOf, seriesCells } from '../panels.ts';
import { LEAST_DRAWN, legendColumns, panelsOf, type Panel } from '../panels.ts';
import type { Scope } from '../scope.ts';
import { formatTime, numbers, table } from '../table.ts';

type Series = TimeSeries['series'][number];
type Filled = Bucket & Record<'q1' | 'median' | 'q3', number>;

interface Shapes {
  bands: Point[][];
  lines: Point[][];
  dotted: Filled[];
}

const MOST_DOTS = 80;

export function seriesView(scope: Scope): Html {
  return html`<p class="note">Lines are medians and bands run from the first quartile to the third, of the measurements that succeeded. Failures are counted beneath.${!scope.isReport && ' Follow a name to see it alone.'}</p>
${byMetric(scope, 'series', (metric, heading) => {
  const all = timeSeries(scope.store, scope.filter, metric);
  const panels = panelsOf(all.series.filter((one) => isCharted(one.group, metric, countOf(one))));
  if (panels.length === 0) return undefined;
  return drawPanels(panels, (panel) => chart(closer(panel, all, scope), panel, scope), heading);
})}`;
}

/**
 * Queries a panel again with narrower buckets, if it spans under half of the time that all panels
 * do.
 */
function closer(panel: Panel<Series>, all: TimeSeries, { store, filter }: Scope): TimeSeries {
  const [[first, last], [start, end]] = [extentOf(panel), extentOf(all.series)];
  if ((last - first) * 2 >= end - start) return { ...all, series: panel };
  const { network, type, server, bytes } = panel[0].group;
  const own = { network, type, server, bytes: bytes ?? undefined, since: first, until: last + 1 };
  const found = timeSeries(store, { ...filter, ...own }, all.metric);
  const series = panel.flatMap(({ group }) =>
    found.series.filter((s) => s.group.id === group.id && exitName(s.group) === exitName(group)),
  );
  return { ...found, series };
}

function chart(
  { metric, bucketMs, series }: TimeSeries,
  [{ group }]: Panel<Series>,
  scope: Scope,
): Html {
  const { label, unit } = METRICS[metric];
  const legend = table<Series>('Series', series, [
    ...legendColumns(scope, 'series'),
    numbers('Values', countOf),
    numbers(`Latest median, ${unit}`, (one) => one.buckets.at(-1)?.median, formatValue),
  ]);
  if (series.reduce((sum, one) => sum + one.group.attempts, 0) < LEAST_DRAWN) return legend;
  const buckets = series.flatMap((one) => one.buckets);
  const times = buckets.map(({ at }) => at);
  const x = timeAxis(Math.min(...times), Math.max(...times) + bucketMs);
  const periods = `in periods of ${formatDuration(bucketMs).replace('.0', '').replace('1 days', '1 day')}`;
  const y = linearAxis(
    buckets.flatMap(({ q3 }) => q3 ?? []),
    `${label}, ${unit}, ${periods}`,
  );
  const middleOf = ({ at, median }: Filled): Point => [at + bucketMs / 2, median];
  const curves = series.map((one) => {
    const shapes = shapesOf(one.buckets, bucketMs, x);
    return {
      ...shapes,
      dots: shapes.dotted.map(middleOf),
      legend: legendOf(one.group, countOf(one)),
    };
  });
  const rows = series.flatMap((one) => {
    const first = seriesCells(one.group, metric);
    return one.buckets.map(({ at, count, failures, q1, median, q3 }) => {
      const period = { from: new Date(at).toISOString(), periodMs: bucketMs };
      return { ...first, ...period, values: count, failures, q1, median, q3 };
    });
  });
  const figure = {
    ...captionOf(group, metric, 'series'),
    x,
    y: { ...y, title: `Median and quartiles, ${unit}, ${periods}` },
    curves,
    rows,
  };
  const failed = [...groupBy(buckets, ({ at }) => at)]
    .map(([at, own]): Point => [at, own.reduce((sum, { failures }) => sum + failures, 0)])
    .filter(([, count]) => count > 0);
  const counts = linearAxis(
    failed.map(([, count]) => count),
    'Failures',
    1,
  );
  return html`${plot({
    label: `${label} over time: ${kindOf(group)}`,
    x: failed.length > 0 ? { ...x, title: undefined } : x,
    y,
    paths: [
      curves.map(({ bands }, i) => bands.map((outline) => band(i, outline, x, y))),
      curves.map(({ lines }, i) => lines.map((points) => line(i, points, x, y))),
    ],
    marks: curves.map(({ dotted }, i) =>
      dotted.map((b) => dot(i, middleOf(b), x, y, describe(b, unit))),
    ),
  })}${
    failed.length > 0 &&
    plot({
      label: `Failures over time: ${kindOf(group)}`,
      x,
      y: counts,
      height: 36,
      marks: failed.map(([at, count]) =>
        column(
          at,
          at + bucketMs * 0.9,
          count,
          x,
          counts,
          `${formatTime(at)}: ${plural(count, 'failure')}`,
        ),
      ),
    })
  }${legend}${downloads(figure)}`;
}

function shapesOf(buckets: Bucket[], bucketMs: number, x: Axis): Shapes {
  const filled = buckets.filter((bucket): bucket is Filled => bucket.count > 0);
  // A line across a gap would show values where nothing was measured.
  let gaps = 0;
  const pieces = new Map(
    filled.map((b, i) => [b, filled[i - 1]?.at === b.at - bucketMs ? gaps : ++gaps]),
  );
  const stretches = [...groupBy(filled, (bucket) => pieces.get(bucket)).values()];
  const points = (stretch: Filled[], key: 'q1' | 'median' | 'q3'): Point[] => {
    const shifts = stretch.length > 1 ? [0] : [-1, 1];
    const halfMs = Math.min(bucketMs / 2, bucketMs / (x.at(bucketMs) - x.at(0)));
    return stretch.flatMap((b) =>
      shifts.map((by): Point => [b.at + bucketMs / 2 + by * halfMs, b[key]]),
    );
  };
  const dotted = stretches.filter((one) => one.length === 1 || filled.length <= MOST_DOTS).flat();
  return {
    bands: stretches.map((one) => [...points(one, 'q1'), ...points(one, 'q3').toReversed()]),
    lines: stretches.map((one) => points(one, 'median')),
    dotted,
  };
}

function describe({ at, q1, median, q3, count, failures }: Filled, unit: string): string {
  return `${formatTime(at)}: median ${formatValue(median)} ${unit}, quartiles ${formatValue(q1)} to ${formatValue(q3)}; ${plural(count, 'value')}, ${plural(failures, 'failure')}`;
}

function countOf({ buckets }: Series): number {
  return buckets.reduce((sum, { count }) => sum + count, 0);
}

function extentOf(series: Series[]): [number, number] {
  return [
    Math.min(...series.map(({ group }) => group.firstAt)),
    Math.max(...series.map(({ group }) => group.lastAt)),
  ];
}
