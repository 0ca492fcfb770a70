// `torperf2 export` and its filter flags.

import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { Command } from 'commander';
import { expect, test } from 'vitest';
import { addFilterFlags, toFilter } from '../../../cli/flags/filter.ts';
import { expectRefusal, start, torperf2 } from '../../support/cli.ts';
import { idsIn, NOON, openStore, result } from '../../support/results.ts';

function filterOf(line) {
  const command = addFilterFlags(new Command().exitOverride().configureOutput({ writeErr() {} }));
  return toFilter(command.parse(line.split(' '), { from: 'user' }).opts());
}

async function sample() {
  const store = openStore();
  await store.add([
    result('a'),
    result('b', { at: NOON + 1000, url: 'http://a.test/b', outcome: 'failed', run: 'r' }),
    result('c', { at: Date.now() - 3_600_000, url: 'http://xn--bcher-kva.test/', source: 'far' }),
    result('d', {
      at: Date.now(),
      outcome: 'timeout',
      type: 't',
      experiment: 'e',
      network: 'public',
    }),
  ]);
  return store;
}

test.each([
  ['--since 2025-03-04', 'abcd'],
  ['--until 2025-03-04', ''],
  ['--since 2025-03-04T12:00:01', 'bcd'],
  ['--until 2025-03-04T12:00:01.000000Z', 'a'],
  ['--until 2025-03-04T17:30:00.5+0530', 'a'],
  ['--since 2025-03-04T07:01-05:00', 'cd'],
  ['--since 1.5h --until 30min', 'c'],
  ['--since 7d', 'cd'],
  ['--outcome failed,Timeout', 'bd'],
  ['--outcome ok --outcome failed', 'abc'],
  ['--target A.test', 'abd'],
  ['--target http://a.test', 'ad'],
  ['--target bücher.test', 'c'],
  ['--run r', 'b'],
  ['--source far', 'c'],
  ['--type t', 'd'],
  ['--experiment e', 'd'],
  ['--network lab --target a.test', 'ab'],
])('%s selects "%s"', async (line, ids) => {
  expect(idsIn(await sample(), filterOf(line)).join('')).toBe(ids);
});

test.each([
  ...['03/04/2025', '4.3.25', '2025', '7', '6M', 'May'].map((t) => [`--since ${t}`, 'Give a date']),
  ...['02-30', '13-01', '03-04T25:00'].map((t) => [`--until 2025-${t}`, 'no such date']),
  ['--since 1d --until 2d', 'must be earlier'],
  ['--outcome ok,good', 'The outcomes are'],
  ['--target a.test/b', 'a whole URL'],
  ['--target a.test:8080', 'a whole URL'],
])('%s is refused', (line, why) => {
  expect(() => filterOf(line)).toThrow(why);
});

test('results go to stdout and the count to stderr, with times in UTC in any zone', async () => {
  const args = ['export', '--format', 'jsonl', '--out', (await sample()).folder];
  const env = { TZ: 'Asia/Tokyo' };
  const some = await torperf2([...args, '--until', '2025-03-04 12:01'], { env });
  expect(some.json().map(({ id }) => id)).toEqual(['a', 'b']);
  expect(some).toMatchObject({ code: 0, stderr: 'Exported 2 measurements.\n' });
  const none = await torperf2([...args, '--run', 'absent']);
  expect(none).toMatchObject({ code: 0, stdout: '' });
  expect(none.stderr).toMatch(/^No measurements matched\.\nNothing matches --run.*"r"/);
});

test('a reader that goes away ends the export quietly', async () => {
  const run = start(['export', '--format', 'har', '--out', (await sample()).folder]);
  run.child.stdout.destroy();
  expect(await run.done).toMatchObject({ code: 0, stderr: '' });
  expect(run.leftovers()).toEqual([]);
});

test('a folder without results is refused', async () => {
  expectRefusal(await torperf2(['export', '--format', 'csv']), 2, /no results in .*--out/);
});

test('the ending gives the format and the packing, unless --format says otherwise', async () => {
  const { folder } = await sample();
  const to = (name, ...more) =>
    torperf2(['export', '--out', folder, '--to', `${folder}/${name}`, ...more]);
  const [packed, other, unknown] = await Promise.all([
    to('a.CSV.gz'),
    to('a.har', '--format', 'requests'),
    to('a.json'),
  ]);
  expect(packed).toMatchObject({ code: 0, stderr: expect.stringContaining('row for each meas') });
  expect(String(gunzipSync(readFileSync(`${folder}/a.CSV.gz`)))).toMatch(/^id,startedAt,/);
  expect(other.stderr).toMatch(/named like har, but gets requests[^]*requests of 4 measurements/);
  expect(readFileSync(`${folder}/a.har`, 'utf8')).toMatch(/^measurement,/);
  expectRefusal(unknown, 2, /a\.json names no format; give --format/);
});
