// How each experiment is doing: its schedule, its newest result and its recent failures.

import type { Network } from '../measurement.ts';
import { conditionLabels } from '../conditions.ts';
import type { Filter } from './filter.ts';
import { atOneMoment, groups, seriesIn, toCounts, type Counts, type Group } from './groups.ts';
import type { ScheduleState } from './schedules.ts';
import type { Store } from './store.ts';

/** The recent attempts that an experiment made in one way. */
export interface Variant extends Pick<Counts, 'attempts' | 'failures'> {
  /** What is unusual in its conditions, such as `profile firefox`; empty if nothing is. */
  label: string;
}

/** One experiment of one source in one network. The counts are of the recent window. */
export interface Health extends Counts {
  experiment: string;
  type: string;
  /** Null for a scheduled experiment that has no result yet. */
  source: string | null;
  network: Network | null;
  /** Its newest result other than a harness fault, in Unix milliseconds. */
  lastAt: number | null;
  /**
   * Its counts under each set of conditions, so that a profile that works cannot hide one that
   * fails.
   */
  variants: Variant[];
  /** Null unless this folder's service runs it. Its `error` can name paths or bridges. */
  schedule: ScheduleState | null;
  /**
   * `error`: its last run broke. `late`: its next run is overdue. `failing`: half or more of the
   * recent attempts failed, or of a variant's. `idle`: there were none.
   */
  status: 'ok' | 'failing' | 'late' | 'error' | 'idle';
}

/** A failure rate from fewer attempts than this is too uncertain to raise an alarm. */
export const MIN_ATTEMPTS = 5;

const DAY_MS = 86_400_000;
const MIN_GRACE_MS = 15 * 60_000;

/** Filters on single measurements, such as `excludeCbt`, narrow the counts but not `lastAt`. */
export function health(
  store: Store,
  now = Date.now(),
  windowMs = DAY_MS,
  filter: Filter = {},
): Health[] {
  return atOneMoment(store, () => {
    const rows = withResults(store, { ...filter, since: now - windowMs });
    for (const schedule of store.schedules.all()) {
      const { experiment, type, source } = schedule;
      // A peer may have an experiment of the same name.
      const [row] = rows
        .filter((one) => one.experiment === experiment && one.source === (source ?? one.source))
        .toSorted((a, b) => (b.lastAt ?? 0) - (a.lastAt ?? 0));
      if (row) row.schedule = schedule;
      else rows.push({ ...blank(), experiment, type, schedule });
    }
    return rows
      .map((row) => ({ ...row, status: statusOf(row, now) }))
      .toSorted((a, b) => a.experiment.localeCompare(b.experiment));
  });
}

/** In the lab, nothing else in a row tells this. */
export function isWithoutTor({ variants }: Health): boolean {
  return variants.length > 0 && variants.every(({ label }) => label.split(', ').includes('no Tor'));
}

function withResults(store: Store, filter: Filter): Health[] {
  const newest = store.database.prepare<[number], { at: number }>(
    `SELECT started_at AS at FROM measurements WHERE series = ? AND outcome != 'harness-fault'
     ORDER BY started_at DESC LIMIT 1`,
  );
  const recent = new Map(groups(store, filter).map((group) => [group.id, group]));
  const rows = new Map<string, Health>();
  for (const { id, experiment, type, source, network } of seriesIn(store, filter)) {
    const [at, group] = [newest.get(id)?.at, recent.get(id)];
    if (at === undefined && !group) continue;
    const key = JSON.stringify([experiment, source, network]);
    const row = rows.get(key) ?? { ...blank(), experiment, type, source, network };
    rows.set(key, row);
    if (at !== undefined) row.lastAt = Math.max(row.lastAt ?? at, at);
    if (group) addGroup(row, group);
  }
  return [...rows.values()];
}

function addGroup(row: Health, group: Group): void {
  for (const key of ['attempts', 'failures', 'excused', 'cutOff'] as const) row[key] += group[key];
  for (const outcome of Object.keys(row.outcomes) as (keyof Counts['outcomes'])[]) {
    row.outcomes[outcome] += group.outcomes[outcome];
  }
  const label = conditionLabels(group).join(', ');
  let variant = row.variants.find((one) => one.label === label);
  if (!variant) row.variants.push((variant = { label, attempts: 0, failures: 0 }));
  variant.attempts += group.attempts;
  variant.failures += group.failures;
}

function blank(): Omit<Health, 'experiment' | 'type'> {
  const counts = { ...toCounts(0, 0, []), variants: [] };
  return { source: null, network: null, lastAt: null, ...counts, schedule: null, status: 'idle' };
}

function statusOf(row: Health, now: number): Health['status'] {
  const { schedule, lastAt, attempts, variants } = row;
  if (schedule?.error) return 'error';
  // A long crawl can run past its next start. It is not late while it still makes results.
  const quietSince = schedule && Math.max(schedule.nextAt, lastAt ?? 0);
  if (quietSince !== null && now - quietSince > MIN_GRACE_MS) return 'late';
  if (attempts === 0) return 'idle';
  const rated = [row, ...variants.filter((one) => one.attempts >= MIN_ATTEMPTS)];
  return rated.some((one) => one.failures * 2 >= one.attempts) ? 'failing' : 'ok';
}
