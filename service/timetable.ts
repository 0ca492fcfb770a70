// When an experiment is due: at fixed intervals or by cron, shifted by an offset. All in UTC.

import { createHash } from 'node:crypto';
import { Cron } from 'croner';
import { InputError, messageOf } from '../errors.ts';
import { parseDuration } from '../input/quantities.ts';

export interface When {
  every?: string;
  cron?: string;
  offset?: string;
}

export interface Timetable {
  description: string;
  /** The first time that it is due after `at`, in Unix milliseconds. */
  next(at: number): number;
}

/** The largest random offset for a cron line. It is small because the user chose the time. */
const MAX_CRON_SPREAD_MS = 5 * 60_000;

/** Without an offset, one is derived from a hash of `identity`, so it survives a restart. */
export function toTimetable({ every, cron, offset }: When, identity: string): Timetable {
  if ((every === undefined) === (cron === undefined)) {
    throw new InputError(
      'an experiment needs either "every" (such as 5min) or "cron", and not both',
    );
  }
  const unshifted = every === undefined ? cronTimes(cron ?? '') : intervalTimes(every);
  const fraction = createHash('sha256').update(identity).digest().readUInt32BE() / 2 ** 32;
  const offsetMs = parseDuration(offset ?? '') ?? Math.floor(fraction * unshifted.spreadMs);
  return {
    description: every === undefined ? `cron ${cron}` : `every ${every}`,
    next: (at) => unshifted.next(at - offsetMs) + offsetMs,
  };
}

/** Of the times that it was due in (`after`, `now`], the last, and how many came before it. */
export function latestDue(
  timetable: Timetable,
  after: number,
  now: number,
): { dueAt: number; skipped: number } | undefined {
  let due: { dueAt: number; skipped: number } | undefined;
  for (let at = timetable.next(after); at <= now; at = timetable.next(at)) {
    due = { dueAt: at, skipped: due ? due.skipped + 1 : 0 };
    // After a clock jump of years there are too many to count.
    if (due.skipped === 10_000) return { ...due, dueAt: now };
  }
  return due;
}

interface Times extends Pick<Timetable, 'next'> {
  spreadMs: number;
}

function intervalTimes(every: string): Times {
  const ms = parseDuration(every) ?? 0;
  if (ms < 1000) throw new InputError('"every" must be at least 1s');
  return { spreadMs: ms, next: (at) => (Math.floor(at / ms) + 1) * ms };
}

function cronTimes(line: string): Times {
  try {
    if (!/^@\w+$|^\S+(\s+\S+){4,5}$/.test(line.trim())) throw new Error('it needs five fields');
    const cron = new Cron(line, { utcOffset: 0 });
    const next = (at: number): number => cron.nextRun(new Date(at))?.getTime() ?? Infinity;
    const first = next(0);
    if (first === Infinity) throw new Error('that time never comes');
    return { spreadMs: Math.min(MAX_CRON_SPREAD_MS, next(first) - first), next };
  } catch (cause) {
    throw new InputError(`"${line}" is not a cron line such as "0 3 * * *": ${messageOf(cause)}`, {
      cause,
    });
  }
}
