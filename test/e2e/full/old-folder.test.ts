// A crawl that the first release began is finished by this one.

import { expect, test } from 'vitest';
import { torperf2 } from '../../support/cli.ts';
import { copyOfOldFolder } from '../../support/old-folder.ts';
import { openStore } from '../../support/results.ts';
import { groups } from '../../../results/store/queries.ts';

test('--resume loads just the sites that were left, into the same group', async () => {
  const out = copyOfOldFolder();
  const run = await torperf2(['crawl', '--resume', '--json', '--out', out]);
  expect(run.json(), run.stderr).toMatchObject([
    { url: 'https://two.test/', outcome: 'ok', network: 'lab' },
    { url: 'https://three.test/', outcome: 'ok', network: 'lab' },
  ]);
  expect(groups(openStore(out), { experiment: 'crawl' })).toMatchObject([{ attempts: 3 }]);
});
