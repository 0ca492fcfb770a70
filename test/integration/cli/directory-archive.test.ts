// The `directory archive` command.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { expectRefusal, scratch, torperf2 } from '../../support/cli.ts';
import { consensus, MICRODESCRIPTOR } from '../../support/directory/archived.ts';

const NOON = '2018-11-19T12:00Z';

test('the command files what it can, names what it cannot, and exits with 2', async () => {
  const cwd = scratch();
  writeFileSync(join(cwd, 'good'), consensus(NOON));
  writeFileSync(join(cwd, 'micro'), MICRODESCRIPTOR);
  const run = await torperf2(['directory', 'archive', 'absent', 'micro', 'good'], { cwd });
  expect(run.stderr).toMatch(/absent: there is no such file\n.*micro:1: .*--time/);
  expect(run.stdout).toMatch(/^1 document added to .*torperf2-data\/directory; 2 refused/);
  expect(run.code).toBe(2);
  const again = await torperf2(
    ['directory', 'archive', 'micro', 'good', '--time', NOON, '--json'],
    { cwd },
  );
  expect(again.json().map(({ added }) => added)).toEqual([true, false]);
  expect(again.code).toBe(0);
  expectRefusal(
    await torperf2(['directory', 'archive', 'good', '--out', 'good'], { cwd }),
    3,
    /cannot write to/,
  );
});
