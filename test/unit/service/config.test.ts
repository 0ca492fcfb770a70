import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { noTorWarnings, readConfig } from '../../../service/config.ts';
import { latestDue, toTimetable } from '../../../service/timetable.ts';
import { scratch, script } from '../../support/cli.ts';

function read(text) {
  const path = join(scratch(), 'c.yaml');
  writeFileSync(path, text);
  return readConfig(path);
}
const one = (lines) =>
  `experiments:\n  - name: a\n${lines.map((line) => `    ${line}\n`).join('')}`;

test('several tors and sizes expand into experiments with times of their own', async () => {
  const [stable, alpha] = ['a', 'b'].map((name) => script(scratch(), name, ''));
  const tors = `tor: { stable: ${stable}, alpha: ${alpha} }`;
  const { experiments } = await read(
    one(['type: transfer', 'every: 1h', 'sizes: [50KiB, 1MiB]', tors]),
  );
  expect(experiments.map(({ name, options }) => [name, options.tor, options.sizes])).toEqual([
    ['a/stable/50KiB', stable, ['50KiB']],
    ['a/stable/1MiB', stable, ['1MiB']],
    ['a/alpha/50KiB', alpha, ['50KiB']],
    ['a/alpha/1MiB', alpha, ['1MiB']],
  ]);
  expect(new Set(experiments.map(({ timetable }) => timetable.next(0))).size).toBe(4);
});

test("an experiment without Tor is announced, and takes none of tor's defaults", async () => {
  const defaults = 'defaults: { guards: none, torrc: [SafeLogging 1] }\n';
  const lines = ['type: measure', 'every: 1h', 'targets: [a.test]', 'client: none'];
  expect(noTorWarnings(await read(defaults + one(lines)))).toEqual([
    expect.stringMatching(/^a: .*sites will see this machine's address/),
  ]);
  expect(noTorWarnings(await read(one([...lines, 'lab: true'])))).toEqual([]);
  await expect(read(one([...lines, 'guards: none']))).rejects.toThrow('"guards" needs');
});

test('defaults reach the experiments that have them, and torrc lines add up', async () => {
  const defaults = 'source: here\ndefaults: { profile: firefox, torrc: [SafeLogging 1] }\n';
  const { experiments } = await read(
    defaults + one(['type: transfer', 'every: 1h', 'torrc: [ConfluxEnabled 0]']),
  );
  expect(experiments[0].options).toEqual({
    source: 'here',
    torrc: ['SafeLogging 1', 'ConfluxEnabled 0'],
  });
});

test.each([
  [['type: measure', 'evry: 5min'], /c\.yaml:4: "evry" is not a setting; did you mean "every"\?/],
  [['type: crawll', 'every: 5min'], /:3: "crawll" is neither.*did you mean "crawl"/],
  [['type: measure', 'every: 5'], /:4: "every" must be a time with its unit/],
  [['type: measure'], /:2: a: .*either "every".* or "cron"/],
  [['type: measure', 'cron: 0 3 * *'], /:2: a: .*not a cron line/],
  [['type: measure', 'cron: 0 0 30 2 *'], /never comes/],
  [['type: crawl', 'every: 1d'], /:2: a: name a list to crawl/],
  [['type: measure', 'every: 1d', 'guards: some'], /:5: "guards" must be none/],
  [
    ['type: measure', 'every: 1d', 'tor: /no/tor'],
    /:5: a: .*\/no\/tor.*does not exist; correct "tor"/,
  ],
  [['type: transfer', 'every: 1d', 'sizes: [5x]'], /:5: "sizes" must be a size/],
  [['type: compare', 'every: 1d', 'top: 5'], /:5: a: "top" chooses from a list; .* with "list"/],
  [
    ['type: measure', 'every: 1d', 'labRttMs: 5', 'torControl: "9051"'],
    /:6: a: "torControl" uses a running tor as it is, so "labRttMs" cannot/,
  ],
  [['type: ./none.js', 'every: 1d'], /:3: cannot load the experiment/],
])('%j is refused with its line', async (lines, message) => {
  await expect(read(one(lines))).rejects.toThrow(message);
});

test('a mistake that an experiment inherits is refused with its line in the defaults', async () => {
  const text = `defaults:\n  tor: /no/tor\n${one(['type: transfer', 'every: 1d'])}`;
  await expect(read(text)).rejects.toThrow(/c\.yaml:2: a: .*correct "tor"/);
});

describe('a timetable', () => {
  const at = (time) => Date.parse(`2026-03-01T${time}Z`);

  test('keeps to its interval and offset', () => {
    const timetable = toTimetable({ every: '5min', offset: '1min' }, '');
    expect(timetable.next(at('10:00:59'))).toBe(at('10:01:00'));
    expect(timetable.next(at('10:01:00'))).toBe(at('10:06:00'));
  });

  test('reads cron in UTC, and moves it by less than five minutes, the same each time', () => {
    const next = (identity) => toTimetable({ cron: '0 3 * * *' }, identity).next(at('00:30:00'));
    expect(next('a')).toBe(next('a'));
    expect(next('a')).not.toBe(next('b'));
    expect(next('a')).toBeGreaterThanOrEqual(at('03:00:00'));
    expect(next('a')).toBeLessThan(at('03:05:00'));
  });

  test('is due once after a jump of the clock, however large', () => {
    const timetable = toTimetable({ every: '1h', offset: '0s' }, '');
    expect(latestDue(timetable, at('10:00:00'), at('10:59:00'))).toBeUndefined();
    expect(latestDue(timetable, at('10:00:00'), at('13:30:00'))).toEqual({
      dueAt: at('13:00:00'),
      skipped: 2,
    });
    expect(latestDue(timetable, 0, at('13:30:00'))?.dueAt).toBe(at('13:30:00'));
  });
});
