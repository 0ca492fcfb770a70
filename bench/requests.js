// `export --format requests` at two sizes. The HARs are a real load's, grown to a median page's 72
// requests on 12 streams, with the headers that a CDN sends.

import { createReadStream, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Random } from '../dist/harness/origin/random.js';
import { packHar } from '../dist/results/store/har-file.js';
import { Store } from '../dist/results/store/store.js';
import { inScratch, MAIN, report, timeLines } from './figures.js';

const REAL_HAR = new URL(
  '../test/fixtures/version-2/data/har/2026-12-20/091711_lab_site.test_ea5f9556-608c-4ef4-a732-9f53bbd5b43e.har',
  import.meta.url,
);
const [REQUESTS, STREAMS] = [72, 12];
/** Each is stored many times over, in files of its own. */
const PAGES = 139;
const USAGE = `data:text/javascript,import { readFileSync } from 'node:fs';
  process.once('beforeExit', () => {
    const peakKiB = parseInt(readFileSync('/proc/self/status', 'utf8').split('VmHWM:')[1]);
    console.log(JSON.stringify({ ...process.cpuUsage(), peakKiB }));
  });`;

export default function requests() {
  return inScratch(async (out) => {
    const random = new Random('requests');
    const pages = await Promise.all(Array.from({ length: PAGES }, (_, n) => page(n, random)));
    const tenth = await measure(out, pages, 0, 10);
    const all = await measure(out, pages, 10, 100);
    report('a HAR, unpacked', pages[0].length / 1000, 'kB');
    report('a million rows: rows a second', all.rows / all.seconds, '/s', { atLeast: 50_000 });
    report('a million rows: processor time', all.processorSeconds, 's');
    report('a million rows: peak memory', all.megabytes, 'MB');
    report('ten times the rows: memory', all.megabytes / tenth.megabytes, 'x', { atMost: 1.25 });
  });
}

/** Adds copies `from` to `to` of the pages, and exports all that the store then has. */
async function measure(out, pages, from, to) {
  const store = new Store(out);
  for (let copy = from; copy < to; copy++) {
    const results = pages.map(({ measurement, har }, n) => ({
      measurement: { ...measurement, id: `page-${n}-copy-${copy}` },
      har,
    }));
    await store.addBatches([{ results }]);
  }
  store.close();
  const path = join(out, 'requests.csv');
  const args = ['export', '--format', 'requests', '--out', out, '--to', path];
  const { lines, totalMs } = await timeLines(['--import', USAGE, MAIN, ...args]);
  const { user, system, peakKiB } = JSON.parse(lines[0].text);
  let rows = -1;
  for await (const text of createReadStream(path, 'latin1')) rows += text.split('\n').length - 1;
  if (rows !== to * PAGES * REQUESTS) throw new Error(`it exported ${rows} rows`);
  return {
    rows,
    seconds: totalMs / 1000,
    processorSeconds: (user + system) / 1e6,
    megabytes: (peakKiB * 1024) / 1e6,
  };
}

async function page(number, random) {
  const { log } = JSON.parse(readFileSync(REAL_HAR, 'utf8'));
  const [[entry], [stream]] = [log.entries, log._tor.streams];
  const hex = () => random.below(2 ** 32).toString(16);
  const ms = () => random.below(900_000) / 1000;
  log._tor.streams = Array.from({ length: STREAMS }, (_, n) => ({ ...stream, id: `${n}` }));
  log._tor.connections = log._tor.streams.map(({ id, proxy }) => ({ ...proxy, streamId: id }));
  log.entries = Array.from({ length: REQUESTS }, (_, n) => {
    const id = `${random.below(STREAMS)}`;
    const bytes = random.below(90_000);
    const headers = Object.entries({
      'accept-ranges': 'bytes',
      'access-control-allow-origin': '*',
      age: `${random.below(86_400)}`,
      'cache-control': 'public, max-age=31536000, immutable',
      'content-encoding': 'br',
      'content-length': `${bytes}`,
      'content-type': 'application/javascript; charset=utf-8',
      date: new Date(entry.startedDateTime).toUTCString(),
      etag: `"${hex()}${hex()}"`,
      'last-modified': new Date(random.below(2 ** 30) * 1000).toUTCString(),
      server: 'nginx',
      'strict-transport-security': 'max-age=63072000; includeSubDomains; preload',
      vary: 'Accept-Encoding',
      'x-request-id': hex() + hex() + hex() + hex(),
    }).map(([name, value]) => ({ name, value }));
    const url = `https://cdn${id}.site${number}.test/assets/${hex()}/part-${n}.js?v=${hex()}`;
    return {
      ...entry,
      time: ms(),
      request: { ...entry.request, url },
      response: { ...entry.response, headers, bodySize: bytes, _transferSize: bytes + 400 },
      timings: { ...entry.timings, blocked: ms(), connect: ms(), wait: ms(), receive: ms() },
      connection: id,
      _tor: { ...entry._tor, streamId: id },
    };
  });
  const { schemaVersion: _, ...measurement } = log._tor;
  return { measurement, har: await packHar({ log }), length: JSON.stringify({ log }).length };
}
