// The export formats, and where an export goes.

import { execFileSync } from 'node:child_process';
import { lstatSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { Ajv } from 'ajv';
import { har as validateHar } from 'har-validator';
import { describe, expect, test, vi } from 'vitest';
import { CSV_COLUMNS } from '../../../../results/formats/csv.ts';
import { exportResults, harExtensionSchema } from '../../../../results/index.ts';
import { expectValidHar, readHar } from '../../../support/har.ts';
import { folderWith } from '../../../support/folder.ts';
import { NOON, openStore, result } from '../../../support/results.ts';

async function storeWith(results) {
  const store = openStore();
  await store.add(results);
  return store;
}
const three = () =>
  ['a', 'b', 'c'].map((id, i) => result(id, { at: NOON + i * 1000, title: '文' }));

async function exported(store, format, options = {}) {
  const to = folderWith()('export');
  const counts = await exportResults(store, { format, to, ...options });
  return { ...counts, text: readFileSync(to, 'utf8') };
}

describe('har', () => {
  test.each([0, 1, 3])('%i measurements make one valid file', async (count) => {
    const har = JSON.parse((await exported(await storeWith(three().slice(0, count)), 'har')).text);
    await validateHar(har);
    const matches = new Ajv({ strict: false }).compile(harExtensionSchema());
    expect(matches(har) || matches.errors).toBe(true);
    const { pages, entries } = har.log;
    expect(pages.map(({ id }) => id)).toEqual(['a', 'b', 'c'].slice(0, count));
    expect(new Set(entries.map(({ connection }) => connection)).size).toBe(count);
    for (const page of pages) {
      const own = entries.filter(({ pageref }) => pageref === page.id);
      expect(own).toMatchObject([{ _tor: { streamId: '11', circuitId: '7' } }]);
      await expectValidHar({ log: { ...har.log, pages: [page], entries: own, _tor: page._tor } });
    }
  });

  test('a folder gets each as it was stored, uncompressed', async () => {
    const [store, path] = [await storeWith(three()), folderWith()];
    for (const to of [path('new/'), path('new')]) await exportResults(store, { format: 'har', to });
    const names = readdirSync(path('new'));
    expect(names[0]).toBe('2025-03-04_120000_lab_a.test_a.har');
    expect(names.map((name) => readHar(path(`new/${name}`)))).toEqual(three().map((r) => r.har));
  });

  test.each([
    ['missing', (path) => rmSync(path), 'it is missing'],
    ['cut short', (path) => writeFileSync(path, readFileSync(path).subarray(0, 50)), 'end of file'],
    ['something else', (path) => writeFileSync(path, gzipSync('null')), 'not the HAR'],
  ])('a file that is %s is reported, and the rest are kept', async (_, spoil, why) => {
    const store = await storeWith([...three(), { measurement: result('no-har').measurement }]);
    spoil(store.get('b').har);
    const onWarning = vi.fn();
    const { text, ...counts } = await exported(store, 'har', { onWarning });
    expect(JSON.parse(text).log.pages.map(({ id }) => id)).toEqual(['a', 'c']);
    expect(counts).toEqual({ exported: 2, skipped: 2 });
    expect(onWarning.mock.calls).toEqual([[expect.stringMatching(`^left out b: .*${why}`)]]);
  });
});

test('jsonl has whole records, with paths from the data folder', async () => {
  const one = result('a', { title: 'two\nlines' });
  const { text } = await exported(await storeWith([one]), 'jsonl');
  const har = 'har/2025-03-04/120000_lab_a.test_a.har.gz';
  expect(text.split('\n')).toHaveLength(2);
  expect(JSON.parse(text)).toEqual({ ...one.measurement, har, screenshot: null });
});

describe('csv', () => {
  test('each value is under its column, and negative numbers stay numbers', async () => {
    const store = await storeWith([result('a', { durationMs: -1.5, optimisticData: false })]);
    const [head, row, end] = (await exported(store, 'csv')).text.split('\r\n');
    const cells = row.split(',');
    expect([cells.length, end]).toEqual([CSV_COLUMNS.length, '']);
    expect(Object.fromEntries(head.split(',').map((name, i) => [name, cells[i]]))).toMatchObject({
      ttfbMs: '80',
      transferMs: '10',
      durationMs: '-1.5',
      optimisticData: 'false',
      rank: '',
      circuitPath: ['A', 'B', 'C'].map((digit) => digit.repeat(40)).join(' '),
    });
  });

  test.each([
    ['a,"b"', '"a,""b"""'],
    ['a\nb', '"a\nb"'],
    ['a;=1', '"a;=1"'],
    ['a\0\x1b', 'a\ufffd\ufffd'],
    ['\tx', `"'\tx"`],
    ...['=1+1', '+1', '-1+A1', '@SUM(1)', ' =1', '＝1'].map((title) => [title, `'${title}`]),
  ])('the title %j is written as %j', async (title, cell) => {
    const { text } = await exported(await storeWith([result('a', { title })]), 'csv');
    expect(text).toContain(`http://a.test/,${cell},`);
  });

  test('the manual lists the columns in their order', () => {
    const [, table] = /## Measurements(.*?)\n#/s.exec(
      readFileSync('docs/reference/csv.md', 'utf8'),
    );
    const firstCells = table.match(/^\|[^|]*\|[^|]*/gm).join();
    expect(firstCells.match(/(?<=`)\w+(?=`)/g)).toEqual(CSV_COLUMNS);
  });
});

