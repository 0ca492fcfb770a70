// Torperf's format, in and out, and what holds for every imported file.

import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { unpack } from '../../../../input/unpack.ts';
import { xz } from '../../../../input/xz.ts';
import { parseTpf } from '../../../../results/index.ts';
import { measurementSchema } from '../../../../results/measurement.ts';
import { folderWith } from '../../../support/folder.ts';
import {
  exported,
  fileWith,
  imported,
  samples,
  storeWith,
  transfer,
} from '../../../support/transfers.ts';

function line(fields = {}) {
  const times = {
    START: 0,
    SOCKET: 0,
    CONNECT: 0,
    NEGOTIATE: 0,
    REQUEST: 0.01,
    RESPONSE: 0.5,
    DATAREQUEST: 0.5,
    DATARESPONSE: 0.93,
    DATAPERC50: 1,
    DATACOMPLETE: 1.27,
    LAUNCH: -60,
  };
  const all = {
    ...Object.fromEntries(Object.entries(times).map(([key, s]) => [key, (1.5e9 + s).toFixed(2)])),
    SOURCE: 'here',
    FILESIZE: 100,
    READBYTES: 150,
    WRITEBYTES: 70,
    CIRC_ID: 4,
    PATH: `$${'A'.repeat(40)},$${'B'.repeat(40)}`,
    BUILDTIMES: '0.25,0.75',
    ...fields,
  };
  return Object.entries(all)
    .flatMap(([key, value]) => (value === null ? [] : `${key}=${value}`))
    .join(' ');
}
const TWO = `@type torperf 1.1\n${line()}\n@type torperf 1.1\n${line({ NEW_KEY: 'a=b' })}\n`;

test.each(samples('torperf'))('%s survives import and export', async (path) => {
  const records = (text) =>
    text
      .replaceAll('\r', '')
      .split(/^(?=@type)/m)
      .toSorted();
  const { store, problems, added, records: stored } = await imported(path);
  expect(problems).toEqual([]);
  for (const record of stored) measurementSchema.parse(record);
  const { text, path: again } = await exported(store, 'tpf');
  expect(records(text)).toEqual(records(readFileSync(path, 'utf8')));
  for (const file of [path, again, (await exported(store, 'onionperf')).path]) {
    expect(await imported(file, { store })).toMatchObject({ added: 0, known: added, problems: [] });
  }
});

test('times count from START, and build times from the launch', () => {
  expect(parseTpf(line())).toMatchObject({
    startedAt: '2017-07-14T02:40:00.000000Z',
    outcome: 'ok',
    ttfbMs: 930,
    loadMs: 1270,
    transfer: { bytes: 100, requestMs: 10, percentMs: { 50: 1000 } },
    circuits: [
      { id: '4', launchedMs: -60_000, path: [{ builtMs: -59_750 }, { builtMs: -59_250 }] },
    ],
  });
});

test.each([
  [{ DIDTIMEOUT: 1 }, 'timeout'],
  [{ READBYTES: 99 }, 'failed'],
  [{ DATACOMPLETE: '0.0' }, 'failed'],
  [{ DIDTIMEOUT: 1, ERRORCODE: 'TOR/END/MISC' }, 'failed'],
  [{ DIDTIMEOUT: 1, ERRORCODE: 'TGEN/STALLOUT' }, 'timeout'],
])('a record with %o is %s, and has no load time', (fields, outcome) => {
  expect(parseTpf(line(fields))).toMatchObject({ outcome, loadMs: null });
});

test.each([
  ['plain text', () => TWO],
  ['gzip', () => gzipSync(TWO)],
  ['xz', () => xz(TWO)],
  [
    'two xz streams',
    async () => Buffer.concat([await xz(TWO.slice(0, 99)), await xz(TWO.slice(99))]),
  ],
  ['UTF-16 with CRLF', () => Buffer.from(`\ufeff${TWO.replaceAll('\n', '\r\n\r\n')}`, 'utf16le')],
])('%s reads the same, unknown fields too', async (_, content) => {
  const { store } = await imported(fileWith(await content()));
  expect((await exported(store, 'tpf')).text).toBe(TWO);
});

