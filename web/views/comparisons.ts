// Comparisons: each run's finding, its intervals, its failures and its differences site by site.

import { describeArmCaveats } from '../../results/analysis/caveats.ts';
import {
  describeSitesLeftOut,
  type ArmOverview,
} from '../../results/analysis/comparison-overview.ts';
import { compareRun, describeConflux, jobNoun } from '../../results/analysis/comparison-run.ts';
import type { Comparison } from '../../results/analysis/comparison.ts';
import { describeMethod, formatSigned } from '../../results/analysis/finding.ts';
import { OTHER_DIFFERENCES, whyUnshared } from '../../results/analysis/finding.ts';
import { describeOnionSites } from '../../results/analysis/onion-use.ts';
import { letterOf } from '../../results/analysis/pairs.ts';
import type { SiteDifference, Timings, Verdict } from '../../results/analysis/timings.ts';
import { nounOf } from '../../results/metrics.ts';
import { conditionLabels, conditionValues } from '../../results/conditions.ts';
import type { Summary } from '../../results/measurement.ts';
import type { Run } from '../../results/store/runs.ts';
import { formatCount, formatSeconds, plural } from '../../results/units.ts';
import { bar, linearAxis, range } from '../charts.ts';
import { html, type Html } from '../html.ts';
import type { Scope } from '../scope.ts';
import { empty, failureShare, foreign, formatTime, link } from '../table.ts';
import { NONE, numbers, sortable, table } from '../table.ts';
import { badgesOf, runsIn, runTable } from './runs.ts';
import { blockingOf } from './blocking.ts';

const MOST_IN_REPORT = 5;
const MOST_SITES = 1000;
const MOST_JOBS = 50_000;

const VERDICTS: Record<Verdict, string> = {
  faster: 'faster',
  slower: 'slower',
  'no-clear-difference': 'no clear difference',
  'too-few': 'too few to tell',
  'not-measured': 'not measured',
};

/** The letter of the arm that is set against the first, and the level of its tables' headings. */
interface Later {
  letter: string;
  level: 3 | 4;
}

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

/** The unusual conditions that all the loads had, such as the lab's network. */
function sharedLabels(loads: Summary[]): string[] {
  const [first = [], ...others] = loads.map((load) => conditionLabels(conditionValues(load)));
  return first.filter((label) => others.every((labels) => labels.includes(label)));
}

function comparisonOf(run: Run, scope: Scope): Html {
  if (run.total > MOST_JOBS) {
    const advice = html`Its figures are in <code>comparisons/${run.id}.json</code> in the data folder.`;
    return empty(`A comparison of ${plural(run.total, 'pair')} is too large to show.`, advice);
  }
  const { facts, loads, comparisons, overview, blocking, onionSites } = compareRun(
    scope.store,
    run,
  );
  const left = scope.store.runs.remaining(run.id);
  const shared = sharedLabels(loads);
  const heading = html`<h2>${foreign(run.experiment)}, ${formatTime(run.startedAt)} UTC ${loads[0] && badgesOf({ run, latest: loads[0] }, scope)}</h2>
${shared.length > 0 && html`<p class="note">In every arm: ${foreign(shared.join(', '), 400)}.</p>`}`;
  const scopeNote = html`<p class="note">${left > 0 && html`<strong>Unfinished: ${plural(left, jobNoun(overview.length))} to go.</strong> `}This covers ${link(scope.viewUrl('measurements', { run: run.id }), 'all loads of the run')}: filters choose runs, and never split their pairs.
${facts.conflux === 'off' && describeConflux(facts)}</p>`;
  const sentences = describeArmCaveats(overview).map((sentence) => html`<p>${sentence}</p>`);
  const caveats = sentences.length > 0 && html`<div class="caveat">${sentences}</div>`;
  const classes = blocking && blockingOf(blocking, loads, scope);
  if (comparisons.length === 1) {
    const [only] = comparisons;
    return html`${heading}
<p class="finding">${only.sentence}</p>
${onionSites && html`<p>${describeOnionSites(onionSites)}</p>`}${otherDifferencesOf(comparisons)}${scopeNote}
${outcomesOf(overview)}
${pairsOf(only, 2)}
${caveats}${differencesOf(only, { letter: 'B', level: 3 })}${classes}`;
  }
  const details = comparisons.map(
    (each, i) => html`<h3>${foreign(each.arms[1].name)} against ${foreign(each.arms[0].name)}</h3>
<p>${each.sentence}</p>
${differencesOf(each, { letter: letterOf(i + 1), level: 4 })}${pairsOf(each, overview.length)}`,
  );
  return html`${heading}${overviewOf(overview, new Set(loads.map(({ site }) => site)))}
${otherDifferencesOf(comparisons)}${caveats}${scopeNote}${classes}<h3>Failures</h3>${outcomesOf(overview)}${details}`;
}

