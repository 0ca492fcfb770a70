// Importing HAR files, other tools' and ours, and our JSON Lines.

import { readFileSync, statSync } from 'node:fs';
import { Ajv } from 'ajv';
import { har as validateHar } from 'har-validator';
import { describe, expect, test } from 'vitest';
import { harExtensionSchema, importFiles, readHar } from '../../../../results/index.ts';
import { NOON, openStore, result } from '../../../support/results.ts';
import { exported, fileWith, imported, samples, storeWith } from '../../../support/transfers.ts';

const at = (ms) => new Date(NOON + ms).toISOString();
const entry = (ms, url, response, more = {}) => ({
  startedDateTime: at(ms),
  request: { url },
  response,
  timings: { dns: -1, connect: 30, ssl: 20, wait: 10, receive: 5 },
  ...more,
});
const harWith = (...entries) => fileWith(JSON.stringify({ log: { entries } }));

test.each(samples('har'))('%s imports whole, once, and exports as a valid HAR', async (path) => {
  const { log } = JSON.parse(readFileSync(path, 'utf8'));
  const { store, added, problems } = await imported(path);
  expect([added, problems]).toEqual([log.pages?.length ?? 1, []]);
  const { text, path: merged } = await exported(store, 'har');
  const har = JSON.parse(text);
  expect(har.log.entries).toHaveLength(log.entries.length);
  expect(await validateHar(har).catch(({ errors }) => errors.slice(0, 3))).toBe(har);
  const matches = new Ajv({ strict: false }).compile(harExtensionSchema());
  expect(matches(har) || matches.errors).toBe(true);
  for (const file of [path, merged]) {
    expect(await imported(file, { store })).toMatchObject({ added: 0, known: added, problems: [] });
  }
});

test('the first byte is that of the document after redirects, on an unknown network', async () => {
  const { records, problems } = await imported(
    harWith(
      entry(0, 'http://a.test/', { status: 302, redirectURL: '/b' }),
      entry(50, 'http://other.test/', { status: 404 }),
      entry(100, 'http://a.test/b', { status: 200 }),
      { startedDateTime: 'yesterday' },
    ),
  );
  expect(records).toMatchObject([
    { finalUrl: 'http://a.test/b', outcome: 'ok', ttfbMs: 140, loadMs: null, network: 'unknown' },
  ]);
  expect(problems).toEqual([expect.stringContaining('log.entries[3]: startedDateTime')]);
});

test('a document with no timings has no first byte', async () => {
  const path = harWith(entry(0, 'http://a.test/', { status: 200 }, { timings: {} }));
  expect((await imported(path)).records).toMatchObject([{ ttfbMs: null }]);
});

test.each([false, true])(
  'with keepCookies %s, cookie values are kept accordingly',
  async (keepCookies) => {
    const response = {
      status: 200,
      headers: [{ name: 'Set-Cookie', value: 'a=secret' }],
      cookies: [{ name: 'a', value: 'secret' }],
    };
    const raw = { _headers: { request: ['Cookie: a=secret'] } };
    const { records } = await imported(harWith(entry(0, 'http://a.test/', response, raw)), {
      keepCookies,
    });
    expect(JSON.stringify(await readHar(records[0].har)).split('secret')).toHaveLength(
      keepCookies ? 4 : 1,
    );
  },
);

test.each(['har', 'jsonl'])('our own %s comes back with its IDs', async (format) => {
  const results = [result('a'), result('b', { at: NOON + 1000 })];
  const { path } = await exported(await storeWith(results), format);
  const { records, problems } = await imported(path);
  expect(problems).toEqual([]);
  const plain = JSON.parse(JSON.stringify(results));
  expect(records).toMatchObject(
    plain.map(({ measurement }) => ({ ...measurement, importedFrom: format })),
  );
  if (format === 'har') expect(await readHar(records[1].har)).toMatchObject(plain[1].har);
});

test.each([
  [['jsonl', 'har'], 2],
  [['har', 'jsonl'], 0],
])('importing %s leaves each record with its HAR', async (formats, attached) => {
  const results = [result('a'), result('b', { at: NOON + 1000 })];
  const [source, store] = [await storeWith(results), openStore()];
  const paths = [];
  for (const format of formats) paths.push((await exported(source, format)).path);
  expect(await importFiles(store, paths)).toMatchObject({ added: 2, known: 2, attached });
  expect(await importFiles(store, paths)).toMatchObject({ added: 0, known: 4, attached: 0 });
  expect(await readHar(store.get('b').har)).toMatchObject(
    JSON.parse(JSON.stringify(results[1].har)),
  );
  const bytes = store.database.prepare("SELECT file_bytes FROM measurements WHERE id = 'b'");
  expect(bytes.pluck().get()).toBe(statSync(store.get('b').har).size);
});