test('damaged records are named by line, and the rest is kept', async () => {
  const lines = [
    line({ START: 'soon' }),
    line(),
    line({ FILESIZE: null }),
    line() + ' ' + line(),
    line({ RESPONSE: 5 }),
    '@type torperf 2.0',
    line(),
  ];
  const { added, problems } = await imported(fileWith(lines.join('\n')));
  expect(added).toBe(1);
  expect(problems.map((text) => text.split('file:')[1])).toEqual([
    '1: START holds "soon", which is not a number of 0 or more',
    '3: FILESIZE is missing',
    '4: "START" is there twice',
    '5: RESPONSE is before START',
    '7: it is of .tpf version 2.0, and torperf2 reads 1.0 and 1.1',
  ]);
});

test.each([
  ['it is empty', () => ''],
  ['it is not a .tpf file', () => 'hello'],
  ['xz file is damaged or cut short', async () => (await xz(TWO)).subarray(0, -30)],
  ['xz file is damaged or cut short', async () => (await xz(TWO)).fill(7, 60, 70)],
  ['JSON is damaged or cut short', () => '{"log":{'],
  ['nested more than 500 deep', () => `{"log":${'['.repeat(1e5)}`],
])('a file is refused with "%s"', async (message, content) => {
  const { problems, unreadable } = await imported(fileWith(await content()));
  expect([unreadable, problems]).toEqual([1, [expect.stringContaining(message)]]);
});

test('unpacking xz stops at the size limit', async () => {
  const { chunks } = await unpack(Readable.from([await xz('0'.repeat(2 ** 22))]), 'f', 2 ** 20);
  await expect(buffer(chunks)).rejects.toThrow('more than 1 MiB');
});

test('a folder is searched, past other files and a circle of links', async () => {
  const path = folderWith({ 'index.xml': '<files/>' });
  mkdirSync(path('deep'));
  writeFileSync(path('deep/no-ending'), TWO);
  symlinkSync('..', path('deep/up'));
  const ignored = [];
  const counts = await imported(path('.'), { onIgnored: (name) => ignored.push(name) });
  expect(counts).toMatchObject({ added: 2, known: 0, problems: [] });
  expect(ignored).toEqual([path('index.xml')]);
});

test.each(['tpf', 'onionperf'])(
  'our own transfer keeps its ID, network and times in %s',
  async (format) => {
    const own = transfer('a', { source: 'my host', labRttMs: 200 });
    const store = await storeWith([own, transfer('b', { outcome: 'harness-fault' })]);
    const { path, text, ...counts } = await exported(store, format);
    expect(counts).toEqual({ exported: 1, skipped: 1 });
    expect(text).toContain('my-host-lab');
    expect(await imported(path, { store })).toMatchObject({ added: 0, known: 1 });
    expect((await imported(path)).records).toMatchObject([
      {
        id: 'a',
        source: 'my host',
        network: 'lab',
        labRttMs: 200,
        transfer: own.measurement.transfer,
        circuits: [{ id: '7', path: [{ builtMs: -90 }, { builtMs: -80 }, { builtMs: -70 }] }],
      },
    ]);
  },
);

test.each(['tpf', 'onionperf'])('%s refuses to mix the lab with public Tor', async (format) => {
  const store = await storeWith([transfer('a'), transfer('b', { network: 'public' })]);
  await expect(exported(store, format)).rejects.toThrow('choose one with --network');
  expect(await exported(store, format, { network: 'public' })).toMatchObject({ exported: 1 });
});

test('an upload is not passed off as a download', async () => {
  const store = await storeWith([transfer('a', { transfer: { direction: 'upload' } })]);
  expect(await exported(store, 'tpf')).toMatchObject({ text: '', skipped: 1 });
});
