import { existsSync, readdirSync, statSync, utimesSync } from 'node:fs';
import { expect, test } from 'vitest';
import { peekDatabase } from '../../../../results/store/database.ts';
import { advanceClock, clockWarning } from '../../../../results/store/retention-clock.ts';
import { forecast } from '../../../../results/store/retention-forecast.ts';
import { databaseBytes, prune, prunedBefore } from '../../../../results/store/retention.ts';
import { NOON, openStore, result } from '../../../support/results.ts';

const DAY = 86_400_000;

/** One result a day for ten days, the last at noon, each with a file of about 100 kB. */
async function tenDays() {
  const store = openStore();
  const days = Array.from({ length: 10 }, (_, i) => NOON - (9 - i) * DAY);
  const results = days.map((at, i) => ({
    ...result(`r${i}`, { at }),
    screenshot: Buffer.alloc(100_000),
  }));
  const stored = await store.add(results);
  const labels = { kind: 'guard', source: 'here', network: 'lab' };
  store.history.add(days.map((at) => ({ ...labels, startedAt: new Date(at).toISOString() })));
  const state = () =>
    stored.map(({ id, har }) => (existsSync(har) ? 'F' : store.get(id) ? 'r' : '-')).join('');
  return { store, state };
}

test('by age, files go sooner than records and history', async () => {
  const { store, state } = await tenDays();
  expect(prune(store, { maxFileAgeMs: 2.5 * DAY, maxAgeMs: 6.5 * DAY }, NOON)).toEqual({
    files: 7,
    records: 3,
  });
  expect(state()).toBe('---rrrrFFF');
  expect(store.get('r4')).toMatchObject({ har: null, screenshot: null, streams: [{ id: '11' }] });
  expect([...store.history.entries()]).toHaveLength(7);
  expect(prunedBefore(store)).toBe(NOON - 6.5 * DAY);
});

test('by size, the oldest files go first, and records only when no file is left', async () => {
  const { store, state } = await tenDays();
  prune(store, { maxBytes: 600_000 });
  expect(state()).toMatch(/^r{5,6}F{4,5}$/);
  prune(store, { maxBytes: 1 });
  expect(state()).toBe('----------');
});

test('with no limits nothing goes', async () => {
  const { store, state } = await tenDays();
  expect(prune(store, {})).toEqual({ files: 0, records: 0 });
  expect(state()).toBe('FFFFFFFFFF');
});

test('a store that is just over its size loses only a few records', () => {
  const store = openStore();
  store.addRecords(
    [...Array(150).keys()].map((i) => result(`r${i}`, { at: NOON + i }).measurement),
  );
  const { records } = prune(store, { maxBytes: databaseBytes(store.database) - 1 });
  expect(records).toBeGreaterThan(0);
  expect(records).toBeLessThan(10);
});

test.each([
  { maxFileAgeMs: 2.5 * DAY, maxAgeMs: 6.5 * DAY },
  { maxBytes: 600_000 },
  { maxAgeMs: 8.5 * DAY, maxBytes: 500_000 },
  { maxAgeMs: 1e18 },
  { maxBytes: 1 },
])('the forecast for %j is what then goes, and changes nothing', async (retention) => {
  const { store } = await tenDays();
  store.close();
  const look = () => [readdirSync(store.folder), statSync(store.database.name).mtimeMs];
  const before = look();
  const database = peekDatabase(store.folder);
  const { files, records } = forecast(database, retention, NOON);
  database.close();
  expect(look()).toEqual(before);
  expect(prune(openStore(store.folder), retention, NOON)).toEqual({
    files: files.count,
    records: records.count,
  });
});

test('a jump of the clock counts towards ages only after a week, or never if it is undone', () => {
  const { database } = openStore();
  const now = Date.now();
  const later = now + 3650 * DAY;
  const trusted = (at) => advanceClock(database, at).trustedAt;
  expect(trusted(later)).toBeLessThanOrEqual(now + 1000);
  expect(trusted(now + 60_000)).toBe(now + 60_000);

  expect(clockWarning(advanceClock(database, later))).toMatch(/jumped 3650.0 days ahead/);
  const week = [1, 2, 3, 4, 5, 6, 7].map((day) => trusted(later + day * DAY));
  expect(week.slice(-2)).toEqual([now + 60_000 + 6 * DAY, later + 7 * DAY]);
});

test('a second gap is doubted for a week of its own', () => {
  const { database } = openStore();
  const now = Date.now();
  for (const day of [0, 2, 3, 4, 5, 6, 7, 8, 3650]) advanceClock(database, now + day * DAY);
  const clock = advanceClock(database, now + 3651 * DAY);
  expect(clock).toMatchObject({ trustedAt: now + 7 * DAY, doubtedMs: DAY });
});

test.each([
  ['an upgrade hides no gap', "DELETE FROM marks WHERE name = 'columns'", 1825],
  ['old results that were just added are no gap', '', 0],
])('before any service has run, %s', (_, sql, days) => {
  const store = openStore();
  store.addRecords([result('a').measurement]);
  store.database.exec(sql);
  store.close();
  const now = Date.now();
  const writtenAt = new Date(now - days * DAY);
  utimesSync(store.database.name, writtenAt, writtenAt);
  openStore(store.folder).close();
  const { trustedAt } = advanceClock(openStore(store.folder).database, now);
  expect((now - trustedAt) / DAY).toBeCloseTo(days);
});
