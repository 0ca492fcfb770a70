// Comparisons: each run's finding, its intervals, its failures and its differences site by site.

import { describeArmCaveats } from '../../results/analysis/caveats.ts';
import { compareArms, type Comparison } from '../../results/analysis/comparison.ts';
import { formatSigned } from '../../results/analysis/finding.ts';
import type { SiteDifference, Timings, Verdict } from '../../results/analysis/timings.ts';
import { nounOf } from '../../results/metrics.ts';
import type { Run } from '../../results/store/runs.ts';
import { formatCount, plural } from '../../results/units.ts';
import { linearAxis, range } from '../charts.ts';
import { html, type Html } from '../html.ts';
import type { Scope } from '../scope.ts';
import { empty, failureShare, foreign, formatTime, link, networkBadge } from '../table.ts';
import { NONE, numbers, sortable, table } from '../table.ts';
import { runsIn, runTable } from './runs.ts';

const MOST_IN_REPORT = 5;
const MOST_SITES = 1000;
const MOST_JOBS = 50_000;

const VERDICTS: Record<Verdict, string> = {
  faster: 'B is faster',
  slower: 'B is slower',
  'no-clear-difference': 'no clear difference',
  'too-few': 'too few to tell',
  'not-measured': 'not measured',
};

export function comparisonsView(scope: Scope): Html {
  const runs = runsIn(scope, 'compare');
  if (runs.length === 0) {
    return empty(
      'No comparison matches.',
      html`<code>torperf2 compare --lab-rtt 200</code> compares optimistic data off and on.`,
    );
  }
  const shown = runs.slice(0, scope.isReport ? MOST_IN_REPORT : 1);
  const others = runs.slice(shown.length);
  return html`${shown.map(({ run }) => comparisonOf(run, scope))}
${others.length > 0 && html`<h2>Earlier comparisons</h2>${runTable(others, scope)}`}`;
}

function comparisonOf(run: Run, scope: Scope): Html {
  if (run.total > MOST_JOBS) {
    const advice = html`Its figures are in <code>comparisons/${run.id}.json</code> in the data folder.`;
    return empty(`A comparison of ${plural(run.total, 'pair')} is too large to show.`, advice);
  }
  const facts = run.facts as { arms: [string, string]; sharedTor: boolean; conflux: string };
  // A filter on outcomes or relays would break pairs apart and bias the estimate.
  const loads = [...scope.store.summaries({ run: run.id })];
  const comparison = compareArms(loads, { ...facts, splitByPurpose: facts.conflux === 'split' });
  const { sentence, byPurpose, overall } = comparison;
  const left = scope.store.runs.remaining(run.id);
  const timings = byPurpose?.length
    ? byPurpose.map((each) => timingsOf(each, comparison, ` on ${each.purpose} circuits`))
    : timingsOf(overall, comparison, '');
  return html`<h2>${foreign(run.experiment)}, ${formatTime(run.startedAt)} UTC ${loads[0] && networkBadge(loads[0].network, loads[0].labRttMs)}</h2>
<p class="finding">${sentence}</p>
<p class="note">${left > 0 && html`<strong>Unfinished: ${plural(left, 'pair')} to go.</strong> `}This covers ${link(scope.viewUrl('measurements', { run: run.id }), 'all loads of the run')}: filters choose runs, and never split their pairs.
${facts.conflux === 'off' && 'Conflux is off in both arms, because conflux circuits send no optimistic data.'}</p>
${armsOf(comparison)}${timings}`;
}

function armsOf({ arms, pairs, sharedTor }: Comparison): Html {
  const { failure, harnessFault, incomplete } = pairs.dropped;
  const caveats = describeArmCaveats(arms).map((sentence) => html`<p>${sentence}</p>`);
  const circuits = sharedTor
    ? `Of those used, ${formatCount(pairs.used - pairs.separateCircuits - pairs.unknownCircuits)} shared a circuit.`
    : 'Each arm had its own tor, so no pair shared a circuit.';
  return html`${table('Arms', arms, [
    { title: 'Arm', kind: 'text', cell: ({ name }, i) => html`<b>${'AB'[i]}</b> ${foreign(name)}` },
    { title: 'Failures', kind: 'number', cell: (arm) => failureShare(arm.failures, arm.attempts) },
    numbers('HTTP errors', ({ outcomes }) => outcomes['http-error']),
    numbers('Timeouts', ({ outcomes }) => outcomes.timeout),
    numbers('Harness faults', ({ outcomes }) => outcomes['harness-fault']),
  ])}
<p class="note">${formatCount(pairs.used)} of ${plural(pairs.total, 'pair')} used.
${pairs.used < pairs.total && `Dropped: ${failure} for a failed load, ${harnessFault} for a harness fault, ${incomplete} for a missing load.`} ${circuits}</p>
${caveats.length > 0 && html`<div class="caveat">${caveats}</div>`}`;
}

function timingsOf(timings: Timings, { unit }: Comparison, where: string): Html {
  const { metrics, sites } = timings;
  const axis = linearAxis(metrics.flatMap((row) => row.intervalMs ?? row.differenceMs ?? []));
  const formatP = (p: number): string => (p < 0.001 ? '<0.001' : p.toFixed(3));
  return html`<h3>Differences${where}, in ms</h3>
${table('Differences', metrics, [
  { title: 'Timing', cell: ({ metric }) => nounOf(metric) },
  numbers(html`B&nbsp;−&nbsp;A`, (row) => row.differenceMs, formatSigned),
  {
    title: '95% interval',
    kind: 'number',
    cell: (row) => row.intervalMs?.map(formatSigned).join(' to ') ?? NONE,
  },
  {
    title: 'Left of the line, B is faster',
    kind: 'chart',
    cell: (row) => row.differenceMs !== null && range(axis, row.differenceMs, row.intervalMs),
  },
  { title: 'Verdict', cell: ({ verdict }) => VERDICTS[verdict] },
  numbers('Median A', (row) => row.medianMs[0]),
  numbers('Median B', (row) => row.medianMs[1]),
  numbers(unit === 'site' ? 'Sites' : 'Pairs', (row) => row.units),
  numbers('Holm p', (row) => row.adjustedP, formatP),
])}
<p class="note">B − A is the Hodges-Lehmann estimate over ${unit}s. The test is Wilcoxon's signed-rank test, adjusted by Holm's method.</p>
${sites.length > 0 && html`<h3>Site by site${where}: median of B − A, in ms</h3>${sitesOf(timings)}`}`;
}

function sitesOf({ metrics, sites }: Timings): Html {
  const shown = sites.slice(0, MOST_SITES);
  const axis = linearAxis(shown.flatMap(({ loadMs }) => loadMs ?? []));
  const capital = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);
  return html`${table('Differences by site', shown, [
    { title: 'Site', kind: 'text', cell: ({ url }) => foreign(url), key: ({ url }) => url },
    sortable('Pairs', (site) => site.pairs),
    ...metrics.map(({ metric }) =>
      sortable<SiteDifference>(capital(nounOf(metric)), (site) => site[metric], formatSigned),
    ),
    {
      title: 'Difference in load',
      kind: 'chart',
      cell: ({ loadMs }) => loadMs !== null && range(axis, loadMs, [0, loadMs]),
    },
  ])}${shown.length < sites.length && html`<p class="note">The first ${formatCount(shown.length)} of ${plural(sites.length, 'site')}.</p>`}`;
}
