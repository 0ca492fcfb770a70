import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { deflateSync, gzipSync } from 'node:zlib';
import { pack } from 'tar-stream';
import { buffer } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { chooseFiles, parseCollectorIndex } from '../../../../directory/archive/collector-index.ts';
import { checkFreshness } from '../../../../directory/archive/freshness.ts';
import { Archive, fetchFromCollector, fetchFromDirPort } from '../../../../directory/index.ts';
import { xz } from '../../../../input/xz.ts';
import { expectRefusal, scratch, torperf2 } from '../../../support/cli.ts';
import { SAMPLES } from '../../../support/directory/samples.ts';
import {
  consensus,
  filesIn,
  MICRODESCRIPTOR,
  serve,
  stamp,
} from '../../../support/directory/archived.ts';

const RECENT = 'recent/relay-descriptors/consensuses';
const types = ['network-status-consensus-3'];
const hourly = (hour) => [
  `${RECENT}/2018-11-19-${hour}-00-00-consensus`,
  consensus(`2018-11-19T${hour}:00Z`),
];

async function collector(entries, served = {}) {
  const now = stamp(Date.now()).slice(0, 16);
  const directories = entries.map(([path, body]) => {
    const sha256 = createHash('sha256').update(body).digest('base64');
    const file = { path: basename(path), size: body.length, last_modified: now, sha256 };
    return path
      .split('/')
      .slice(0, -1)
      .reduceRight(
        (inner, name) => ({
          path: name,
          ...(inner ? { directories: [inner] } : { files: [file] }),
        }),
        undefined,
      );
  });
  const index = JSON.stringify({ index_created: now, directories });
  const bodies = { 'index/index.json': index, ...Object.fromEntries(entries), ...served };
  return serve((path) => bodies[path.slice(1)]);
}

test('only files of the type and time are fetched, and none of them twice', async () => {
  const { url, asked } = await collector([
    hourly(10),
    hourly(12),
    ['recent/exit-lists/2018-11-19-12-02-00', 'x'],
  ]);
  const archive = new Archive(scratch());
  const since = Date.parse('2018-11-19T11:30Z');
  expect(await fetchFromCollector(archive, url, { types, since })).toMatchObject({ added: 1 });
  expect(await fetchFromCollector(archive, url, { types })).toMatchObject({ added: 1 });
  expect(asked.filter((path) => !path.includes('index'))).toEqual(
    [12, 10].map((hour) => `/${hourly(hour)[0]}`),
  );
});

test('a monthly tarball serves an earlier time, and is fetched again for more of it', async () => {
  const tar = pack();
  for (const day of ['01', '02'])
    tar.entry({ name: `c/${day}` }, consensus(`2018-10-${day}T00:00Z`));
  tar.finalize();
  const tarball = [
    'archive/relay-descriptors/consensuses/consensuses-2018-10.tar.gz',
    gzipSync(await buffer(tar)),
  ];
  const { url } = await collector([tarball, hourly(12)]);
  const cwd = scratch();
  const fetchUntil = (until) =>
    torperf2(
      ['directory', 'fetch', '--collector', url, '--since', '2018-10-01', '--until', until],
      { cwd },
    );
  expect((await fetchUntil('2018-10-02')).stdout).toMatch(/^1 document added to \S+\n/);
  expect((await fetchUntil('2018-11-01')).stdout).toMatch(/^1 document added .*; 1 already there/);
});

test('a file with another size or digest than in the index, or an odd path, is refused', async () => {
  const entries = [hourly(10), hourly(11), hourly(12), hourly(13), [`${RECENT}/../../x`, 'x']];
  const { url, asked } = await collector(entries, {
    [hourly(10)[0]]: hourly(10)[1].replace('Exit', 'Fast'),
    [hourly(11)[0]]: `${hourly(11)[1]}\n`,
    [hourly(12)[0]]: undefined,
  });
  const folder = scratch();
  const run = await torperf2(['directory', 'fetch', '--collector', url, '--archive', folder]);
  expect(run.stderr).toMatch(
    /its SHA-256 is not[^]*its size is not[^]*HTTP 404[^]*not a plain path/,
  );
  expect(run.code).toBe(3);
  expect(filesIn(folder).map((path) => basename(path))).toEqual([
    '.fetched',
    '2018-11-19-13-00-00-consensus',
  ]);
  expect(asked.join()).not.toContain('/x');
});

test.each([
  ['empty', () => ''],
  ['half written', async () => (await xz('{"index_created":"2018-11-19 12:00"}')).subarray(0, 40)],
  ['cut off', () => (response) => response.write('x', () => response.destroy())],
])('a packed index that is %s gives way to the plain one', async (_, packed) => {
  const { url } = await collector([hourly(12)], { 'index/index.json.xz': await packed() });
  expect(await fetchFromCollector(new Archive(scratch()), url, { types })).toMatchObject({
    added: 1,
  });
});

test('a file whose download breaks is resumed, and checked whole', async () => {
  const [path, body] = hourly(12);
  const { url } = await collector([hourly(12)], {
    [path]: (response) => {
      if (response.req.headers.range === 'bytes=100-') {
        const range = `bytes 100-${body.length - 1}/${body.length}`;
        return response.writeHead(206, { 'content-range': range }).end(body.slice(100));
      }
      response.writeHead(200, { 'content-length': body.length });
      response.write(body.slice(0, 100), () => response.socket.end());
    },
  });
  const tally = await fetchFromCollector(new Archive(scratch()), url, { types });
  expect(tally).toMatchObject({ added: 1, refused: 0 });
});