function overviewOf(arms: ArmOverview[], sites: Set<string>): Html {
  const longest = Math.max(...arms.map(({ medianMs }) => medianMs.loadMs ?? 0));
  const [site = ''] = sites;
  const baseline = foreign(arms[0]?.name ?? '');
  return html`<p class="finding">${arms.length} setups, called arms, took turns to load ${sites.size === 1 ? foreign(site) : plural(sites.size, 'site')}. Each is compared with the first, <b>${baseline}</b>.</p>
${table('All arms', arms, [
  {
    title: 'Arm',
    kind: 'text',
    cell: (arm) => html`${nameOf(arm)}<small>${arm.summary}</small>`,
  },
  numbers('Page loaded', ({ medianMs }) => medianMs.loadMs, formatSeconds),
  {
    title: 'Shorter is faster',
    kind: 'chart',
    cell: ({ medianMs: { loadMs } }) => loadMs !== null && bar(loadMs / (longest || 1)),
  },
  numbers('First paint', ({ medianMs }) => medianMs.firstContentfulPaintMs, formatSeconds),
  numbers('First byte', ({ medianMs }) => medianMs.ttfbMs, formatSeconds),
  { title: 'Failures', kind: 'number', cell: (arm) => failureShare(arm.failures, arm.attempts) },
])}
<p class="note">Times are medians of the loads that succeeded: until the page had loaded, until the browser first drew some of it, and until its first byte came. “Slower” and “faster” give the typical difference in load time within a round, and are said only where chance is an unlikely cause. ${describeSitesLeftOut(arms)}</p>`;
}

function nameOf({ letter, name }: ArmOverview): Html {
  return html`<b>${letter}</b> ${foreign(name)}`;
}

function outcomesOf(arms: ArmOverview[]): Html {
  return table('Arms', arms, [
    { title: 'Arm', kind: 'text', cell: nameOf },
    { title: 'Failures', kind: 'number', cell: (arm) => failureShare(arm.failures, arm.attempts) },
    numbers('HTTP errors', ({ outcomes }) => outcomes['http-error']),
    numbers('Timeouts', ({ outcomes }) => outcomes.timeout),
    numbers('Harness faults', ({ outcomes }) => outcomes['harness-fault']),
  ]);
}

function otherDifferencesOf(comparisons: Comparison[]): Html | false {
  const items = comparisons
    .flatMap(({ otherDifferences = [] }) => otherDifferences)
    .map((sentence) => html`<li>${foreign(sentence, 600)}</li>`);
  return (
    items.length > 0 && html`<div class="caveat"><p>${OTHER_DIFFERENCES}</p><ul>${items}</ul></div>`
  );
}

function pairsOf(comparison: Comparison, armCount: number): Html {
  const { pairs } = comparison;
  const { failure, harnessFault, incomplete, otherPage } = pairs.dropped;
  const circuits =
    whyUnshared(comparison, armCount) ??
    `Of those used, ${formatCount(pairs.used - pairs.separateCircuits - pairs.unknownCircuits)} shared a circuit.`;
  return html`<p class="note">${formatCount(pairs.used)} of ${plural(pairs.total, 'pair')} used.
${pairs.used < pairs.total && `Dropped: ${failure} for a failed load, ${otherPage ? `${otherPage} for another page, ` : ''}${harnessFault} for a harness fault, ${incomplete} for a missing load.`} ${circuits}</p>`;
}

function differencesOf(comparison: Comparison, later: Later): Html[] {
  const { byPurpose, overall } = comparison;
  if (!byPurpose?.length) return [timingsOf(overall, comparison, later, '')];
  return byPurpose.map((each) =>
    timingsOf(each, comparison, later, ` on ${each.purpose} circuits`),
  );
}

function timingsOf(
  timings: Timings,
  comparison: Comparison,
  { letter, level }: Later,
  where: string,
): Html {
  const { test, order } = describeMethod([{ ...comparison, overall: timings, byPurpose: null }]);
  const { unit } = comparison;
  const { metrics, sites } = timings;
  const axis = linearAxis(metrics.flatMap((row) => row.intervalMs ?? row.differenceMs ?? []));
  const formatP = (p: number): string => (p < 0.001 ? '<0.001' : p.toFixed(3));
  return html`<h${level}>Differences${where}, in ms</h${level}>
${table('Differences', metrics, [
  { title: 'Timing', cell: ({ metric }) => nounOf(metric) },
  numbers(html`${letter}&nbsp;−&nbsp;A`, (row) => row.differenceMs, formatSigned),
  {
    title: '95% interval',
    kind: 'number',
    cell: (row) => row.intervalMs?.map(formatSigned).join(' to ') ?? NONE,
  },
  {
    title: `Left of the line, ${letter} is faster`,
    kind: 'chart',
    cell: (row) => row.differenceMs !== null && range(axis, row.differenceMs, row.intervalMs),
  },
  {
    title: 'Verdict',
    cell: ({ verdict }) =>
      (['faster', 'slower'].includes(verdict) ? `${letter} is ` : '') + VERDICTS[verdict],
  },
  numbers('Median A', (row) => row.medianMs[0]),
  numbers(`Median ${letter}`, (row) => row.medianMs[1]),
  numbers(unit === 'site' ? 'Sites' : 'Pairs', (row) => row.units),
  numbers('Holm p', (row) => row.adjustedP, formatP),
])}
<p class="note">${letter} − A is the Hodges-Lehmann estimate over ${unit}s. The test is Wilcoxon's ${test}, adjusted by Holm's method.${order && ` ${order}`}</p>
${sites.length > (level === 3 ? 0 : 1) && html`<h${level}>Site by site${where}: median of ${letter} − A, in ms</h${level}>${sitesOf(timings)}`}`;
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
