// The overview: how each experiment is doing, what has been measured, and the recent runs.

import { CONDITIONS } from '../../results/conditions.ts';
import { groups, health, type Group, type Health } from '../../results/store/queries.ts';
import { isWithoutTor } from '../../results/store/health.ts';
import { formatDuration } from '../../results/units.ts';
import { html, type Content, type Html } from '../html.ts';
import { kindOf, nameOf, paramsOf } from '../panels.ts';
import type { Scope } from '../scope.ts';
import {
  cutOffColumn,
  failureShare,
  foreign,
  formatTime,
  link,
  networkBadge,
  NONE,
} from '../table.ts';
import { numbers, table } from '../table.ts';
import { runsIn, runTable } from './runs.ts';

// The text of a schedule's error can name paths and bridges, so it stays in the log.
const STATUSES: Record<Health['status'], Html> = {
  ok: html`✓ ok`,
  idle: html`<span class="muted">○ idle</span>`,
  failing: html`<span class="bad">✕ failing</span>`,
  late: html`<span class="bad">▲ overdue</span>`,
  error: html`<span class="bad">✕ last run broke; see the log</span>`,
};

export function overviewView(scope: Scope): Content {
  const { store, filter } = scope;
  const found = groups(store, filter);
  const isShown = (row: Health): boolean =>
    (['experiment', 'source', 'network'] as const).every(
      (key) => filter[key] === undefined || filter[key] === row[key],
    ) &&
    (row.schedule !== null || found.some(({ experiment }) => experiment === row.experiment));
  const urgency = ({ status }: Health): number => (status === 'idle' ? 2 : status === 'ok' ? 1 : 0);
  const conditions = Object.fromEntries(CONDITIONS.map(({ key }) => [key, filter[key]]));
  const rows = health(store, undefined, undefined, conditions)
    .filter(isShown)
    .toSorted((a, b) => urgency(a) - urgency(b));
  const runs = runsIn(scope);
  return [
    rows.length > 0 && html`<h2>Experiments now</h2>${healthTable(rows, scope)}`,
    runs.length > 0 && html`<h2>Recent runs</h2>${runTable(runs, scope)}`,
    found.length > 0 && html`<h2>What was measured</h2>${groupTable(found, scope)}`,
  ];
}

function healthTable(rows: Health[], scope: Scope): Html {
  const moment = (at: number | null | undefined): Content => {
    if (at === null || at === undefined || scope.isReport) return formatTime(at);
    const span = formatDuration(Math.abs(Date.now() - at)).replace(/\.\d days/, ' days');
    return html`${formatTime(at)}<small>${at > Date.now() ? `in ${span}` : `${span} ago`}</small>`;
  };
  const urlOf = ({ experiment, source, network }: Health): string | undefined =>
    scope.viewUrl('series', {
      experiment,
      source: source ?? undefined,
      network: network ?? undefined,
    });
  const isScheduled = rows.some(({ schedule }) => schedule);
  return table('Experiments', rows, [
    {
      title: 'Experiment and source',
      cell: (row) =>
        html`${link(urlOf(row), foreign(row.experiment, 40))}<small>${foreign(row.source ?? '', 40)}</small>`,
    },
    { title: 'Health', cell: ({ status }) => STATUSES[status] },
    {
      title: 'Network',
      cell: (row) => [
        row.network ? networkBadge(row.network) : NONE,
        row.network === 'lab' && isWithoutTor(row) && html`<small>no Tor</small>`,
      ],
    },
    { title: 'Last result', cell: ({ lastAt }) => moment(lastAt) },
    isScheduled && { title: 'Schedule', cell: ({ schedule }) => schedule?.schedule ?? NONE },
    isScheduled && { title: 'Last run', cell: ({ schedule }) => moment(schedule?.lastAt) },
    isScheduled && { title: 'Next run', cell: ({ schedule }) => moment(schedule?.nextAt) },
    {
      title: 'Failed in 24 h',
      kind: 'number',
      cell: recentFailures,
    },
  ]);
}

function recentFailures({ failures, attempts, variants }: Health): Content {
  if (attempts === 0) return NONE;
  const failing = variants.filter((one) => variants.length > 1 && one.label && one.failures > 0);
  return [
    failureShare(failures, attempts),
    failing.map(
      (one) =>
        html`<small>${foreign(one.label, 60)}: ${failureShare(one.failures, one.attempts)}</small>`,
    ),
  ];
}

function groupTable(found: Group[], scope: Scope): Html {
  const days = ({ firstAt, lastAt }: Group): string =>
    [...new Set([firstAt, lastAt].map((at) => formatTime(at).slice(0, 10)))].join(' to ');
  return table('Groups', found, [
    {
      title: 'Experiment and source',
      kind: 'text',
      cell: (group) => link(scope.viewUrl('measurements', paramsOf(group, scope)), nameOf(group)),
    },
    { title: 'Kind', cell: kindOf },
    { title: 'Network', cell: ({ network, labRttMs }) => networkBadge(network, labRttMs) },
    { title: 'When', cell: days },
    numbers('Completed', ({ outcomes }) => outcomes.ok),
    {
      title: 'Failed',
      kind: 'number',
      cell: (group) => failureShare(group.failures, group.attempts),
    },
    cutOffColumn(found, (group) =>
      scope.viewUrl('measurements', { ...paramsOf(group, scope), 'ended-by': 'settle-limit' }),
    ),
    numbers('Harness faults', ({ outcomes }) => outcomes['harness-fault']),
  ]);
}
