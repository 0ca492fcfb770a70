// What a report, an export and publishing do with files that the user did not name.

import { appendFileSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { exportResults } from '../../../../results/formats/export.ts';
import { publishDays } from '../../../../results/formats/publish.ts';
import { writeReport } from '../../../../web/report.ts';
import { folderWith } from '../../../support/folder.ts';
import { openStore, result } from '../../../support/results.ts';

const read = (path) => readFileSync(path, 'utf8');

test("a report replaces its own CSV, but neither an export's nor an edited one", async () => {
  const [store, path] = [openStore(), folderWith()];
  const report = async () => (await writeReport(store, { to: path('week.html') })).csv;
  await report();
  await store.add([result('one')]);
  expect(await report()).toBe(path('week.csv'));
  expect(read(path('week.csv'))).toContain('\none,');

  await exportResults(store, { format: 'csv', to: path('week.csv') });
  const exported = read(path('week.csv'));
  expect([await report(), await report()]).toEqual(Array(2).fill(path('week.report.csv')));
  appendFileSync(path('week.report.csv'), 'my note\n');
  await expect(report()).rejects.toThrow("are not this report's");
  expect(read(path('week.csv'))).toBe(exported);
  expect(read(path('week.report.csv'))).toContain('my note');
});

test('a report from before digests is replaced with its CSV', async () => {
  const [store, path] = [openStore(), folderWith()];
  const { html, csv } = await writeReport(store, { to: path('week.html') });
  writeFileSync(html, read(html).replace(/<meta name="csv-sha256".*?>/, ''));
  expect((await writeReport(store, { to: html })).csv).toBe(csv);
});

test('an export replaces neither a stored HAR nor an edited one in a folder', async () => {
  const [store, path] = [openStore(), folderWith()];
  const [{ har }] = await store.add([result('one')]);
  await expect(exportResults(store, { format: 'har', to: har })).rejects.toThrow('own files');

  const warnings = [];
  const options = { format: 'har', to: path(), onWarning: (text) => warnings.push(text) };
  await exportResults(store, options);
  await exportResults(store, options);
  const file = path(readdirSync(path())[0]);
  writeFileSync(file, 'edited');
  await exportResults(store, options);
  expect([read(file), warnings]).toEqual(['edited', [expect.stringContaining('left as it is')]]);
});

test("publishing leaves another program's index.xml", async () => {
  const path = folderWith({ 'index.xml': '<rss></rss>' });
  await expect(publishDays(openStore(), path())).rejects.toThrow('not an index of daily files');
  expect([readdirSync(path()), read(path('index.xml'))]).toEqual([['index.xml'], '<rss></rss>']);
});
