// The report: the views as one HTML file that needs nothing else, and a CSV beside it.

import { readFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { countOnions, describeOnionCounts } from '../results/analysis/onion-use.ts';
import { onionperfCsv } from '../results/formats/onionperf-csv.ts';
import { toParams } from '../results/store/filter-params.ts';
import type { Filter } from '../results/store/filter.ts';
import { groups, listMeasurements, type Sort } from '../results/store/queries.ts';
import type { Store } from '../results/store/store.ts';
import { formatBytes, formatCount, plural } from '../results/units.ts';
import { describeFilter } from './filter-form.ts';
import { html, type Html } from './html.ts';
import { layout } from './layout.ts';
import { chooseCsvPath, writeReportFiles } from './report-files.ts';
import { VIEW_TITLES, type Scope, type ViewName } from './scope.ts';
import { foreign, formatTime, networkBadge } from './table.ts';
import { measurementView } from './views/measurement.ts';
import { runsIn } from './views/runs.ts';
import { view } from './views/view.ts';

export interface ReportOptions {
  /** Ends in `.html`. The CSV has the same name, ending in `.csv`, or in `.report.csv` if another file has that. */
  to: string;
  filter?: Filter;
  /** How many measurements to show in full. By default 10. */
  loads?: number;
  /** How many relays to list. By default 15. */
  threshold?: number;
}

export interface Report {
  html: string;
  csv: string;
  /** How many measurements matched. */
  count: number;
}

/** For the measurements that are shown in full, so that the file can still be mailed and opened. */
const MOST_LOAD_BYTES = 20 * 2 ** 20;

export async function writeReport(store: Store, options: ReportOptions): Promise<Report> {
  const { to, filter = {}, loads = 10, threshold } = options;
  const paths = { html: to, csv: await chooseCsvPath(to) };
  const networks = new Set(groups(store, filter).map(({ network }) => network));
  const count = store.tally(filter).reduce((sum, row) => sum + row.count, 0);
  const full = await showInFull(store, chooseLoads(store, filter, loads));
  const scope: Scope = {
    store,
    filter,
    params: new URLSearchParams(threshold === undefined ? {} : { threshold: String(threshold) }),
    isReport: true,
    varying: [],
    viewUrl: () => undefined,
    measurementUrl: (id) =>
      full.has(id) ? `#load-${[...full.keys()].indexOf(id) + 1}` : undefined,
    screenshotUrl: screenshotEmbedder(),
  };
  const names = chooseViews(scope, count, full.size);
  const inForce = describeFilter(toParams(filter));
  const content = html`<p class="about"><strong>Report of ${plural(count, 'measurement')}</strong> ${[...networks].map((network) => html`${networkBadge(network)} `)}</p>
<p class="note">Written ${formatTime(Date.now())} UTC. ${inForce && html`Filter: ${foreign(inForce, 2000)}.`}
${full.size < count && `Waterfalls, screenshots and HARs are left out for all but ${formatCount(full.size)}, shown at the end: the newest failures, then the slowest and the newest, within ${formatBytes(MOST_LOAD_BYTES)}.`}</p>
${onionNote(store, filter)}
${names.map((name) => html`<section class="part" id="${name}"><h1>${VIEW_TITLES[name]}</h1>${view(name, scope)}</section>`)}
${[...full.values()].map((page, i) => html`<section class="part${names.length + i > 0 && ' load'}" id="load-${i + 1}">${page}</section>`)}`;
  const nav = names.map((name): [ViewName, string] => [name, `#${name}`]);
  await writeReportFiles(
    paths,
    layout({ title: 'Report', nav, content }),
    onionperfCsv(store, filter),
  );
  return { ...paths, count };
}

/** Those that are asked for first get the room, of which they have as much as the loads in full. */
function screenshotEmbedder(): Scope['screenshotUrl'] {
  let bytes = 0;
  return ({ screenshot }) => {
    if (!screenshot || bytes > MOST_LOAD_BYTES) return undefined;
    try {
      const picture = readFileSync(screenshot, 'base64');
      bytes += picture.length;
      return `data:image/png;base64,${picture}`;
    } catch {
      return undefined;
    }
  };
}

function onionNote(store: Store, filter: Filter): Html[] {
  if (filter.run === undefined || store.runs.get(filter.run)?.type !== 'crawl') return [];
  const sentences = describeOnionCounts(countOnions(store.summaries(filter)));
  return sentences.map((sentence) => html`<p class="note">${sentence}</p>`);
}

/** The report of one run begins with what that run was for. */
function chooseViews(scope: Scope, count: number, countInFull: number): ViewName[] {
  if (count === 0) return ['overview'];
  const compared: ViewName[] = runsIn(scope, 'compare').length > 0 ? ['comparisons'] : [];
  if (scope.filter.run === undefined) {
    return [
      'overview',
      'series',
      'distributions',
      ...compared,
      'failures',
      'relays',
      'measurements',
    ];
  }
  if (count === 1 && countInFull === 1) return [];
  return [...compared, 'measurements', 'distributions', 'failures', 'series', 'relays'];
}

/** Failures take up to half of the places. */
function chooseLoads(store: Store, filter: Filter, most: number): string[] {
  const ids = (within: Filter, sort: Sort, limit: number): string[] =>
    limit === 0 ? [] : listMeasurements(store, within, { sort, limit }).items.map(({ id }) => id);
  const only = (wanted: NonNullable<Filter['outcomes']>): Filter => ({
    ...filter,
    outcomes: wanted.filter((outcome) => filter.outcomes?.includes(outcome) ?? true),
  });
  const chosen = [
    ...ids(only(['http-error', 'failed', 'timeout']), '-time', Math.floor(most / 2)),
    // Pages go before transfers, which have no waterfall.
    ...ids({ ...only(['ok']), type: filter.type ?? 'page' }, '-load', most),
    ...ids(only(['ok']), '-load', most),
    ...ids(filter, '-time', most),
  ];
  return [...new Set(chosen)].slice(0, most);
}

async function showInFull(store: Store, ids: string[]): Promise<Map<string, Html>> {
  const pages = new Map<string, Html>();
  let bytes = 0;
  for (const measurement of ids.flatMap((id) => store.get(id) ?? [])) {
    const picture = measurement.screenshot
      ? await readFile(measurement.screenshot, 'base64').catch(() => undefined)
      : undefined;
    const page = await measurementView(store, measurement, {
      screenshotUrl: picture && `data:image/png;base64,${picture}`,
      harUrl: (har) =>
        `data:application/json;base64,${Buffer.from(JSON.stringify(har)).toString('base64')}`,
    });
    const size = Buffer.byteLength(page.toString());
    if (bytes + size > MOST_LOAD_BYTES) continue;
    bytes += size;
    pages.set(measurement.id, page);
  }
  return pages;
}
