import { createHash } from 'node:crypto';
import { existsSync, utimesSync } from 'node:fs';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { InputError } from '../../../../errors.ts';
import { scanList } from '../../../../experiments/lists/scan.ts';
import { toUrl } from '../../../../experiments/run/url.ts';
import { unpack } from '../../../../input/unpack.ts';
import { folderWith } from '../../../support/folder.ts';
import { rankedRows, read, readContent } from '../../../support/lists.ts';
import { zip } from '../../../support/zip.ts';

const CLEAN = '1,a.test\n2,b.test\n';
const RANKED = [
  { url: 'https://a.test/', rank: 1 },
  { url: 'https://b.test/', rank: 2 },
];

test.each([
  ['Tranco', CLEAN, 'rank,domain'],
  [
    'Majestic',
    'GlobalRank,TldRank,Domain,TLD\n1,7,a.test,test\n2,8,b.test,test',
    'globalrank,domain',
  ],
  ['CrUX', 'origin,rank\nhttps://b.test,2\nhttps://a.test,1\n', 'origin,rank'],
  [
    'a title and semicolons',
    'Top sites;\r\n;\r\nRANK; Domain\r\n1;A.test\r\n2;b.test',
    'rank,domain',
  ],
  ['quotes and tabs', '"rank"\t"url"\r"1"\t"a.test"\r"2e+00"\t"b.test"\r', 'rank,url'],
  ['spaces', '  1. a.test\n  2. b.test # second\n', 'rank,domain'],
  ['UTF-16', Buffer.from(`\uFEFF${CLEAN}`, 'utf16le'), 'rank,domain'],
  ['gzip', gzipSync(`\uFEFF${CLEAN}`), 'rank,domain (gzip)'],
  ['zip', zip({ 'README.txt': 'Hi', '__MACOSX/._l': 'x', 'l.csv': CLEAN }), 'rank,domain (zip)'],
])('%s reads as the same ranked list', async (_, content, format) => {
  expect(await readContent(content)).toMatchObject({
    targets: RANKED,
    warnings: [],
    facts: { format },
  });
});

test('a plain list keeps its URLs, gives domains https, and has no ranks', async () => {
  const { targets } = await readContent(
    '# mine\nbücher.test # shop\nhttp://a.test/x,y#z\n\nb.test\nc.test, d.test\nhttps://B.test\n',
  );
  expect(targets).toEqual(
    ['https://xn--bcher-kva.test/', 'http://a.test/x,y#z', 'https://b.test/'].map((url) => ({
      url,
    })),
  );
});

test('a URL that ends its cell is not run together with the next cell', async () => {
  const { urls } = await readContent('https://a.test/,NEWS\nhttps://b.test/,NEWS\n');
  expect(urls).toEqual(['https://a.test/', 'https://b.test/']);
});

test('the url column wins over another column of domains', async () => {
  const { urls } = await readContent('source,url\ns.test,a.test\ns.test,\ns.test,b.test\n');
  expect(urls).toEqual(['https://a.test/', 'https://b.test/']);
});

test('the result does not depend on where chunks end', async () => {
  const notes = 'url,notes\r\nü.test,"two\r\nlines, ""quoted"""\r\n"stray.test,\r\nb.test,"x"\r\n';
  const bytes = Buffer.from(`url,notes\r\n${'a.test,\r\n'.repeat(60)}${notes.slice(11)}`);
  for (const size of [1, 2, 3, 7, 64, 1000]) {
    const pieces = Array.from({ length: Math.ceil(bytes.length / size) }, (_, i) =>
      bytes.subarray(i * size, (i + 1) * size),
    );
    const urls = [];
    const scan = await scanList({ label: 'l', chunks: Readable.from(pieces) }, (t) =>
      urls.push(t.url),
    );
    expect(urls.slice(60)).toEqual(['https://xn--tda.test/', 'https://b.test/']);
    expect(scan.warnings).toEqual(['l:64: skipped: its quotes do not pair up']);
  }
});