test('a HAR is not attached to another measurement that has its ID', async () => {
  const { path } = await exported(await storeWith([result('a')]), 'har');
  const store = await storeWith([{ measurement: result('a', { at: NOON + 1 }).measurement }]);
  const notes = [];
  const counts = await imported(path, { store, onNote: (note) => notes.push(note) });
  expect(counts).toMatchObject({ attached: 0, records: [{ har: null }] });
  expect(notes).toEqual([expect.stringContaining('the HAR of a was not attached')]);
});

test.each([false, true])('with keepCookies %s, no record has a password', async (keepCookies) => {
  const url = 'https://bob:hunter2@a.test/';
  const entries = [entry(0, url, { status: 200 }, { _full_url: url })];
  const path = fileWith(JSON.stringify({ log: { pages: [{ id: 'p', title: url }], entries } }));
  const [record] = (await imported(path, { keepCookies })).records;
  const safe = 'https://bob:redacted@a.test/';
  expect(record).toMatchObject({ url: safe, finalUrl: safe, title: safe });
  expect(JSON.stringify(await readHar(record.har)).includes('hunter2')).toBe(keepCookies);
});

test('a HAR is attached to the record whose password it lacks', async () => {
  const load = result('a');
  load.measurement.url = load.har.log._tor.url = 'https://bob:hunter2@a.test/';
  const { path } = await exported(await storeWith([load]), 'har');
  const store = await storeWith([{ measurement: load.measurement }]);
  expect(await imported(path, { store })).toMatchObject({ attached: 1 });
});

test("another tool's HAR takes the start and figures of the record that it is attached to", async () => {
  const path = harWith(entry(0, 'http://a.test/', { status: 200 }));
  const [{ har: _har, screenshot: _screenshot, ...now }] = (await imported(path)).records;
  const former = { ...now, startedAt: at(300), loadMs: 500 };
  const store = await storeWith([{ measurement: former }]);
  const { attached, records } = await imported(path, { store });
  expect([attached, records]).toMatchObject([1, [former]]);
  expect((await readHar(records[0].har)).log).toMatchObject({
    pages: [{ startedDateTime: at(300), pageTimings: { onLoad: 500 } }],
    entries: [{ startedDateTime: at(0) }],
    _tor: former,
  });
});

test('long bodies come back whole, and with them the fields that follow', async () => {
  const text = 'a "line" of é and 🧅\n'.repeat(20_000);
  const response = { status: 200, content: { text, size: 7 }, comment: 'after' };
  const path = harWith(entry(5, 'http://a.test/b', response), entry(0, 'http://a.test/', response));
  const { log } = await readHar((await imported(path)).records[0].har);
  expect(log.entries).toMatchObject([
    { request: { url: 'http://a.test/' }, response },
    { response },
  ]);
});

describe('a file that is not UTF-8', () => {
  const json = JSON.stringify({
    log: {
      pages: [{ id: 'p', title: 'café €5' }],
      entries: [entry(0, 'http://a.test/é', { status: 200 })],
    },
  });
  const windows = Buffer.from(json.replace('€', '\x80'), 'latin1');
  const oneBadByte = Buffer.from(json.replace('{', '{"a":"?",')).fill(0xff, 6, 7);

  test.each([
    ['UTF-16', Buffer.from(`\ufeff${json}`, 'utf16le'), []],
    ['Windows-1252', windows, [expect.stringContaining('read as Windows-1252')]],
    ['UTF-8 but for a byte', oneBadByte, [expect.stringContaining('read as UTF-8')]],
  ])('reads the same in %s, and says what was chosen', async (_, bytes, expected) => {
    const notes = [];
    const { records, store } = await imported(fileWith(bytes), { onNote: (n) => notes.push(n) });
    expect(records).toMatchObject([{ title: 'café €5', url: 'http://a.test/é' }]);
    expect(notes).toEqual(expected);
    expect(await imported(fileWith(json), { store })).toMatchObject({ added: 0, known: 1 });
  });

  test('is known if it was once imported as UTF-8', async () => {
    const { store } = await imported(fileWith(String(windows)));
    expect(await imported(fileWith(windows), { store })).toMatchObject({ added: 0, known: 1 });
  });
});
