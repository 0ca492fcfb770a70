// Which groups of measurements may share a chart, and what each is called.

import { groupBy } from '../results/analysis/pairs.ts';
import { UNKNOWN_EXIT } from '../results/exits.ts';
import { conditionLabels, conditionText } from '../results/conditions.ts';
import { METRIC_NAMES, METRICS, type Group, type Metric } from '../results/store/queries.ts';
import { formatBytes, formatCount, plural } from '../results/units.ts';
import { SERIES_COUNT, swatch } from './charts.ts';
import { html, type Content, type Html } from './html.ts';
import { choiceOf, type Changes, type Scope, type ViewName } from './scope.ts';
import { empty, failureShare, foreign, link, networkBadge, networkName } from './table.ts';
import type { Column } from './table.ts';

export type Panel<T> = [T, ...T[]];

const MOST_PANELS = 24;
const SERVERS = { exit: 'exit', onion: 'onion service', direct: 'no Tor' };

/** Fewer values than this show no course over time, and get only their table there. */
export const LEAST_DRAWN = 3;

/** One kind of measurement in one network each, by newest day and size; those too small to draw come last. */
export function panelsOf<T extends { group: Group }>(items: T[]): Panel<T>[] {
  const kinds = groupBy(
    items,
    ({ group }) => `${group.network} ${group.labRttMs} ${kindOf(group)}`,
  );
  const newest = (panel: T[]): number => Math.max(...panel.map(({ group }) => group.lastAt));
  const day = (panel: T[]): number => Math.floor(newest(panel) / 86_400_000);
  const size = (panel: T[]): number => panel.reduce((sum, { group }) => sum + group.attempts, 0);
  const isThin = (panel: T[]): number => Number(size(panel) < LEAST_DRAWN);
  return [...kinds.values()]
    .toSorted((a, b) => isThin(a) - isThin(b) || day(b) - day(a) || size(b) - size(a))
    .flatMap((all) =>
      Array.from(
        { length: Math.ceil(all.length / SERIES_COUNT) },
        (_, i) => all.slice(i * SERIES_COUNT, (i + 1) * SERIES_COUNT) as Panel<T>,
      ),
    );
}

export function drawPanels<T extends { group: Group }>(
  panels: Panel<T>[],
  draw: (panel: Panel<T>) => Content,
  heading = '',
): Html {
  const drawn = panels.slice(0, MOST_PANELS).map((panel) => {
    const [{ group }] = panel;
    const title = heading ? `${heading}: ${kindOf(group)}` : kindOf(group);
    return html`<section><h2>${title} ${networkBadge(group.network, group.labRttMs)}</h2>${draw(panel)}</section>`;
  });
  const more = panels.length - drawn.length;
  return html`<div class="charts">${drawn}</div>${more > 0 && html`<p class="note">${plural(more, 'older chart')} left out; narrow the filter to see them.</p>`}`;
}

export function kindOf({ network, type, server, bytes, direction }: Group): string {
  const what = bytes === null ? `${type} loads` : `${formatBytes(bytes)} ${direction}s`;
  if (network === 'unknown' && server === 'exit') return what;
  return `${what}, ${SERVERS[server]}`;
}

export function exitName({ exitCountry, exitWeight }: Group): string | undefined {
  if (exitWeight) return `exit weight ${exitWeight}`;
  if (exitCountry === UNKNOWN_EXIT) return 'exit country unknown';
  return exitCountry && `exit in ${exitCountry.toUpperCase()}`;
}

export function nameOf(group: Group): Html {
  return html`${foreign(variantOf(group))} <span class="muted">· ${foreign(group.source)}</span>`;
}

function variantOf(group: Group): string {
  const { experiment, arm, view } = group;
  return [
    experiment,
    arm,
    ...conditionLabels(group, arm),
    view === 'warm' && 'repeat view',
    exitName(group),
  ]
    .filter(Boolean)
    .join(', ');
}

