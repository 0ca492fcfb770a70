// Judges a store's freshness and failure rates, as a monitoring plugin does.

import { CONDITIONS, type ConditionFilter } from '../conditions.ts';
import { isOfExperiment, type Filter } from '../store/filter.ts';
import { health, isWithoutTor, MIN_ATTEMPTS, type Health, type Variant } from '../store/health.ts';
import type { PeerState } from '../store/peers.ts';
import { explainNoMatch } from '../store/no-match.ts';
import type { Store } from '../store/store.ts';

export interface CheckOptions extends ConditionFilter {
  warnAgeMs: number;
  criticalAgeMs: number;
  /** Percentages. */
  warnFailures: number;
  criticalFailures: number;
  windowMs: number;
  experiment?: string;
  source?: string;
  network?: string;
  /** It narrows only the failure rates, and not the check of the newest result's age. */
  excludeCbt?: boolean;
}

export interface CheckResult {
  /** 0 is OK, 1 a warning and 2 critical. */
  code: number;
  text: string;
  perfdata: string[];
}

type Problem = [code: number, text: string];

export function checkStore(store: Store, options: CheckOptions, now = Date.now()): CheckResult {
  const { warnAgeMs, criticalAgeMs, warnFailures, criticalFailures, windowMs } = options;
  const chosen = (['experiment', 'source', 'network'] as const).filter((key) => options[key]);
  const ways = CONDITIONS.filter(({ key }) => options[key] !== undefined);
  const rows = health(store, now, windowMs, {
    ...Object.fromEntries(ways.map(({ key }) => [key, options[key]])),
    excludeCbt: options.excludeCbt,
  })
    .filter((row) =>
      chosen.every((key) =>
        key === 'experiment'
          ? isOfExperiment(row.experiment, options[key] ?? '')
          : row[key] === options[key],
      ),
    )
    // Without a result, an experiment is not known to be made in the chosen way.
    .filter(({ source }) => ways.length === 0 || source !== null);
  const isNarrowed = chosen.length + ways.length > 0;
  const peers = isNarrowed ? [] : store.peers.all().filter(({ scheduled }) => scheduled);
  const stale = peers.flatMap((peer) => peerProblems(peer, now));

  // Where this machine measures, its peers' fresh results must not hide that it has stopped.
  const own = rows.filter(({ schedule }) => schedule);
  const times = (own.length > 0 ? own : rows).flatMap(({ lastAt }) => lastAt ?? []);
  const ageMs = times.length > 0 ? Math.max(0, now - Math.max(...times)) : undefined;
  const freshness: Problem =
    ageMs === undefined
      ? [2, ['no results', ...(isNarrowed ? whyNone(store, options) : [])].join('. ')]
      : [level(ageMs, warnAgeMs, criticalAgeMs), `newest result ${span(ageMs)} old`];

  const rated = rows.flatMap(ratedParts);
  const failing = rated.map((row): Problem => [
    level(percentOf(row), warnFailures, criticalFailures),
    `${row.label}: ${row.failures} of ${row.attempts} failed`,
  ]);
  const problems = [freshness, ...failing, ...rows.flatMap(runProblems), ...stale]
    .filter(([code]) => code > 0)
    .toSorted((a, b) => b[0] - a[0]);

  const total = (of: (row: Health) => number): number => rows.reduce((n, row) => n + of(row), 0);
  const [attempts, failures] = [total((row) => row.attempts), total((row) => row.failures)];
  const fine = `${freshness[1]}; ${failures} of ${attempts} failed in ${span(windowMs)}`;
  const worst = rated.length > 0 ? `${+Math.max(...rated.map(percentOf)).toFixed(1)}%` : 'U';
  const age = ageMs === undefined ? 'U' : `${Math.round(ageMs / 1000)}s`;
  return {
    code: problems[0]?.[0] ?? 0,
    text: problems.map(([, text]) => text).join('; ') || fine,
    perfdata: [
      `age=${age};${warnAgeMs / 1000};${criticalAgeMs / 1000};0`,
      `worst_failure_rate=${worst};${warnFailures};${criticalFailures};0;100`,
      `attempts=${attempts};;;0`,
      `failures=${failures};;;0`,
      `harness_faults=${total(({ outcomes }) => outcomes['harness-fault'])};;;0`,
      `stale_peers=${stale.length};;;0`,
      `cut_off=${total(({ cutOff }) => cutOff)};;;0`,
    ],
  };
}

/** The variants with enough attempts for a rate. If one has too few, the whole experiment too. */
function ratedParts(row: Health): Variant[] {
  const variants = row.variants.length > 1 ? row.variants : [];
  const parts = variants
    .filter(({ attempts }) => attempts >= MIN_ATTEMPTS)
    .map((one) => ({ ...one, label: nameOf(row, one.label || 'usual conditions') }));
  const isCovered = parts.length === row.variants.length;
  if (isCovered || row.attempts < MIN_ATTEMPTS) return parts;
  return [...parts, { label: nameOf(row), attempts: row.attempts, failures: row.failures }];
}

function runProblems(row: Health): Problem[] {
  const faults = row.outcomes['harness-fault'];
  if (row.status === 'error') return [[1, `${nameOf(row)}: its last run could not be finished`]];
  if (row.status === 'late') return [[1, `${nameOf(row)}: its run is overdue`]];
  return faults > row.attempts ? [[1, `${nameOf(row)}: mostly harness faults (${faults})`]] : [];
}

function peerProblems(peer: PeerState, now: number): Problem[] {
  const { name, newestAt, lastSuccessAt, staleAfterMs, error } = peer;
  if (lastSuccessAt === null) return error ? [[1, `peer ${name}: never pulled`]] : [];
  if (now - lastSuccessAt > staleAfterMs) {
    return [[1, `peer ${name}: last pulled ${span(now - lastSuccessAt)} ago`]];
  }
  if (newestAt === null) return [[1, `peer ${name}: no results`]];
  if (now - newestAt <= staleAfterMs) return [];
  return [[1, `peer ${name}: newest result ${span(now - newestAt)} old`]];
}

/** As in Nagios ranges, a value must exceed its threshold. */
function level(value: number, warn: number, critical: number): number {
  return value > critical ? 2 : Number(value > warn);
}

function percentOf({ failures, attempts }: Variant): number {
  return (100 * failures) / attempts;
}

function nameOf(row: Health, variant = isWithoutTor(row) ? 'no Tor' : ''): string {
  const { experiment, source, network } = row;
  if (source === null) return experiment;
  return `${experiment} (${source}, ${network}${variant ? `, ${variant}` : ''})`;
}

function span(ms: number): string {
  const minutes = Math.round(ms / 60_000);
  if (minutes < 120) return minutes < 2 ? `${Math.round(ms / 1000)} s` : `${minutes} min`;
  return minutes < 48 * 60 ? `${Math.round(minutes / 60)} h` : `${Math.round(minutes / 1440)} d`;
}

function whyNone(store: Store, options: CheckOptions): string[] {
  return explainNoMatch(store, options as Filter, (name) => `--${name}`);
}
