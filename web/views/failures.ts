// Failures by cause, against the attempts of each group.

import { groupBy } from '../../results/analysis/pairs.ts';
import { failures, type GroupFailures } from '../../results/store/queries.ts';
import { formatCount, plural } from '../../results/units.ts';
import { bar } from '../charts.ts';
import { html, type Html } from '../html.ts';
import { kindOf, nameOf, paramsOf } from '../panels.ts';
import type { Scope } from '../scope.ts';
import { empty, failureShare, foreign, formatShare, formatTime, link } from '../table.ts';
import { networkBadge, numbers, table } from '../table.ts';

const MOST_GROUPS = 50;

export function failuresView(scope: Scope): Html {
  const all = failures(scope.store, scope.filter);
  const failing = all
    .filter(({ causes }) => causes.length > 0)
    .toSorted((a, b) => b.group.failures - a.group.failures);
  const faults = all.reduce((sum, { group }) => sum + group.outcomes['harness-fault'], 0);
  const faultsUrl = scope.viewUrl('measurements', { outcome: 'harness-fault' });
  const spared = all.length - failing.length;
  return html`${
    failing.length === 0
      ? empty(
          'Nothing failed.',
          'No measurement that matches counts as a failure, a timeout or an HTTP error.',
        )
      : html`<p class="note">${link(scope.viewUrl('series'), 'Over time')} shows when these happened.${spared > 0 && ` Not listed: ${plural(spared, 'group')} without failures.`}</p>`
  }
${faults > 0 && html`<p class="note">Not counted: ${link(faultsUrl, plural(faults, 'harness fault'))}. These say nothing of Tor or the site.</p>`}
${excusedNote(all, scope)}
${failing.slice(0, MOST_GROUPS).map((one) => causesOf(one, scope))}
${failing.length > MOST_GROUPS && html`<p class="note">The ${MOST_GROUPS} groups with most failures, of ${failing.length}.</p>`}`;
}

function excusedNote(all: GroupFailures[], scope: Scope): Html {
  const rows = all.flatMap(({ excusedCauses }) => excusedCauses);
  if (rows.length === 0) return html``;
  const sum = (own: typeof rows): number => own.reduce((total, { count }) => total + count, 0);
  const causes = [...groupBy(rows, ({ cause }) => cause)].map(
    ([cause, own]) => `${formatCount(sum(own))} × ${cause}`,
  );
  const url = scope.viewUrl('measurements', { outcome: 'failed' });
  return html`<p class="note">Not counted as failures: ${link(url, plural(sum(rows), 'load'))} that reached the site, and that the site’s own answer ended (${foreign(causes.join(', '), 400)}).</p>`;
}

function causesOf({ group, causes }: GroupFailures, scope: Scope): Html {
  return html`<h2 class="kind">${kindOf(group)} ${networkBadge(group.network, group.labRttMs)}</h2>
<p>${nameOf(group)}: ${failureShare(group.failures, group.attempts)} failed</p>
<div class="causes">${table('Causes', causes, [
    { title: 'Cause', kind: 'text', cell: ({ cause }) => foreign(cause ?? 'not known') },
    numbers('Count', ({ count }) => count),
    numbers('Of attempts', ({ count }) => count / group.attempts, formatShare),
    {
      title: 'Share of failures',
      kind: 'chart',
      cell: ({ count }) => bar(count / group.failures, 'failed'),
    },
    {
      title: 'Outcome',
      cell: ({ outcome }) =>
        link(scope.viewUrl('measurements', { ...paramsOf(group, scope), outcome }), outcome),
    },
    { title: 'Last seen', cell: ({ lastAt }) => formatTime(lastAt) },
  ])}</div>`;
}
