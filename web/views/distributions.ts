// How a timing is spread: cumulative curves, box plots and means, beside the failures.

import {
  distribution,
  METRICS,
  type Distribution,
  type Metric,
} from '../../results/store/queries.ts';
import { line, linearAxis, plot, range, staircase, swatch, type Axis } from '../charts.ts';
import { downloads } from '../figure.ts';
import { html, type Html } from '../html.ts';
import { byMetric, drawPanels, formatValue, isCharted, kindOf } from '../panels.ts';
import {
  captionOf,
  legendColumns,
  legendOf,
  panelsOf,
  seriesCells,
  type Panel,
} from '../panels.ts';
import type { Scope } from '../scope.ts';
import { numbers, table } from '../table.ts';

const SHARES: Axis = {
  at: (percent) => percent,
  ticks: [0, 25, 50, 75, 100].map((percent) => [percent, `${percent}%`]),
  title: 'Share of successes at or below',
};

/** The quartiles of fewer values would mostly be made up by interpolation. */
const LEAST_BOXED = 5;

export function distributionsView(scope: Scope): Html {
  return html`<p class="note">A curve steps up at the value of each measurement that succeeded. With 100 values or more, the slowest 1% may lie beyond the axis. From ${LEAST_BOXED} values up, a box runs between the quartiles, with a dot at the median and whiskers to the 5th and 95th percentiles.</p>
${byMetric(scope, 'distributions', (metric, heading) => {
  const all = distribution(scope.store, scope.filter, metric);
  const panels = panelsOf(all.filter(({ group, count }) => isCharted(group, metric, count)));
  if (panels.length === 0) return undefined;
  return drawPanels(panels, (panel) => chart(panel, metric, scope), heading);
})}`;
}

function chart(panel: Panel<Distribution>, metric: Metric, scope: Scope): Html {
  const { label, unit } = METRICS[metric];
  const x = linearAxis(panel.flatMap(extentOf), `${label}, ${unit}`, 4);
  const curves = panel.map((one) => ({
    legend: legendOf(one.group, one.count),
    lines: one.count > 0 ? [staircase(one, x)] : [],
  }));
  const paths = curves.map(({ lines }, i) => lines.map((points) => line(i, points, x, SHARES)));
  const rows = panel.flatMap(({ group, count, steps }) => {
    const first = seriesCells(group, metric);
    return steps.map(([value, atOrBelow]) => ({
      ...first,
      value,
      atOrBelow,
      values: count,
      failures: group.failures,
    }));
  });
  const figure = {
    ...captionOf(panel[0].group, metric, 'distributions'),
    x,
    y: SHARES,
    curves,
    rows,
  };
  const boxes = panel.map(({ quantiles, count }, i) => {
    const at = (percent: number): number => quantiles[percent] ?? 0;
    return (
      count >= LEAST_BOXED &&
      html`<div class="box" style="--fill: var(--s${i}); --whisker: var(--s${i})">${swatch(i)}${range(x, at(50), [at(5), at(95)], [at(25), at(75)])}</div>`
    );
  });
  const percentile = (title: string, percent: number): ReturnType<typeof numbers<Distribution>> =>
    numbers(title, ({ quantiles }) => quantiles[percent], formatValue);
  return html`${
    rows.length > 0 &&
    html`${plot({ label: `Distribution of ${label}: ${kindOf(panel[0].group)}`, x, y: SHARES, paths })}${boxes}`
  }${table<Distribution>('Percentiles', panel, [
    ...legendColumns(scope, 'measurements'),
    numbers('Values', ({ count }) => count),
    percentile('Q1', 25),
    percentile('Median', 50),
    percentile('Q3', 75),
    percentile('Max', 100),
    numbers('Mean', ({ mean }) => mean, formatValue),
  ])}${rows.length > 0 && downloads(figure)}`;
}

/** What the axis must take in. A few far values would squeeze all others into a corner. */
function extentOf({ steps, count }: Distribution): number[] {
  const last = steps.find(([, atOrBelow]) => atOrBelow >= count - Math.floor(count / 100));
  return [steps[0], last].flatMap((step) => step?.[0] ?? []);
}