/** A downloaded chart has no page around it, so it must itself say what it shows, and of which network. */
export function captionOf(
  group: Group,
  metric: Metric,
  view: ViewName,
): { name: string; title: string } {
  const kind = kindOf(group);
  return {
    name: `${view} ${metric} ${kind} ${group.network}${group.labRttMs ? ` ${group.labRttMs} ms` : ''}`,
    title: `${METRICS[metric].label}: ${kind} (${networkName(group.network, group.labRttMs)})`,
  };
}

export function legendOf(group: Group, valueCount: number): string {
  const failed = `${formatCount(group.failures)} of ${formatCount(group.attempts)} failed`;
  return `${variantOf(group)} · ${group.source} (${plural(valueCount, 'value')}; ${failed})`;
}

/** How a row of a chart's data begins. */
export function seriesCells(group: Group, metric: Metric): Record<string, string> {
  const { source, network } = group;
  return { series: variantOf(group), source, network, metric, unit: METRICS[metric].unit };
}

/** The parameters that narrow a view to this group, as far as a filter can. */
export function paramsOf(group: Group, { varying }: Scope): Changes {
  const { network, source, experiment, type, server, bytes, direction } = group;
  const size = { size: bytes ?? undefined, direction: direction ?? undefined };
  const { exitCountry, exitWeight } = group;
  const exit = exitCountry
    ? { 'exit-country': exitCountry }
    : exitWeight && { 'exit-weight': exitWeight };
  const params: Changes = { network, source, experiment, type, server, ...size, ...exit };
  for (const { key, name } of varying) {
    if (group[key] !== null) params[name] = conditionText(group[key]);
  }
  return params;
}

/** How a table under a chart begins: the legend, and the failures that the timings leave out. */
export function legendColumns(scope: Scope, view: ViewName): Column<{ group: Group }>[] {
  const metric = scope.params.get('metric') ?? undefined;
  const urlOf = (group: Group): string | undefined =>
    scope.viewUrl(view, { ...paramsOf(group, scope), metric });
  return [
    {
      title: 'Experiment and source',
      kind: 'text',
      cell: ({ group }, i) =>
        html`<div class="legend">${swatch(i)}<span>${link(urlOf(group), nameOf(group))}</span></div>`,
    },
    {
      title: 'Failed',
      kind: 'number',
      cell: ({ group }) => failureShare(group.failures, group.attempts),
    },
  ];
}

/** A page shows the chosen metric, with links to the others; a report shows all that have values. */
export function byMetric(
  scope: Scope,
  view: ViewName,
  draw: (metric: Metric, heading: string) => Html | undefined,
): Html {
  const order = [...new Set<Metric>(['load', ...METRIC_NAMES])];
  if (scope.isReport) return html`${order.map((metric) => draw(metric, METRICS[metric].label))}`;
  const chosen = choiceOf(scope, 'metric', order) ?? 'load';
  const links = order.map(
    (metric) =>
      html`<a href="${scope.viewUrl(view, { metric })}"${metric === chosen && html` aria-current="true"`}>${METRICS[metric].label}</a>`,
  );
  const none = empty(
    `No measurement that matches has a value for “${METRICS[chosen].label}”.`,
    'Paint needs page loads, latency needs downloads, and throughput downloads of 1 or 5 MiB.',
  );
  return html`<nav class="choices" aria-label="Metric">${links}</nav>${draw(chosen, '') ?? none}`;
}

/** Whether a metric's chart is worth drawing: it has values, or would have but for failures. */
export function isCharted(group: Group, metric: Metric, valueCount: number): boolean {
  return valueCount > 0 || (group.failures > 0 && (metric === 'load' || metric === 'ttfb'));
}

/** Small values, as in the lab, keep a decimal. */
export function formatValue(value: number): string {
  return value < 10 ? value.toFixed(1) : formatCount(value);
}
