// The `report` command.

import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { torperf2 } from '../../support/cli.ts';
import { openStore } from '../../support/results.ts';

test('report refuses a name that is not of an HTML file', async () => {
  const { folder } = openStore();
  const run = await torperf2(['report', '--out', folder, '--to', `${folder}/r.pdf`]);
  expect([run.code, existsSync(`${folder}/r.pdf`)]).toEqual([2, false]);
  expect(run.stderr).toMatch(/must end in \.html/);
});
