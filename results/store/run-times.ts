// How long an experiment's runs have kept this machine busy.

import type { Database } from './database.ts';

const RECENT_RUNS = 5;
const MAX_SAMPLED = 2000;
/** A shorter gap is the run's own work between jobs. A longer one was a wait for something else. */
const MAX_GAP_MS = 5000;

interface RecentRun {
  id: string;
  total: number;
  remaining: number;
}

/** The mean over its recent runs, each scaled up to all of its jobs. Undefined if it has none. */
export function usualRunMs(database: Database, experiment: string): number | undefined {
  const runs = database
    .prepare<[string], RecentRun>(
      `SELECT id, total, (SELECT count(*) FROM jobs WHERE run = runs.seq) AS remaining
       FROM runs WHERE experiment = ? ORDER BY seq DESC LIMIT ${RECENT_RUNS}`,
    )
    .all(experiment);
  const times = runs.flatMap((run) => runMs(database, run) ?? []);
  return times.length > 0 ? times.reduce((sum, ms) => sum + ms) / times.length : undefined;
}

function runMs(database: Database, { id, total, remaining }: RecentRun): number | undefined {
  const sample = database
    .prepare<[string], { at: number; durationMs: number }>(
      `SELECT started_at AS at, summary ->> '$.durationMs' AS durationMs FROM measurements
       WHERE run = ? ORDER BY started_at LIMIT ${MAX_SAMPLED}`,
    )
    .all(id);
  if (sample.length === 0) return undefined;
  let [busyMs, until] = [0, -Infinity];
  for (const { at, durationMs } of sample) {
    const from = at - until <= MAX_GAP_MS ? until : at;
    until = Math.max(until, at + durationMs);
    busyMs += until - from;
  }
  const stored = database.prepare<[string], number>(
    'SELECT count(*) FROM measurements WHERE run = ?',
  );
  const count = stored.pluck().get(id) ?? 0;
  // A run that was abandoned has no jobs left, and fewer results than it had jobs.
  const done = Math.max(1, Math.min(total - remaining, count));
  return busyMs * (count / sample.length) * (total / done);
}
