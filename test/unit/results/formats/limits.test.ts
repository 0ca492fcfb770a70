// Files that are past a limit, and large ones that are not.

import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { readDocuments } from '../../../../directory/index.ts';
import { JsonLimits } from '../../../../input/json-limits.ts';
import { Waste } from '../../../../input/waste.ts';
import { toTpf } from '../../../../results/index.ts';
import { fileWith, imported, transfer } from '../../../support/transfers.ts';

const HAR = '{"log":{"entries":[';
const LINE = `${toTpf(transfer('a').measurement).trim()}\n`;

test.each([
  ['tiny values', HAR + '{},'.repeat(600_000), 'a million values'],
  ['deep nesting', HAR + '['.repeat(600), 'nested more than 500'],
  ['a run of blanks', HAR + ' '.repeat(2 ** 21), '1 MiB of blanks'],
  ['entries that are none', HAR + '{},'.repeat(10_001), 'are damaged'],
  ['a file that is cut short', `${HAR}{"a":`, 'damaged or cut short'],
])('a HAR is refused for %s', async (_, text, why) => {
  const problems = [expect.stringContaining(why)];
  expect(await imported(fileWith(gzipSync(text)))).toMatchObject({ unreadable: 1, problems });
});

test('a file of bad lines gives few warnings, and what came before is kept', async () => {
  const path = fileWith(LINE + 'x\n'.repeat(50_000));
  const { added, unreadable, problems } = await imported(path, { maxNamed: 2 });
  expect([added, unreadable, problems.length]).toEqual([1, 1, 4]);
  expect(problems[3]).toMatch(/gave up on .* more than 10,000 records/);
});

test('a file of blank lines is given up', async () => {
  const { added, problems } = await imported(fileWith(LINE + '\n'.repeat(1_100_000)));
  expect([added, problems]).toEqual([1, [expect.stringContaining('a million lines')]]);
});

test('repeats count only in a packed file, and only if they are nearly all of it', () => {
  const reading = (packed, distinct) => () => {
    const waste = new Waste('file', packed);
    for (let n = 0; n < 30_000; n++) waste.good(() => String(n % distinct));
  };
  expect(reading(true, 100)).toThrow('are repeated');
  expect(reading(true, 5000)).not.toThrow();
  expect(reading(false, 1)).not.toThrow();
});

test('brackets in a string are not counted, wherever a piece ends', () => {
  const limits = new JsonLimits({ maxDepth: 1 });
  for (const character of JSON.stringify(['"[[', '\\', '{{']).split('')) limits.check(character);
  expect(() => limits.check('[[')).toThrow('nested');
});

test.each([
  ['bad documents', 'router x\n'.repeat(20_000), 'are damaged'],
  ['blank lines', '\n'.repeat(600_000), '500,000 lines'],
])('reading directory documents gives up on %s', async (_, text, why) => {
  let last;
  for await (const document of readDocuments(fileWith(text))) last = document;
  expect(last.message).toContain(why);
});