describe('the destination', () => {
  const many = () => {
    const { measurement } = result('');
    return Array.from({ length: 300 }, (_, i) => ({ measurement: { ...measurement, id: `${i}` } }));
  };

  test('a slow reader holds the export back, and its failure is named', async () => {
    const store = await storeWith(many());
    const write = vi.fn();
    const to = new Writable({ write });
    const exporting = exportResults(store, { format: 'jsonl', to });
    await vi.waitFor(() => expect(write).toHaveBeenCalled(), 30_000);
    await sleep(50);
    expect(to.writableLength).toBeLessThan(100_000);
    write.mock.calls[0][2](Object.assign(new Error('full'), { code: 'ENOSPC' }));
    await expect(exporting).rejects.toThrow('cannot write to the output: the disk is full');
  });

  test('an interrupted export leaves the earlier file, and no draft', async () => {
    const [store, path] = [await storeWith(three()), folderWith({ 'all.har': 'earlier' })];
    rmSync(store.get('b').har);
    const stop = new AbortController();
    const options = { signal: stop.signal, onWarning: () => stop.abort(new Error('stop')) };
    const exporting = exportResults(store, { format: 'har', to: path('all.har'), ...options });
    await expect(exporting).rejects.toThrow(/^stop$/);
    expect(readdirSync(path())).toEqual(['all.har']);
    expect(readFileSync(path('all.har'), 'utf8')).toBe('earlier');
  });

  test('links and named pipes are written through, not replaced', async () => {
    const [store, path] = [await storeWith(three()), folderWith({ file: '' })];
    symlinkSync('file', path('link'));
    execFileSync('mkfifo', [path('pipe')]);
    const piped = readFile(path('pipe'), 'utf8');
    for (const to of [path('link'), path('pipe')])
      await exportResults(store, { format: 'csv', to });
    expect(await piped).toBe(readFileSync(path('file'), 'utf8'));
    expect(lstatSync(path('link')).isSymbolicLink()).toBe(true);
  });

  test.each([
    ['csv', '', 'is a folder'],
    ['csv', '/torperf2.sqlite', 'is the database itself'],
    ['csv', '/torperf2.sqlite/x', 'part of that path is a file'],
    ['constructor', '/x', 'is not a format'],
  ])('%s to DATA%s is refused', async (format, name, why) => {
    const store = await storeWith(three());
    await expect(exportResults(store, { format, to: store.folder + name })).rejects.toThrow(why);
  });
});
