// The `calibrate` command.

import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { expectRefusal, torperf2 } from '../../support/cli.ts';
import { filesIn } from '../../support/results.ts';
import { storeWith, transfer } from '../../support/transfers.ts';

const ours = transfer('ours', { labRttMs: 0, labNetwork: 'near', labNetworkDigest: 'aa' });
const theirs = (source, dataCompleteMs) =>
  transfer(source, {
    network: 'public',
    importedFrom: 'tpf',
    source,
    transfer: { dataCompleteMs },
  });

test('calibrate prints each row, and draws the curves in a new file each time', async () => {
  const { folder } = await storeWith([ours, theirs('op-a', 200), theirs('op-b', 1000)]);
  const [table, json] = await Promise.all([
    torperf2(['calibrate', '--out', folder]),
    torperf2(['calibrate', '--out', folder, '--source', 'op-b', '--json']),
  ]);
  expect(table.stdout).toMatch(
    /^50 KiB, last byte \(ms\) +lab +1 +200 +200 +200 +0\.50 +1\.00\n +public +2 +280 +600 +920$/m,
  );
  expect(json.json()).toMatchObject([
    { reference: { sources: ['op-b'] }, rows: [{ distance: 0 }, { distance: 0 }, { distance: 1 }] },
  ]);
  const starts = filesIn(`${folder}/reports`).map((path) => readFileSync(path, 'utf8').slice(0, 4));
  expect(starts).toEqual(['<svg', '<svg']);
});

test.for([
  [[ours], /no imported downloads .*`torperf2 import FILE --out /],
  [
    [theirs('op-a', 1)],
    /no lab downloads.*`torperf2 transfer --lab-network public --runs 60 --out /,
  ],
])('calibrate names the command that makes the missing side: %#', async ([results, message]) => {
  const { folder } = await storeWith(results);
  expectRefusal(await torperf2(['calibrate', '--out', folder]), 2, message);
});
