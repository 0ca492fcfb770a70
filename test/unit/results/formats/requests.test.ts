// The table of requests, as a CSV file and from the API.

import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { stringify } from 'csv-stringify/sync';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { CONDITIONS } from '../../../../results/conditions.ts';
import { asText, csvCell, NEEDS_QUOTES } from '../../../../results/formats/csv-text.ts';
import { exportResults } from '../../../../results/formats/export.ts';
import { importFiles } from '../../../../results/formats/import.ts';
import { REQUEST_COLUMNS, requestRows } from '../../../../results/formats/request-columns.ts';
import { amendHops } from '../../../../results/store/amend.ts';
import { readHar, skimHar } from '../../../../results/store/har-file.ts';
import { startServer } from '../../../../web/server/server.ts';
import { folderWith } from '../../../support/folder.ts';
import { asRead, copyOfOldFolder } from '../../../support/old-folder.ts';
import { record, relay } from '../../../support/records.ts';
import { NOON, openStore, result } from '../../../support/results.ts';

const NAMES = REQUEST_COLUMNS.map(({ name }) => name);
const named = (row, names = NAMES) => Object.fromEntries(names.map((name, i) => [name, row[i]]));
const hops = (letters) => letters.split('').map((letter) => ({ fingerprint: relay(letter) }));

function rowOf({ url = 'http://a.test/', circuit = {}, entry = {}, response = {} }) {
  const { measurement, har } = result('m', { url });
  Object.assign(measurement.circuits[0], { path: hops('ABC') }, circuit);
  Object.assign(Object.assign(har.log.entries[0], entry).response, response);
  return named([...requestRows(measurement, har)][0]);
}

async function exported(store, options = {}) {
  const to = folderWith()('requests.csv.gz');
  const counts = await exportResults(store, { format: 'requests', to, ...options });
  const text = String(gunzipSync(readFileSync(to)));
  const [head, ...lines] = text
    .split('\r\n')
    .slice(0, -1)
    .map((line) => line.split(','));
  return { counts, text, rows: lines.map((cells) => named(cells, head)) };
}

async function apiOf(store) {
  const server = await startServer({ out: store.folder, listen: '0' });
  onTestFinished(() => server.close());
  return async (query = '') => (await fetch(`${server.url}api/v1/requests${query}`)).json();
}

test('a row has the request, its phases, its stream and its relays', () => {
  const path = [...hops('AB'), { fingerprint: relay('C'), country: 'de' }];
  expect(rowOf({ circuit: { path } })).toMatchObject({
    measurement: 'm', network: 'lab', entry: 1, url: 'http://a.test/', host: 'a.test',
    type: 'document', state: 'finished', status: 200, protocol: 'HTTP/2', cached: false,
    transferBytes: 1100, contentBytes: 1000, startMs: 0, durationMs: 90, blockedMs: 40,
    dnsMs: null, connectMs: null, tlsMs: null, sendMs: null, waitMs: 40, receiveMs: 10,
    connection: '1', streamId: '11', circuitId: '7', match: 'exact', conflux: false,
    guard: relay('A'), middle: relay('B'), exit: relay('C'), exitCountry: 'de', rendezvous: null,
  }); // prettier-ignore
  expect(new Set(NAMES).size).toBe(NAMES.length);
  expect(NAMES).toEqual(expect.arrayContaining(CONDITIONS.map(({ key }) => key)));
});

const NO_EXIT = { exit: null, exitCountry: null, rendezvous: relay('D') };
const TO_D = [...hops('ABC'), { fingerprint: relay('D'), country: 'de' }];
const NEVER_SENT = { blocked: 1, dns: -1, connect: 9, ssl: -1, send: 0, wait: 0, receive: 0 };