test('a server that keeps failing is left alone after three files', async () => {
  const entries = [10, 11, 12, 13, 14].map(hourly);
  const busy = (response) => response.writeHead(429, { 'retry-after': '3600' }).end();
  const { url } = await collector(entries, Object.fromEntries(entries.map(([at]) => [at, busy])));
  const warnings = [];
  const options = { types, onWarning: (message) => warnings.push(message) };
  const tally = await fetchFromCollector(new Archive(scratch()), url, options);
  expect(tally).toMatchObject({ added: 0, refused: 3 });
  expect(warnings.at(-1)).toContain('run this again for the last 2 of 5 files');
});

test('recent files come first, and an old name among them spares no tarball', async () => {
  const paths = [
    'archive/relay-descriptors/consensuses/consensuses-2018-11.tar.xz',
    'archive/relay-descriptors/certs.tar.xz',
    `recent/relay-descriptors/certs/${'A'.repeat(40)}-2018-10-01-00-00-00`,
  ];
  const { url, asked } = await collector([
    ...paths.map((path) => [path, '']),
    hourly(10),
    hourly(12),
  ]);
  await fetchFromCollector(new Archive(scratch()), url, {
    types: [...types, 'dir-key-certificate-3'],
    since: Date.parse('2018-11-19T11:30Z'),
  });
  expect(asked.slice(2).map((path) => path.slice(1))).toEqual([
    hourly(12)[0],
    paths[2],
    paths[0],
    paths[1],
  ]);
});

test('a recent file of microdescriptors is filed under the month that ends its name', async () => {
  const path = 'recent/relay-descriptors/microdescs/micro/2018-12-01-00-05-00-micro-2018-11';
  const { url } = await collector([[path, MICRODESCRIPTOR]]);
  const archive = new Archive(scratch());
  await fetchFromCollector(archive, url, { types: ['microdescriptor'] });
  expect(filesIn(archive.folder).at(-1)).toContain('microdesc/2018/11/micro/');
});

test.each([
  [[], /name one source/],
  [['127.0.0.1'], /give host:port/],
  [['--lab', '--since', '1d'], /need --collector/],
])('fetch %j is refused', async (args, message) => {
  expectRefusal(await torperf2(['directory', 'fetch', ...args]), 2, message);
});

test('a directory port whose answer unpacks past the limit is refused', async () => {
  const body = deflateSync(Buffer.alloc(65 * 2 ** 20));
  const { url } = await serve(() => body, { 'content-encoding': 'deflate' });
  await expect(fetchFromDirPort(new Archive(scratch()), url)).rejects.toThrow('more than 64 MiB');
});

test('a consensus whose certificates are not served is not filed', async () => {
  const { url } = await serve((path) => (path.endsWith('consensus.z') ? hourly(12)[1] : undefined));
  const archive = new Archive(scratch());
  await expect(fetchFromDirPort(archive, url)).rejects.toThrow('fails verification');
  expect(filesIn(archive.folder)).toEqual([]);
});

test.each([
  [10, 0, /^TORPERF2 OK - CollecTor: exit-lists 10 min old \| exit-lists=\d+s;4800;5400\n$/],
  [85, 1, /WARNING .* 85 min old/],
  [95, 2, /CRITICAL .* 95 min old/],
  [-60, 1, /WARNING .* ahead/],
])('check gives an exit list that is %i minutes old the code %i', async (minutes, code, text) => {
  const name = stamp(Date.now() - minutes * 60_000).replace(/[ :]/g, '-');
  const { url } = await collector([[`recent/exit-lists/${name}`, 'x']]);
  const run = await torperf2(['check', '--collector', url, '--collector-module', 'exitlists']);
  expect(run).toMatchObject({ code, stdout: expect.stringMatching(text) });
});

test('check is critical for a kind of file that is absent, and unknown for another web site', async () => {
  const empty = await torperf2(['check', '--collector', (await collector([])).url]);
  expect(empty).toMatchObject({ code: 2, stdout: expect.stringContaining('no recent votes') });
  const other = await torperf2(['check', '--collector', (await serve(() => '{}')).url]);
  expect(other).toMatchObject({ code: 3, stdout: expect.stringContaining("not CollecTor's") });
});

describe.skipIf(!existsSync(SAMPLES))(`real indexes (skipped without ${SAMPLES})`, () => {
  const read = (name) =>
    parseCollectorIndex(JSON.parse(readFileSync(`${SAMPLES}/${name}`, 'utf8')), name);

  test.each([
    ['stem/collector/index.json', 'microdescriptor', '2014-03', 'microdescs-2014-03.tar.xz'],
    ['metrics-lib/test.json', 'network-status-vote-3', '2015-02', 'votes-2015-02.tar.xz'],
    ['metrics-lib/test.json', 'bridge-extra-info', '2015-02', 'bridge-descriptors-2015-02.tar.xz'],
    ['metrics-lib/test.json', 'dir-key-certificate-3', '2015-02', 'certs.tar.xz'],
  ])('%s has the %s documents of %s in %s', (name, type, month, file) => {
    const chosen = chooseFiles(
      read(name).files,
      type,
      Date.parse(`${month}-01`),
      Date.parse(`${month}-28`),
    );
    expect(chosen.map(({ path }) => basename(path))).toEqual([file]);
  });

  test('a packed index was fresh when it was made, and stale a day later', async () => {
    const { url } = await serve(() => readFileSync(`${SAMPLES}/metrics-lib/test.json.xz`));
    expect((await torperf2(['check', '--collector', url])).code).toBe(2);
    const index = read('metrics-lib/test.json');
    const limits = { index: [900_000, 1_200_000], files: [4_800_000, 5_400_000] };
    const after = (ms) => checkFreshness(index, limits, undefined, index.createdAt + ms).code;
    expect([after(0), after(16 * 60_000), after(86_400_000)]).toEqual([0, 1, 2]);
  });
});
