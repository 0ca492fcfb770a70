import { expect, test } from 'vitest';
import { expectRefusal, start, torperf2 } from '../../support/cli.ts';
import { rankedRows } from '../../support/lists.ts';

test('targets prints results to stdout and bad rows to stderr', async () => {
  const input = `${rankedRows(3)}4,no site\n`;
  const run = await torperf2(['targets', '-', '--ranks', '2-2', '--json'], { input });
  expect(run.json()).toEqual([{ url: 'https://site2.test/', rank: 2 }]);
  expect(run.stderr).toMatch(/^warning: stdin:4: skipped: .*\n$/);
  expect(run.code).toBe(0);
});

test('targets ends quietly when its reader has had enough', async () => {
  const run = start(['targets', '-'], { input: rankedRows(100_000) });
  run.child.stdout.once('data', () => run.child.stdout.destroy());
  expect(await run.done).toMatchObject({ code: 0, stderr: '' });
  expect(run.stdout).toMatch(/^https:\/\/site1\.test\/\n/);
});

test('targets refuses a missing file and a backward range', async () => {
  expectRefusal(await torperf2(['targets', 'none.csv']), 2, /none.csv: there is no such file/);
  expectRefusal(await torperf2(['targets', '-', '--ranks', '9-1']), 2, /first and last rank/);
});
