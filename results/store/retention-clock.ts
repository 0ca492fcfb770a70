// The time from which retention counts ages.
//
// A clock that jumps years ahead would make every result too old. That looks the same as a service
// that was stopped for as long, so a gap is believed only after the service has run on for a week.

import { statSync } from 'node:fs';
import { formatDuration } from '../units.ts';
import { parseStored } from './damage.ts';
import type { Database } from './sqlite.ts';

export interface RetentionClock {
  /** What the system's clock said. */
  seenAt: number;
  /** Ages count back from here. */
  trustedAt: number;
  /** For how long the service has run with the two apart, since the latest gap. */
  doubtedMs: number;
}

const DAY_MS = 86_400_000;
const LONGEST_TRUSTED_GAP_MS = DAY_MS;
const DOUBT_MS = 7 * DAY_MS;

export function readClock(database: Database, now = Date.now()): RetentionClock {
  const last = lastClock(database);
  const gapMs = now - last.seenAt;
  const isGap = gapMs > LONGEST_TRUSTED_GAP_MS;
  const ranMs = isGap ? 0 : Math.max(gapMs, 0);
  const [trustedAt, doubtedMs] = [last.trustedAt + ranMs, isGap ? 0 : last.doubtedMs + ranMs];
  return now - trustedAt <= LONGEST_TRUSTED_GAP_MS || doubtedMs >= DOUBT_MS
    ? { seenAt: now, trustedAt: now, doubtedMs: 0 }
    : { seenAt: now, trustedAt, doubtedMs };
}

/** As `readClock`, and notes that the service is running. */
export function advanceClock(database: Database, now = Date.now()): RetentionClock {
  const clock = readClock(database, now);
  database.prepare("REPLACE INTO marks VALUES ('retention-clock', ?)").run(JSON.stringify(clock));
  return clock;
}

/** An upgrade is a write that would hide a gap, so it keeps the time of the write before it. */
export function seedClock(database: Database, clock: RetentionClock): void {
  database
    .prepare("INSERT OR IGNORE INTO marks VALUES ('retention-clock', ?)")
    .run(JSON.stringify(clock));
}

/** Where no service has run yet, the time of the last write stands in. */
export function clockOfFile(path: string): RetentionClock {
  const writtenAt = Math.floor(statSync(path).mtimeMs);
  return { seenAt: writtenAt, trustedAt: writtenAt, doubtedMs: 0 };
}

/** Undefined if the system's clock is believed. */
export function clockWarning({ seenAt, trustedAt, doubtedMs }: RetentionClock): string | undefined {
  if (seenAt === trustedAt) return undefined;
  return (
    `the clock has jumped ${formatDuration(seenAt - trustedAt)} ahead, or no service ran for that ` +
    `long; retention leaves that time out of ages until the service has run for another ` +
    formatDuration(DOUBT_MS - doubtedMs)
  );
}

function lastClock(database: Database): RetentionClock {
  const mark = database.prepare("SELECT value FROM marks WHERE name = 'retention-clock'").pluck();
  const text = mark.get() as string | undefined;
  if (text !== undefined) return parseStored(database.knownAs, 'a time', text) as RetentionClock;
  return clockOfFile(database.name);
}
