// What can be told of a config before it runs: whether its lists read, and its schedules fit.

import { InputError, Torperf2Error } from '../errors.ts';
import { readList } from '../experiments/lists/list.ts';
import { peekDatabase } from '../results/store/database.ts';
import { usualRunMs } from '../results/store/run-times.ts';
import { formatDuration } from '../results/units.ts';
import type { Config, Scheduled } from './config.ts';
import type { Timetable } from './timetable.ts';

/** Enough to even out a cron line such as "weekdays at 9 and 10". */
const AVERAGED_RUNS = 200;

/** Reads each list that is a file. Nothing is downloaded. */
export async function checkLists(
  { experiments }: Config,
  onWarning: (message: string) => void,
): Promise<void> {
  for (const { name, type, options } of experiments) {
    const { list } = options;
    const isFile = typeof list === 'string' && !/^(tranco$|-$|[a-z][a-z\d+.-]*:\/\/)/i.test(list);
    // A module may mean something else by `list`.
    if (!isFile || !type.declared?.list) continue;
    try {
      await readList(
        { ...options, list },
        { onTargets: () => {}, onWarning: (message) => onWarning(`${name}: ${message}`) },
      );
    } catch (cause) {
      if (!(cause instanceof Torperf2Error)) throw cause;
      throw new InputError(`${name}: ${cause.message}`, { cause });
    }
  }
}

/** Judged by the runs in the data folder, so an experiment that has never run counts for nothing. */
export function overbookings({ out, experiments }: Config): string[] {
  const database = peekDatabase(out);
  if (!database) return [];
  try {
    const demands = experiments.flatMap((scheduled) => {
      const runMs = usualRunMs(database, scheduled.name);
      return runMs ? [{ ...scheduled, runMs, share: runMs / meanGapMs(scheduled.timetable) }] : [];
    });
    const tooLong = demands
      .filter(({ share }) => share > 1)
      .map(
        ({ name, runMs, timetable }) =>
          `${name}: a run has taken about ${formatDuration(runMs)}, which is too long for "${timetable.description}"; runs will be skipped`,
      );
    return [...tooLong, ...together(demands.filter(({ overlap, queue }) => !overlap && !queue))];
  } finally {
    database.close();
  }
}

function together(demands: (Scheduled & { share: number })[]): string[] {
  const total = demands.reduce((sum, { share }) => sum + share, 0);
  if (demands.length < 2 || total <= 1) return [];
  const percent = (share: number): string => `${Math.round(share * 100)}%`;
  const shares = demands
    .toSorted((a, b) => b.share - a.share)
    .map(({ name, share }) => `${name} ${percent(share)}`);
  return [
    `these schedules cannot all be kept: experiments take turns, and together need ${percent(total)} of the time (${shares.join(', ')})`,
  ];
}

function meanGapMs(timetable: Timetable): number {
  const first = timetable.next(Date.now());
  let last = first;
  for (let run = 0; run < AVERAGED_RUNS && Number.isFinite(last); run++)
    last = timetable.next(last);
  return Number.isFinite(last) ? (last - first) / AVERAGED_RUNS : Infinity;
}
