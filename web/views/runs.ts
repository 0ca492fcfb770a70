// The recent runs that have a measurement that matches.

import type { Summary } from '../../results/measurement.ts';
import { countsOfRun, listMeasurements } from '../../results/store/queries.ts';
import type { Run } from '../../results/store/runs.ts';
import { formatCount } from '../../results/units.ts';
import { html, type Html } from '../html.ts';
import type { Scope } from '../scope.ts';
import {
  cutOffColumn,
  failureShare,
  foreign,
  formatTime,
  link,
  networkBadge,
  table,
} from '../table.ts';

export interface FoundRun {
  run: Run;
  latest: Summary;
}

const MOST_RUNS = 15;

/** Newest first, from among the latest thousand. */
export function runsIn({ store, filter }: Scope, type?: string): FoundRun[] {
  const candidates =
    filter.run === undefined
      ? store.runs.list({ type, experiment: filter.experiment, withParts: true })
      : [store.runs.get(filter.run) ?? []].flat().filter((run) => run.type === (type ?? run.type));
  const found: FoundRun[] = [];
  for (const run of candidates) {
    const [latest] = listMeasurements(store, { ...filter, run: run.id }, { limit: 1 }).items;
    if (latest && found.push({ run, latest }) === MOST_RUNS) break;
  }
  return found;
}

export function runTable(runs: FoundRun[], scope: Scope): Html {
  const { store } = scope;
  const urlOf = ({ id, type }: Run): string | undefined =>
    type === 'compare'
      ? scope.viewUrl('comparisons', { run: id })
      : scope.viewUrl('measurements', { run: id, sort: type === 'crawl' ? 'rank' : undefined });
  const rows = runs.map((found) => ({ ...found, ...countsOfRun(store, found.run.id) }));
  const stateOf = ({ id, total }: Run): string => {
    const left = store.runs.remaining(id);
    return left === 0 ? 'ended' : `${formatCount(left)} of ${formatCount(total)} left`;
  };
  return table('Runs', rows, [
    { title: 'Started', cell: ({ run }) => link(urlOf(run), formatTime(run.startedAt)) },
    { title: 'Experiment', cell: ({ run }) => foreign(run.experiment, 40) },
    { title: 'Type', cell: ({ run }) => run.type },
    { title: 'Network', cell: (found) => badgesOf(found, scope) },
    { title: 'State', cell: ({ run }) => stateOf(run) },
    { title: 'Failed', kind: 'number', cell: (row) => failureShare(row.failures, row.attempts) },
    cutOffColumn(rows, ({ run }) =>
      scope.viewUrl('measurements', { run: run.id, 'ended-by': 'settle-limit' }),
    ),
  ]);
}

/** Outside the lab, a comparison can have loads both on public Tor and without Tor. */
export function badgesOf({ run, latest }: FoundRun, { store }: Scope): Html {
  const own = networkBadge(latest.network, latest.labRttMs);
  if (run.type !== 'compare') {
    return html`${own}${latest.network === 'lab' && latest.client === 'none' && html`<small>no Tor</small>`}`;
  }
  if (latest.network === 'lab') return own;
  const networks = (['public', 'direct'] as const).filter(
    (network) => listMeasurements(store, { run: run.id, network }, { limit: 1 }).items.length > 0,
  );
  return html`${networks.map((network) => html`${networkBadge(network)} `)}`;
}
