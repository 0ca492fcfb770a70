// Measurements as a sortable table, which for a crawl is its table of sites.

import { caveatMarks, describeCaveats, isExcused } from '../../results/analysis/caveats.ts';
import type { Summary } from '../../results/measurement.ts';
import { conditionLabels, conditionValues } from '../../results/conditions.ts';
import { countsOfRun, listMeasurements, SORTS, type Sort } from '../../results/store/queries.ts';
import { formatBytes, formatCount } from '../../results/units.ts';
import { html, type Html } from '../html.ts';
import { choiceOf, type Scope } from '../scope.ts';
import { foreign, formatTime, link, networkBadge, numbers, outcomeMark } from '../table.ts';
import { table, type Column } from '../table.ts';

const PAGE_ROWS = 50;
const REPORT_ROWS = 1000;

export function measurementsView(scope: Scope): Html {
  const { store, filter, params, isReport } = scope;
  const isCrawl = filter.run !== undefined && store.runs.get(filter.run)?.type === 'crawl';
  const orders = SORTS.flatMap((name): Sort[] => [name, `-${name}`]);
  const sort = choiceOf(scope, 'sort', orders) ?? (isCrawl ? 'rank' : '-time');
  const from = params.get('cursor') ?? undefined;
  const limit = !isReport ? PAGE_ROWS : filter.run === undefined ? 2 * PAGE_ROWS : REPORT_ROWS;
  const { items, cursor } = listMeasurements(store, filter, { sort, limit, cursor: from });

  /** The server sorts all that match; a report's script sorts the rows that it holds. */
  const by = (
    name: (typeof SORTS)[number],
    key: Column<Summary>['key'],
    column: Column<Summary>,
  ): Column<Summary> => {
    const sorted = sort === name ? 'ascending' : sort === `-${name}` ? 'descending' : undefined;
    if (isReport) return { ...column, key, sorted };
    const ascends = sorted ? sorted === 'descending' : name === 'rank' || name === 'url';
    const url = scope.viewUrl('measurements', { sort: ascends ? name : `-${name}` });
    return { ...column, title: link(url, column.title), sorted };
  };
  const figure = (
    name: (typeof SORTS)[number],
    title: string,
    valueOf: (row: Summary) => number | null | undefined,
    format?: (value: number) => string,
  ): Column<Summary> => by(name, valueOf, numbers(title, valueOf, format));

  const list = table<Summary>('Measurements', items, [
    items.some(({ rank }) => rank !== undefined) && figure('rank', 'Rank', ({ rank }) => rank),
    by('url', ({ url }) => url, {
      title: 'Target',
      kind: 'text',
      cell: (row) => targetOf(row, scope),
    }),
    { title: 'Outcome', cell: outcomeOf },
    figure('ttfb', 'First byte, ms', (row) => (row.outcome === 'ok' ? row.ttfbMs : null)),
    figure('load', 'Load, ms', (row) => (row.outcome === 'ok' ? row.loadMs : null)),
    figure('requests', 'Requests', ({ requests }) => requests),
    figure('bytes', 'Received', ({ transferBytes }) => transferBytes, formatBytes),
    {
      title: 'Network and experiment',
      cell: (row) =>
        html`${networkBadge(row.network, row.labRttMs)}<small>${foreign(experimentOf(row), 70)}</small>`,
    },
    by('time', ({ startedAt }) => startedAt, {
      title: 'Started',
      cell: ({ startedAt }) => formatTime(startedAt),
    }),
  ]);
  if (isReport) {
    return html`${cutOffNote(scope)}${cursor && html`<p class="note">Only the ${sort === 'rank' ? 'first' : 'newest'} ${formatCount(limit)} are listed here; the CSV has the rest.</p>`}${list}`;
  }
  return html`${cutOffNote(scope)}${list}<nav class="pager" aria-label="Pages">${from && link(scope.viewUrl('measurements', { sort }), '← First page')}
${cursor && link(scope.viewUrl('measurements', { sort, cursor }), 'Next page →')}</nav>`;
}

function cutOffNote({ store, filter: { run } }: Scope): Html[] {
  if (run === undefined) return [];
  const { cutOff, attempts } = countsOfRun(store, run);
  const sentences = describeCaveats({ cutOff }, attempts);
  return sentences.map((sentence) => html`<p class="caveat">In this run: ${sentence}</p>`);
}

function outcomeOf(row: Summary): Html {
  const { outcome, cause } = row;
  const mark = isExcused(cause)
    ? html`<span class="muted">${outcome}</span>`
    : outcomeMark(outcome);
  const caveats = caveatMarks(row).map((text) => html`<small class="marked">▲ ${text}</small>`);
  return html`${mark}${cause && html`<small>${foreign(cause, 40)}</small>`}${caveats}`;
}

function experimentOf(row: Summary): string {
  const { experiment, arm, view } = row;
  const labels = conditionLabels(conditionValues(row), arm);
  return [experiment, arm, ...labels, view === 'warm' && 'repeat view'].filter(Boolean).join(', ');
}

function targetOf({ id, url, title, transfer, network }: Summary, scope: Scope): Html {
  const about = transfer ? `${formatBytes(transfer.bytes)} ${transfer.direction}` : title;
  // On a phone the network's own column is out of sight.
  const lab =
    (network === 'lab' || network === 'direct') &&
    html`<small class="narrow">${networkBadge(network)}</small>`;
  return html`${link(scope.measurementUrl(id), foreign(url || 'server not named', 100))}${about && html`<small>${foreign(about, 100)}</small>`}${lab}`;
}