test.each([
  ['a rendezvous circuit', { circuit: { purpose: 'HS_CLIENT_REND', path: TO_D } }, NO_EXIT],
  ['an onion host', { url: 'http://abc.onion/', circuit: { path: TO_D } }, NO_EXIT],
  ['four hops', { circuit: { path: TO_D } }, { middle: `${relay('B')} ${relay('C')}`, exit: relay('D') }],
  ['two hops', { circuit: { path: hops('AC') } }, { middle: null, exit: relay('C') }],
  ['a bridge', { circuit: { path: [{ ...hops('A')[0], bridge: true }] } }, { guardIsBridge: true, exit: null }],
  ['conflux', { circuit: { purpose: 'CONFLUX_LINKED' } }, { conflux: true, exit: relay('C') }],
  ['a cache hit', { entry: { _tor: { match: 'none', reason: 'cache' } }, response: { _transferSize: 0 } },
    { cached: true, transferBytes: 0, streamId: null, guard: null, conflux: null, guardIsBridge: null }],
  ['no response', { entry: { timings: NEVER_SENT }, response: { status: 0, httpVersion: '' } },
    { status: null, protocol: null, contentBytes: null, connectMs: 9, waitMs: null, receiveMs: null }],
  ["WebPageTest's HTTP/2", { entry: { _protocol: 'HTTP/2' }, response: { httpVersion: 'us:' } }, { protocol: 'HTTP/2' }],
  ['an unknown protocol', { response: { httpVersion: 'unknown' } }, { protocol: null }],
  ['unknown sizes', { response: { _transferSize: -1, content: { size: -1 } } }, { transferBytes: null, contentBytes: null }],
  ['uncounted bytes', { response: { _transferSize: 0, content: { size: 0 } } }, { transferBytes: null, contentBytes: null }],
])('no cell is false for %s', (_, given, expected) => {
  expect(rowOf(given)).toMatchObject(expected);
}); // prettier-ignore

test('a cell is written as in the CSV of measurements', () => {
  const options = { eof: false, quoted_match: NEEDS_QUOTES, cast: { string: asText } };
  const unit = fc.constantFrom(...'a ,";=-@\t\r\n\0é'.split(''));
  fc.assert(
    fc.property(fc.string({ unit }), (text) => csvCell(text) === stringify([[text]], options)),
    { seed: 1, numRuns: 500 },
  );
});

test('a number is written as JavaScript writes it', () => {
  const times = fc.integer({ min: -1000, max: 2e12 }).map((n) => n / 1000);
  const numbers = fc.oneof(
    times,
    fc.nat(2000).map((n) => n / 1000),
    fc.double(),
  );
  fc.assert(
    fc.property(numbers, (value) => csvCell(value) === String(value)),
    { seed: 1, numRuns: 5000 },
  );
});

test('skimming a HAR changes no row, whatever its text looks like', async () => {
  const unit = fc.constantFrom(
    '"headers":[',
    '"',
    '\\',
    ']',
    '[',
    '},{',
    '$1',
    '\n',
    '\u2028',
    'a',
  );
  const path = folderWith()('a.har');
  const property = fc.asyncProperty(fc.string({ unit }), fc.nat(1), async (text, indent) => {
    const { measurement, har } = result('m', { headers: [{ name: text, value: text }] });
    har.log.entries[0].request.url = text;
    writeFileSync(path, JSON.stringify(har, null, indent));
    const [skimmed, whole] = [skimHar(path), await readHar(path)];
    expect(skimmed.log.entries[0].request.headers).toEqual([]);
    expect([...requestRows(measurement, skimmed)]).toEqual([...requestRows(measurement, whole)]);
  });
  await fc.assert(property, { seed: 1 });
});

test.each(['a', 'é€😀'])('skimming a large HAR full of %s changes no row', (letters) => {
  const text = `${letters.repeat(40)}"headers":["]"]`;
  const { measurement, har } = result('m', { headers: [{ name: text, value: text }] });
  har.log.entries[0].request.url = text.repeat(5);
  har.log.entries = Array(1000).fill(har.log.entries[0]);
  const path = folderWith()('a.har');
  writeFileSync(path, JSON.stringify(har));
  expect([...requestRows(measurement, skimHar(path))]).toEqual([...requestRows(measurement, har)]);
});

