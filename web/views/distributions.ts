// How a timing is spread: cumulative curves, box plots and means, beside the failures.

import {
  distribution,
  METRICS,
  type Distribution,
  type Metric,
} from '../../results/store/queries.ts';
import { line, linearAxis, plot, range, swatch, type Axis, type Point } from '../charts.ts';
import { html, type Html } from '../html.ts';
import { byMetric, drawPanels, formatValue, isCharted, kindOf } from '../panels.ts';
import { LEAST_DRAWN, legendColumns, panelsOf, type Panel } from '../panels.ts';
import type { Scope } from '../scope.ts';
import { numbers, table } from '../table.ts';

const SHARES: Axis = {
  at: (percent) => percent,
  ticks: [0, 25, 50, 75, 100].map((percent) => [percent, `${percent}%`]),
  title: 'Share of successes at or below',
};

export function distributionsView(scope: Scope): Html {
  return html`<p class="note">Curves join the percentiles of the measurements that succeeded; with 100 values or more they stop at the 99th. A box runs between the quartiles, with a dot at the median and whiskers to the 5th and 95th percentiles.</p>
${byMetric(scope, 'distributions', (metric, heading) => {
  const all = distribution(scope.store, scope.filter, metric);
  const panels = panelsOf(all.filter(({ group, count }) => isCharted(group, metric, count)));
  if (panels.length === 0) return undefined;
  return drawPanels(panels, (panel) => chart(panel, metric, scope), heading);
})}`;
}

function chart(panel: Panel<Distribution>, metric: Metric, scope: Scope): Html {
  const { label, unit } = METRICS[metric];
  const curves = panel.map(({ quantiles, count }) => quantiles.slice(0, count < 100 ? 101 : 100));
  const x = linearAxis(curves.flat(), `${label}, ${unit}`, 4);
  const paths = curves.map((curve, i) =>
    line(
      i,
      curve.map((value, percent): Point => [value, percent]),
      x,
      SHARES,
    ),
  );
  const boxes = panel.map(({ quantiles }, i) => {
    const at = (percent: number): number => quantiles[percent] ?? 0;
    return (
      quantiles.length > 0 &&
      html`<div class="box" style="--fill: var(--s${i}); --whisker: var(--s${i})">${swatch(i)}${range(x, at(50), [at(5), at(95)], [at(25), at(75)])}</div>`
    );
  });
  const percentile = (title: string, percent: number): ReturnType<typeof numbers<Distribution>> =>
    numbers(title, ({ quantiles }) => quantiles[percent], formatValue);
  return html`${
    panel.reduce((sum, { count }) => sum + count, 0) >= LEAST_DRAWN &&
    html`${plot({ label: `Distribution of ${label}: ${kindOf(panel[0].group)}`, x, y: SHARES, paths })}${boxes}`
  }${table<Distribution>('Percentiles', panel, [
    ...legendColumns(scope, 'measurements'),
    numbers('Values', ({ count }) => count),
    percentile('Q1', 25),
    percentile('Median', 50),
    percentile('Q3', 75),
    percentile('Max', 100),
    numbers('Mean', ({ mean }) => mean, formatValue),
  ])}`;
}