test('bad rows are reported by line, ten at most, and all are counted', async () => {
  const bad = 'x,c.test\n4,ftp://d.test\n5,https://u:hunter2@e.test/\n' + '6,\n'.repeat(20);
  const { warnings, facts, targets } = await readContent(`${rankedRows(9)}\n${bad}`);
  expect(targets).toHaveLength(9);
  expect(facts.skippedRows).toBe(23);
  expect(warnings).toHaveLength(11);
  expect(warnings[0]).toMatch(/list:11: skipped: "x" is not a rank/);
  expect(warnings[10]).toMatch(/skipped 13 more, 23 rows in all/);
  expect(warnings.join()).not.toContain('hunter2');
});

test.each([
  ['an empty file', '', /has no rows/],
  ['a header alone', 'rank,domain\n', /has no rows/],
  ['an error page', '\n<!DOCTYPE html>\na.test\n', /HTML/],
  ['JSON', '[\n"a.test",\n"b.test"\n]', /JSON/],
  ['prose', `${'Some words, and more.\n'.repeat(20)}a.test\n`, /20 of 21 rows/],
  ['a picture', Buffer.from('89504e470d0a1a0a0000000d', 'hex'), /binary/],
  ['an endless line', `a.test\n${'a'.repeat(200_000)}`, /list:2: this line is longer/],
  ['a cut gzip', gzipSync(rankedRows(9000)).subarray(0, -50), /gzip file is damaged/],
  ['a cut zip', zip({ l: CLEAN }).subarray(0, -30), /zip file is damaged/],
  ['a zip with a wrong checksum', zip({ l: CLEAN }, { checksum: 1 }), /checksum/],
  ['a zip of two lists', zip({ a: CLEAN, b: CLEAN }), /holds 2 files/],
  ['a huge zip', zip({ l: CLEAN }, { size: 2 ** 31 }), /more than 1024 MiB/],
])('%s is refused before any target is handed over', async (_, content, message) => {
  const reading = readContent(content, { top: 1 }, { onTargets: () => expect.unreachable() });
  await expect(reading).rejects.toThrow(message);
  await expect(reading).rejects.toBeInstanceOf(InputError);
});

test('unpacking stops at the size limit', async () => {
  const { chunks } = await unpack(Readable.from([gzipSync(Buffer.alloc(2 ** 22))]), 'l', 2 ** 20);
  await expect(Readable.from(chunks).toArray()).rejects.toThrow('l: it holds more than 1 MiB');
});

test('the facts describe the whole file, however little is taken', async () => {
  const content = Buffer.concat([gzipSync(rankedRows(50_000)), Buffer.alloc(500_000)]);
  const path = folderWith({ list: content })('list');
  utimesSync(path, 0, new Date('2024-03-01T00:00:00Z'));
  expect((await read(path, { top: 1 })).facts).toEqual({
    name: path,
    format: 'rank,domain (gzip)',
    sha256: createHash('sha256').update(content).digest('hex'),
    date: '2024-03-01T00:00:00.000Z',
    skippedRows: 0,
  });
});

test("toUrl's short cut agrees with the URL parser", () => {
  const label = fc.constantFrom('a', 'b-', '_c', '1', '0x1', 'xn--', 'onion', '', 'z'.repeat(63));
  const outcome = (text) => {
    try {
      return toUrl(text);
    } catch {
      return 'refused';
    }
  };
  const parts = [fc.constantFrom('', 'http://', 'https://'), fc.array(label, { maxLength: 5 })];
  fc.assert(
    fc.property(...parts, fc.constantFrom('', '/'), (scheme, labels, end) => {
      const text = scheme + labels.join('.') + end;
      // Capitals always take the long way.
      expect(outcome(text)).toBe(outcome(text.toUpperCase()));
    }),
    { seed: 1, numRuns: 2000 },
  );
});

const SAMPLES = '../shared/data/toplists';

describe.skipIf(!existsSync(SAMPLES))(`published lists (skipped without ${SAMPLES})`, () => {
  test.each([
    ['alexa-2019_top2000.csv', 2000, 'google.com'],
    ['tranco_top2000.csv', 2000, 'google.com'],
    ['umbrella-2021_rank-stripped_top2000.csv', 1998, 'google.com'],
    ['cloudflare-radar-2024_first2000.csv', 1999, '0.sb'],
  ])('%s has %i targets', async (name, count, first) => {
    const { urls } = await read(`${SAMPLES}/${name}`);
    expect([urls.length, urls[0]]).toEqual([count, `https://${first}/`]);
  });
});
