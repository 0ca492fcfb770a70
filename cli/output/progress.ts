// How a long run is followed: a line for each result, a time estimate, and a closing table.

import type { CallOptions } from '../../experiments/run/runner.ts';
import { caveatMarks } from '../../results/analysis/caveats.ts';
import { OUTCOMES, type Measurement } from '../../results/measurement.ts';
import type { OutcomeTally } from '../../results/store/store.ts';
import { formatCount, formatDuration, formatMs, plural } from '../../results/units.ts';
import { jsonLine } from './summary.ts';
import { note, print, printable, showProgress } from './terminal.ts';

export function followResults(json: boolean | undefined): CallOptions['onResult'] {
  let first: { at: number; done: number } | undefined;
  return (result, { done, total }) => {
    first ??= { at: performance.now(), done };
    const msEach = (performance.now() - first.at) / (done - first.done);
    const estimate = done > first.done && done < total;
    const left = estimate ? `, about ${formatDuration(msEach * (total - done))} left` : '';
    const position = `${formatCount(done)} of ${formatCount(total)}`;

    if (json) print(jsonLine(result));
    else note(resultLine(result));
    showProgress(`${position} done${left}`);
  };
}

export function resultLine(result: Measurement): string {
  const { outcome, cause, loadMs, url, arm, view } = result;
  const what = outcome === 'ok' && loadMs !== null ? formatMs(loadMs).padStart(9) : cause;
  const labels = [arm, view === 'warm' && 'repeat view', ...caveatMarks(result)]
    .filter(Boolean)
    .map((text) => ` (${text})`);
  return printable(`${outcome.padEnd(13)} ${what ?? ''}  ${url}${labels.join('')}`);
}

export function attemptsIn(tally: OutcomeTally[]): number {
  return sum(tally.filter(({ outcome }) => outcome !== 'harness-fault'));
}

function sum(rows: OutcomeTally[]): number {
  return rows.reduce((total, { count }) => total + count, 0);
}

export function describeTally(tally: OutcomeTally[]): string {
  const judged = attemptsIn(tally);
  const line = (name: string, count: number, share = ''): string =>
    `  ${printable(name).padEnd(52)}${formatCount(count).padStart(9)}${share.padStart(8)}`.trimEnd();
  return OUTCOMES.flatMap((outcome) => {
    const rows = tally.filter((row) => row.outcome === outcome);
    if (rows.length === 0) return [];
    if (outcome === 'harness-fault') return [line('harness-fault (not in the shares)', sum(rows))];
    const causes = rows.flatMap(({ cause, count }) => (cause ? [line(`  ${cause}`, count)] : []));
    return [line(outcome, sum(rows), `${((100 * sum(rows)) / judged).toFixed(1)}%`), ...causes];
  }).join('\n');
}

/** Top lists rank names by their DNS traffic too, so many of the best-ranked are not sites. */
export function describeUnresolved(tally: OutcomeTally[]): string[] {
  const withCause = (wanted: string): number => sum(tally.filter(({ cause }) => cause === wanted));
  const atExits = withCause('tor:RESOLVEFAILED');
  const unresolved = atExits + withCause('direct:name-not-found');
  if (unresolved === 0) return [];
  const rest = attemptsIn(tally) - unresolved;
  const ok = sum(tally.filter(({ outcome }) => outcome === 'ok'));
  const share = rest > 0 ? ` Without them, ${((100 * ok) / rest).toFixed(1)}% were ok.` : '';
  return [
    '',
    `${plural(unresolved, 'name')} had no address${atExits > 0 ? ' at the exits' : ''}. Top lists also rank names of`,
    `infrastructure, such as name servers, which are not sites.${share}`,
  ];
}
