// Importing HAR files, other tools' and ours, and our JSON Lines.

import { readFileSync } from 'node:fs';
import { Ajv } from 'ajv';
import { har as validateHar } from 'har-validator';
import { expect, test } from 'vitest';
import { harExtensionSchema, readHar } from '../../../../results/index.ts';
import { NOON, result } from '../../../support/results.ts';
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
