// Reading HARs as recordings: what is refused, and what a server would have sent.

import { truncateSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { readRecording } from '../../../../results/formats/replay-read.ts';
import { folderWith } from '../../../support/folder.ts';
import { entry, harOf } from '../../../support/recording.ts';

const A = 'https://a.test/';
const PAGE = entry(A, 'page');
const read = (path, warnings = []) => readRecording(path, (message) => warnings.push(message));

async function siteOf(entries, log?) {
  return (await read(folderWith({ 'a.har': harOf(entries, log) })('a.har'))).sites[0];
}

/** The responses to the one URL beside the page. */
async function responsesOf(...entries) {
  return (await siteOf([PAGE, ...entries])).resources[1].responses;
}

describe('files', () => {
  test('a packed file, and one in UTF-16, read like the plain one', async () => {
    const text = harOf([entry(A, 'Grüße')]);
    const utf16 = Buffer.from(`\ufeff${text}`, 'utf16le');
    const path = folderWith({ 'a.har': text, 'a.har.gz': gzipSync(text), 'b.har': utf16 });
    const plain = await read(path('a.har'));
    expect(await read(path('a.har.gz'))).toEqual(plain);
    expect((await read(path('b.har'))).sites).toEqual(plain.sites);
  });

  test('a folder gives each file with bodies, and names one without', async () => {
    const warnings = [];
    const path = folderWith({
      'b.har.gz': gzipSync(harOf([entry('http://b.test:8080/', 'b')])),
      'a.har': harOf([PAGE]),
      'bare.har': harOf([entry(A, undefined)]),
      'a.png': 'no HAR',
    });
    const { sites } = await read(path(), warnings);
    expect(sites.map(({ firstPage }) => firstPage)).toEqual([A, 'http://b.test:8080/']);
    expect(warnings).toEqual([expect.stringMatching(/no response bodies: .*bare\.har$/)]);
  });

  test.each([
    [harOf([entry(A, undefined)]), /no response bodies.*--bodies.*Chrome.*Firefox.*Safari/],
    ['{"log": {"entries": [', /damaged or cut short/],
    ['[1]', /it is no HAR/],
    [harOf([{ request: {} }]), /log\.entries\[0\]: startedDateTime/],
    [harOf(Array(20_001).fill(null)), /more than 20,000 entries/],
  ])('bad file %# is refused with its cause', async (text, cause) => {
    await expect(read(folderWith({ 'a.har': text })('a.har'))).rejects.toThrow(cause);
  });

  test('too much is refused by its size alone, and an empty folder by name', async () => {
    await expect(read(folderWith()())).rejects.toThrow(/no file whose name ends in \.har/);
    const names = [1, 2, 3, 4, 5].map((n) => `${n}.har`);
    const path = folderWith(Object.fromEntries(names.map((name) => [name, ''])));
    for (const name of names) truncateSync(path(name), 250 * 2 ** 20);
    await expect(read(path())).rejects.toThrow(/more than 1024 MiB/);
    truncateSync(path('1.har'), 257 * 2 ** 20);
    await expect(read(path('1.har'))).rejects.toThrow(/more than 256 MiB/);
  });

  test('the first page begins at its redirect, and ours keeps its fragment', async () => {
    const moved = entry('http://a.test/', '', { status: 301, headers: { location: A }, atMs: -9 });
    expect((await siteOf([PAGE, moved])).firstPage).toBe('http://a.test/');
    expect((await siteOf([PAGE], { _tor: { url: `${A}#b` } })).firstPage).toBe(`${A}#b`);
  });
});

describe('responses', () => {
  const X = `${A}x`;
  const range = (from, text, total = 9) =>
    entry(X, text, {
      status: 206,
      headers: {
        'content-length': `${text.length}`,
        'content-range': `bytes ${from}-${from + text.length - 1}/${total}`,
      },
      _state: from > 1 ? 'cancelled' : 'finished',
    });

  test('ranges and a cancelled start are put together, and the rest is a hole', async () => {
    const start = entry(X, 'ab', { headers: { 'content-length': '9' }, _state: 'cancelled' });
    const [whole, ...others] = await responsesOf(start, range(6, 'ghi'), range(1, 'bcd'));
    expect([String(whole.body), whole.status, whole.holes]).toEqual(['abcd  ghi', 200, [[4, 6]]]);
    expect(others).toEqual([]);
  });

  test('a 304 stands for its cached body, unless that was also sent', async () => {
    const cached = entry(X, 'old', { status: 304 });
    const shown = (all) => all.map(({ status, body }) => `${status} ${body}`);
    expect(shown(await responsesOf(cached))).toEqual(['200 old']);
    expect(shown(await responsesOf(entry(X, 'new'), cached, range(0, 'n')))).toEqual(['200 new']);
  });

  test('a body that is left out or cut off is told from an empty one', async () => {
    const one = async (...args) => (await responsesOf(entry(X, ...args)))[0];
    expect((await one(undefined)).body).toHaveLength(0);
    const sizes = { content: { size: 5000 }, response: { bodySize: 2000 } };
    expect(await one(undefined, sizes)).toMatchObject({ body: undefined, bytes: 2000 });
    expect((await one(undefined, { content: { size: 2 ** 50 } })).bytes).toBe(2 ** 26);
    const cut = await one('a'.repeat(2 ** 20), { content: { size: 2 ** 21 } });
    expect(cut.holes).toEqual([[2 ** 20, 2 ** 21]]);
  });

  test('text that the browser recoded is declared as UTF-8', async () => {
    const headers = { 'content-type': 'text/css; charset=latin1' };
    const [{ headers: sent }] = await responsesOf(entry(X, 'é', { headers, content: { size: 1 } }));
    expect(sent).toEqual([{ name: 'Content-Type', value: 'text/css; charset=utf-8' }]);
  });

  test.each([
    ['Chrome', { name: 'WebInspector' }, { bodySize: -1, headersSize: -1, _transferSize: 500 }],
    ['Firefox', { name: 'Firefox', version: '140' }, { bodySize: 500 }],
    ['Safari', { name: 'WebKit Web Inspector' }, { bodySize: 400, _transferSize: 500 }],
  ])('the size on the wire is read as %s writes it', async (_name, creator, response) => {
    const { resources } = await siteOf([entry(A, 'page', { response })], { creator });
    expect(resources[0].responses[0].wireBytes).toBe(400);
  });
});

describe('server time', () => {
  const slow = (wait, fields = {}) =>
    entry(`${A}slow`, 'x', { atMs: 100, timings: { wait }, ...fields });
  const serverMs = async (...entries) => (await responsesOf(...entries))[0].serverMs;

  test("is the wait beyond the host's round trip, if that stands out", async () => {
    expect(await serverMs(slow(450))).toBe(400);
    expect(await serverMs(slow(120))).toBe(0);
  });

  test('is not kept if nothing tells the round trip, or a download was in the way', async () => {
    expect(await serverMs(entry('https://b.test/', 'x', { timings: { wait: 900 } }))).toBe(0);
    const download = entry(`${A}big`, 'x'.repeat(9000), { atMs: 101, timings: { receive: 400 } });
    expect(await serverMs(slow(450), download)).toBe(0);
  });

  test('is what the server says, within the wait', async () => {
    const said = (ms) => ({ headers: { 'server-timing': `db;dur=5, app;dur=${ms}, rtt;dur=60` } });
    expect(await serverMs(slow(120, said(40)))).toBe(40);
    expect(await serverMs(slow(120, said(4000)))).toBe(70);
  });
});
