// How soon input past a limit is refused, and how much memory a 200 MB HAR takes to import.

import { execFileSync, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { createWriteStream, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { gzipSync } from 'node:zlib';
import tar from 'tar-stream';
import { inScratch, MAIN, report, USAGE } from './figures.js';

const MiB = 2 ** 20;
const TPF =
  'START=1475366400.00 SOCKET=0 CONNECT=0 NEGOTIATE=0 REQUEST=0 RESPONSE=0 DATAREQUEST=0 ' +
  'DATARESPONSE=0 DATACOMPLETE=0 FILESIZE=1 READBYTES=0 WRITEBYTES=0 SOURCE=bench\n';
const HAR = '{"log":{"entries":[';
const ANALYSIS = '{"type":"onionperf","version":"3.1","data":{"a":';
const EXIT_LIST = `Downloaded 2018-11-01 00:02:01\nExitNode ${'A'.repeat(40)}\nPublished 2018-10-31 00:00:00\nLastStatus 2018-10-31 01:00:00\nExitAddress 192.0.2.1 2018-10-31 01:00:00\n`;

const importing = (path, out) => ['import', path, '--out', out];
const rejoining = (path) => ['rejoin', path];
const listing = (path) => ['targets', path];
const rehearsing = (path) => ['run', path, '--dry-run'];
const parsing = (path) => ['directory', 'parse', path];

/** What it is, the command for a path, the file's pieces, and what the refusal must say. */
const REFUSED = [
  ['HAR of {},', importing, () => gzipped(HAR, '{},'), /million values/],
  ['HAR of bad entries', importing, () => gzipped(HAR, '{"a":"0123456789"},', 200), /damaged/],
  ['HAR of one entry again', importing, () => gzipped(HAR, `${entry(0)},`, 200), /repeated/],
  ['HAR of blanks', importing, () => gzipped(HAR, ' '), /blanks/],
  ['HAR of [', importing, () => gzipped(HAR, '['), /nested/],
  ['HAR of one body', importing, () => gzipped(`${HAR}{"text":"`, 'a'), /256 MiB/],
  ['HAR of one URL', importing, () => gzipped(`${HAR}{"url":"`, 'a', 200), /32 MiB/],
  ['analysis of {},', importing, () => gzipped(`${ANALYSIS}[`, '{},'), /million values/],
  ['analysis of one string', importing, () => gzipped(`${ANALYSIS}"`, 'a'), /64 MiB/],
  [
    'analysis of many strings',
    importing,
    () => gzipped(`${ANALYSIS}[`, `"${'a'.repeat(99)}",`),
    /256 MiB/,
  ],
  ['.tpf of blank lines', importing, () => gzipped(TPF, '\n'), /blank/],
  ['.tpf of bad lines', importing, () => gzipped(TPF, 'x\n'), /damaged/],
  ['.tpf of one line again', importing, () => gzipped('', TPF), /repeated/],
  ['jsonl of one long line', importing, () => gzipped('{"startedAt":"', 'a'), /longer than/],
  ['jsonl of {}', importing, () => gzipped('{"startedAt":1}\n', '{}\n'), /damaged/],
  ['xz of blank lines', importing, () => packed('xz', TPF, '\n'), /blank/],
  ['bzip2 of one body', importing, () => packed('bzip2', `${HAR}{"text":"`, 'a'), /times its size/],
  ['logs of {},', rejoining, () => gzipped('{"page":[', '{},'), /million values/],
  ['documents: blank lines', parsing, () => gzipped('', '\n'), /500,000 lines/],
  ['documents: bad ones', parsing, () => gzipped('', 'router x\n'), /damaged/],
  ['documents: one again', parsing, () => gzipped('', EXIT_LIST), /repeated/],
  ['documents: tar of empty files', parsing, emptyFiles, /empty/],
  ['list of blank rows', listing, () => gzipped('a.test\n', '\n'), /blank|times its size/],
  ['list of one row again', listing, () => gzipped('', '1,a.test\n'), /times its size/],
  ['the same, unpacked', listing, () => ['a.test\n'.repeat(20e6)], /same few/],
  ['config of aliases', rehearsing, () => [`a: &a 1\nb: [${'*a,'.repeat(15_000)}]`], /aliases/],
];

const LARGE = [
  ['many entries', (n) => entry(n)],
  ['five large bodies', (n) => entry(n, `é${randomBytes(30e6).toString('base64')}`)],
];

export default function limits() {
  return inScratch(async (folder) => {
    const [path, ours, out] = ['input', 'ours.har', 'data'].map((name) => join(folder, name));
    for (const [name, command, pieces, refusal] of REFUSED) {
      await pipeline(pieces(), createWriteStream(path));
      const { status, stderr, seconds, megabytes } = run(command(path, out));
      if (status !== 2 || !refusal.test(stderr.slice(-500)))
        throw new Error(`${name} exited with ${status}: ${stderr.slice(-500)}`);
      report(`${name}: refused after`, seconds, 's', { atMost: 5 });
      report(`${name}: peak memory`, megabytes, 'MB', { atMost: 500 });
    }
    for (const [name, entryAt] of LARGE) {
      await pipeline(largeHar(entryAt), createWriteStream(path));
      importLarge(`another tool's HAR, ${name}`, path, out);
      run(['export', '--format', 'har', '--to', ours, '--out', out]);
      importLarge(`our HAR, ${name}`, ours, out);
    }
  });
}

function importLarge(name, path, out) {
  rmSync(out, { recursive: true, force: true });
  const { status, stderr, seconds, megabytes } = run(importing(path, out));
  if (status !== 0) throw new Error(`${name} exited with ${status}: ${stderr.slice(-500)}`);
  const size = `${Math.round(statSync(path).size / 1e6)} MB`;
  report(`${name}, ${size}: time`, seconds, 's');
  report(`${name}, ${size}: memory`, megabytes, 'MB', { atMost: 500 });
}

function run(args) {
  const startedAt = performance.now();
  const { status, stdout, stderr } = spawnSync(
    process.execPath,
    ['--import', USAGE, MAIN, ...args],
    {
      encoding: 'utf8',
      maxBuffer: 100 * MiB,
    },
  );
  const seconds = (performance.now() - startedAt) / 1000;
  const peakKiB = Number(/"peakKiB":(\d+)/.exec(stdout)?.[1]);
  return { status, stderr, seconds, megabytes: (peakKiB * 1024) / 1e6 };
}

/** `start`, and then `unit` over and over. */
function* gzipped(start, unit, mebibytes = 1024) {
  yield gzipSync(start);
  const member = gzipSync(unit.repeat(MiB / unit.length));
  for (let n = 0; n < mebibytes; n++) yield member;
}

function* packed(program, start, unit) {
  yield execFileSync(program, { input: start });
  const member = execFileSync(program, { input: unit.repeat(16 * MiB) });
  for (let n = 0; n < 64; n++) yield member;
}

async function* emptyFiles() {
  const archive = tar.pack();
  archive.entry({ name: 'empty' }, '');
  archive.finalize();
  for await (const header of archive) return yield* gzipped('', header.toString('latin1', 0, 512));
}

function* largeHar(entryAt) {
  yield HAR;
  for (let [n, bytes] = [0, 0]; bytes < 200e6; n++) {
    const text = (n > 0 ? ',' : '') + entryAt(n);
    bytes += text.length;
    yield text;
  }
  yield ']}}';
}

function entry(number, body) {
  const headers = Array.from({ length: 12 }, (_, n) => ({ name: `x-${n}`, value: `value ${n}` }));
  return JSON.stringify({
    startedDateTime: new Date(1.7e12 + number).toISOString(),
    request: { method: 'GET', url: `https://site.test/${number}`, headers },
    response: { status: 200, headers, bodySize: 1000, content: { size: 1000, text: body } },
    timings: { send: 0, wait: 10, receive: 5 },
  });
}