test("a page's text stays text, and a formula is defused only in the CSV", async () => {
  const [store, page] = [openStore(), result('m', { url: 'http://a.test/a,"b"' })];
  page.har.log.entries[0].request.method = '=1+1';
  await store.add([page]);
  expect((await exported(store)).text).toContain(`,'=1+1,"http://a.test/a,""b""",`);
  expect((await (await apiOf(store))()).items).toMatchObject([{ method: '=1+1' }]);
});

test('a password that a HAR kept is in neither the file nor the API', async () => {
  const [store, page] = [openStore(), result('m')];
  page.measurement.url = 'http://me:SECRET@a.test/';
  page.har.log.entries[0].request.url = 'http://a.test/?to=http%3A%2F%2Fme%3ASECRET%40b.test';
  await store.add([page]);
  const both = (await exported(store)).text + JSON.stringify(await (await apiOf(store))());
  expect([both.match(/redacted/g).length, both.includes('SECRET')]).toEqual([4, false]);
});

test('both filter, count what has no HAR, and give the facts that were learned later', async () => {
  const store = openStore();
  const pages = ['a', 'gone', 'broken', 'b', 'c'].map((id, n) => result(id, { at: NOON + n }));
  const [a, gone, broken] = await store.add([...pages, result('far', { source: 'far' })]);
  store.addRecords([record({ at: NOON + 9 })]);
  rmSync(gone.har);
  writeFileSync(broken.har, 'x');
  a.circuits[0].path[2].country = 'se';
  amendHops(store, [a]);

  const warnings = [];
  const onWarning = (warning) => warnings.push(warning);
  const { counts, rows } = await exported(store, { filter: { source: 'here' }, onWarning });
  expect(counts).toEqual({ exported: 3, skipped: 3 });
  expect(rows.map((row) => row.measurement + row.exitCountry)).toEqual(['ase', 'b', 'c']);
  expect(warnings.join()).toMatch(/gone.*missing.*broken/);

  const api = await apiOf(store);
  const first = await api('?source=here&limit=3');
  const second = await api(`?source=here&cursor=${first.cursor}`);
  expect(first).toMatchObject({
    items: [{ measurement: 'c' }, { measurement: 'b' }],
    withoutHar: 1,
  });
  expect(second).toMatchObject({ items: [{ exitCountry: 'se' }], withoutHar: 2, cursor: null });
  expect(await api('?limit=1')).toMatchObject({ items: [], withoutHar: 1 });
  expect((await api('?cursor=x')).error).toMatch(/^cursor:/);
});

test("the first release's HARs give every entry, in today's words", async () => {
  const { rows, counts } = await exported(openStore(copyOfOldFolder()));
  const { entries } = JSON.parse(asRead('pages.har')).log;
  expect(rows.map(({ url, streamId, circuitId }) => [url, streamId, circuitId])).toEqual(
    entries.map(({ request, _tor }) => [request.url, _tor.streamId ?? '', _tor.circuitId ?? '']),
  );
  expect(counts.skipped).toBe(3);
  expect(rows.find(({ url }) => url.endsWith('s.css')).type).toBe('stylesheet');
  for (const { circuitId, exit } of rows) expect(exit).toHaveLength(circuitId ? 40 : 0);
});

test("another tool's HAR has no streams, whatever its entries claim", async () => {
  const { entries } = result('m').har.log;
  entries[0].response.httpVersion = 'h2';
  const [store, path] = [openStore(), folderWith()('other.har')];
  writeFileSync(path, JSON.stringify({ log: { entries } }));
  await importFiles(store, [path]);
  expect((await exported(store)).rows).toMatchObject([
    {
      network: 'unknown',
      protocol: 'HTTP/2',
      streamId: '',
      circuitId: '',
      match: 'none',
      exit: '',
    },
  ]);
});
