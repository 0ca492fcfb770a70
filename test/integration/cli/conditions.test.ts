// The flags that choose loads by their conditions.

import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { torperf2 } from '../../support/cli.ts';
import { mixed } from '../../support/conditions.ts';

const words = (markup) => markup.replace(/<[^>]*>/g, ' ').replace(/\s+/g, ' ');

test.each([
  ['--optimistic-data on', [600, 600]],
  ['--optimistic-data off --profile firefox', [300]],
  ['--browser Firefox --parallel 1 --single-onion off --profile firefox', [300]],
  ['--parallel 2', []],
  ['--exclude-cbt', [600, 600]],
])('export %s chooses them', async (flags, times) => {
  const run = await torperf2([
    'export',
    '--format',
    'jsonl',
    '--out',
    mixed().folder,
    ...flags.split(' '),
  ]);
  expect([run.code, run.json().map(({ loadMs }) => loadMs)]).toEqual([0, times]);
});

test('a report says which condition it was filtered by', async () => {
  const args = ['report', '--to', 'r.html', '--out', mixed().folder, '--optimistic-data', 'off'];
  const { cwd } = await torperf2(args);
  const text = words(readFileSync(`${cwd}/r.html`, 'utf8'));
  expect(text).toMatch(/Report of 4 measurements.*Filter: optimistic-data off/);
});
