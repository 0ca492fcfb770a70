import { expect, test } from 'vitest';
import { ageText } from '../../../input/quantities.ts';
import { toRetention } from '../../../service/retention-rules.ts';

const DAY = 86_400_000;

test.each([
  ['6mo', 182.625],
  ['6 Months', 182.625],
  ['1 month', 30.4375],
  ['2y', 730.5],
  ['1 YEAR', 365.25],
  ['90 days', 90],
  ['2w', 14],
  ['720min', 0.5],
])('the age %s is %f days', (maxAge, days) => {
  expect(toRetention({ maxAge: ageText.parse(maxAge) })).toEqual({
    retention: { maxAgeMs: days * DAY },
    retentionWarnings: [],
  });
});

test.each([
  [{ maxAge: '6m' }, /"maxAge: 6m": write 6min for minutes, or 6mo for months/],
  [{ maxAge: '6 M' }, /6min .* 6mo/],
  [{ maxHarAge: '1.5m' }, /1.5min .* 1.5mo/],
  [{ maxAge: '0d' }, /could mean no limit/],
  [{ maxSize: '0GB' }, /empty database/],
  [{ maxSize: '500B' }, /empty database/],
])('%j removes nothing, and says why', (settings, why) => {
  expect(toRetention(settings)).toEqual({
    retention: {},
    retentionWarnings: [expect.stringMatching(why)],
  });
});

test('one doubtful rule leaves the others in force', () => {
  expect(toRetention({ maxAge: '6m', maxSize: '1GB' }).retention).toEqual({ maxBytes: 1e9 });
});

test.each([6, '6', '6ms', '-1d', '1,5y', '1y6mo'])('%j is no age', (text) => {
  expect(ageText.safeParse(text).success).toBe(false);
});
