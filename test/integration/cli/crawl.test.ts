// What `crawl` prints when no load is left to do.

import { expect, test } from 'vitest';
import { torperf2 } from '../../support/cli.ts';
import { record } from '../../support/records.ts';
import { openStore } from '../../support/results.ts';
import { DOUBTFUL, SOUND } from '../../support/caveats.ts';

test("a crawl's closing summary counts the caveats of all its loads, those before a resumption too", async () => {
  const store = openStore();
  const about = { type: 'crawl', experiment: 'crawl', options: { lab: true, list: 'sites.txt' } };
  const list = { name: 'sites.txt', date: '2025-03-04', sha256: '0' };
  const { id: run } = await store.runs.create(about, async () => ({ list }));
  const fault = { ...DOUBTFUL, outcome: 'harness-fault' };
  store.addRecords([DOUBTFUL, SOUND, SOUND, fault].map((fields) => record({ run, ...fields })));
  const { stdout, stderr } = await torperf2(['crawl', '--resume', '--out', store.folder]);
  expect(stdout, stderr).toMatch(/^1 of 3 loads cut off.*--wait-for SELECTOR/m);
  expect(stdout.match(/build timeout/g)).toHaveLength(1);
});
