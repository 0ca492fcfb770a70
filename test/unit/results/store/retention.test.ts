import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { prune, prunedBefore } from '../../../../results/store/retention.ts';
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
