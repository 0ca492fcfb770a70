// Lists that can be read in two ways: the right one is taken, and the choice is said.

import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { describeUnresolved } from '../../../../cli/output/progress.ts';
import { rankedRows, readContent } from '../../../support/lists.ts';
import { zip } from '../../../support/zip.ts';

const TWO_COLUMNS = 'site,Mirror URL\na.test,c.test\nb.test,d.test\n';
const WAYS = [
  (text) => text,
  (text) => text.replace(/[^,\n]+/g, (cell) => `"${cell.trim()}"`),
  (text) => `\uFEFF${text.replaceAll(',', ';').replaceAll('\n', '\r\n\r\n')}`,
  (text) => Buffer.from(`\uFEFF${text.replaceAll(',', '\t').toUpperCase()}`, 'utf16le'),
];

async function summary(content, options) {
  const { targets, warnings } = await readContent(content, options);
  const sites = targets.map(({ url, rank }) => url[8] + (rank ?? '')).join(' ');
  return [sites, warnings.join('\n').toLowerCase()];
}

test.each([
  ['tranco_rank,domain\n30,c.test\n1,a.test\n', 'a1 c30', /^$/],
  ['domain,Alexa Rank\nc.test,30\na.test,1\n', 'a1 c30', /^$/],
  ['Rang,Webseite\n30,c.test\n1,a.test\n', 'a1 c30', /^$/],
  ['Domain,Open Page Rank,Rank\nc.test,9,30\na.test,10,1\n', 'a1 c30', /^$/],
  [',list_rank,domain\n0,30,c.test\n1,1,a.test\n', 'a1 c30', /^$/],
  [
    'prev_rank,new_rank,url\n1,30,c.test\n2,1,a.test\n3,2,b.test\n',
    'a1 b2 c30',
    /column 2 \("new_rank"\), not column 1/,
  ],
  ['Domain,Domain Rank\na.test,98\nb.test,91\n', 'a b', /order of the rows .* \("domain rank"\)/],
  ['domain,my_rank\nb.test,9\na.test,1\nc.test,20\n', 'a1 b9 c20', /ranks from column 2/],
  ['domain,alexa_rank\nb.test,9\na.test,\n', 'b a', /order of the rows/],
  ['900,c.test\n50,b.test\n3,a.test\n', 'a3 b50 c900', /ranks from column 1;/],
  ['V1,V2\n30,c.test\n1,a.test\n', 'a1 c30', /^$/],
  ['index,domain\n30,c.test\n1,a.test\n', 'c a', /order of the rows/],
  ['1,98000,a.test\n2,54000,b.test\n', 'a1 b2', /ranks from column 1, not column 2/],
  ['name,cdn\na.test,x.test\nb.test,\n', 'a b', /column 1 \("name"\), not/],
  [',domain\n0,c.test\n1,a.test\n', 'c a', /^$/],
  [
    'visits,domain\n900,c.test\n70,a.test\n',
    'c a',
    /order of the rows .* not column 1 \("visits"\)/,
  ],
  ['0,1001,a.test\n1,1002,b.test\n', 'a1001 b1002', /ranks from column 2, not column 1/],
  ['My sites,,\n0,1001,a.test\n1,1002,b.test\n', 'a1001 b1002', /ranks from column 2/],
  ['1,1001,a.test\n2,1002,b.test\n', 'a1001 b1002', /ranks from column 2, not column 1/],
  ['1000,1001,a.test\n1004,1005,b.test\n', 'a1001 b1005', /ranks from column 2, not column 1/],
  ['1,1,a.test\n2,1,b.test\n', 'a1 b2', /ranks from column 1, not column 2/],
  ['0,a.test\n1,b.test\n', 'a b', /order of the rows/],
  ['a.test,7\nb.test,3\n', 'a b', /order of the rows .* not column 2/],
  ['a.test, b.test, c.test\n', 'a b c', /every cell/],
  ['a.test,b.test,\nc.test\n', 'a b c', /every cell/],
  [TWO_COLUMNS, 'a b', /column 1 \("site"\), not those in column 2 \("mirror url"\).*--column/],
  ['a.test,c.test\nb.test,d.test\n', 'a b', /column 1, not those in column 2/],
  ['rank,Domain,IDN_Domain\n1,a.test,a.test\n2,b.test,b.test\n', 'a1 b2', /^$/],
  [`1,${'x,'.repeat(30)}a.test\n2,${'x,'.repeat(30)}b.test\n`, 'a1 b2', /^$/],
])('%j gives %s, however it is saved', async (text, sites, said) => {
  for (const save of WAYS) {
    expect(await summary(save(text))).toEqual([sites, expect.stringMatching(said)]);
  }
});

test('a URL with commas is not cut up', async () => {
  const urls = ['https://a.test/', 'https://b.test/story,title.html'];
  expect(await readContent(urls.join('\n'))).toMatchObject({ urls, warnings: [] });
});

test('sites on one line may have only spaces between them', async () => {
  expect((await summary('a.test b.test  c.test'))[0]).toBe('a b c');
});

test.each([
  [TWO_COLUMNS, 'mirror_url', 'c d'],
  [TWO_COLUMNS, 2, 'c d'],
  [TWO_COLUMNS, '1', 'a b'],
  ['a.test,b.test,c.test\n', 2, 'b'],
  [`${'x,'.repeat(300)}a.test\n`, 301, 'a'],
])('%j with the column %s gives %s, and nothing to say', async (text, column, sites) => {
  for (const save of WAYS) expect(await summary(save(text), { column })).toEqual([sites, '']);
});

test.each([
  [TWO_COLUMNS, 'sight', /no "column" is called "sight"; use site, Mirror URL/],
  ['1,a.test\n', 'url', /no header, so give the column's number/],
  ['1,a.test\n', 1, /"column" 1 holds no sites, but column 2 does/],
])('%j with the column %s is refused', async (text, column, message) => {
  await expect(readContent(text, { column })).rejects.toThrow(message);
});

test.each([
  ['an .xlsx', zip({ '[Content_Types].xml': '', 'xl/workbook.xml': '' }), /save it as CSV/],
  ['an .xls', Buffer.from('d0cf11e0a1b11ae1', 'hex'), /save it as CSV/],
  ['a gzip of one row', gzipSync('1,a.test\n'.repeat(500_000)), /more than 100 times its size/],
  ['endless blank rows', rankedRows(60) + '\n'.repeat(2_100_000), /2,000,000 blank rows/],
])('%s is refused', async (_, content, message) => {
  await expect(readContent(content)).rejects.toThrow(message);
});

test("a crawl's summary counts the names without an address apart", () => {
  const ok = { outcome: 'ok', cause: null, count: 63 };
  const tally = [
    ok,
    { outcome: 'failed', cause: 'tor:RESOLVEFAILED', count: 30 },
    { outcome: 'timeout', cause: 'timeout:load', count: 7 },
    { outcome: 'harness-fault', cause: 'harness', count: 5 },
  ];
  expect(describeUnresolved(tally).join(' ')).toMatch(/30 names had no address.* 90.0% were ok/);
  expect(describeUnresolved([ok])).toEqual([]);
});
