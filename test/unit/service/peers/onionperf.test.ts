// Pulling the analyses in an OnionPerf index.

import { hash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { parseOnionperfIndex } from '../../../../service/peers/onionperf-index.ts';
import { prune } from '../../../../results/store/retention.ts';
import { idsIn, openStore } from '../../../support/results.ts';
import { listen, pullFrom } from '../../../support/peer.ts';

const DATA = '../shared/data/onionperf';
const [A, B] = ['a.onionperf.analysis.json.xz', 'b.onionperf.analysis.json.xz'];
const entry = (name, bytes) =>
  `<file name="${name}" size="${bytes.length}" sha256="${hash('sha256', bytes, 'base64')}"/>`;

async function site(files) {
  const state = { files, listed: files };
  const { url, requests } = await listen(({ pathname }, response) => {
    const entries = Object.entries(state.listed).map(([name, bytes]) => entry(name, bytes));
    response.end(state.files[pathname.slice(4)] ?? `<files>${entries.join('')}</files>`);
  });
  return Object.assign(state, { url: `${url}/op/index.xml`, requests });
}

describe.skipIf(!existsSync(DATA))(`with the analyses in ${DATA}, where they are present`, () => {
  const real = () =>
    ['v3.0/2020-07-13.op-nl-test1.', 'v3.1/2021-06-01.op-hk6a.'].map((start) =>
      readFileSync(`${DATA}/${start}onionperf.analysis.json.xz`),
    );

  test('only new or changed files are fetched, and pruned records stay away', async () => {
    const [first, second] = real();
    const [store, peer] = [openStore(), await site({ [A]: first })];
    const { url } = peer;
    expect((await pullFrom(store, { url })).added).toBeGreaterThan(0);
    await pullFrom(store, { url });
    expect(peer.requests).toEqual(['/op/index.xml', `/op/${A}`, '/op/index.xml']);

    const old = idsIn(store).length;
    prune(store, { maxAgeMs: 0 }, Date.parse('2021-01-01'));
    Object.assign(peer.files, { [A]: second, [B]: first });
    const pulled = await pullFrom(store, { url });
    expect(pulled).toMatchObject({ added: idsIn(store).length, expired: old, error: null });
    expect(pulled.added).toBeGreaterThan(0);
  });

  test('a file that does not match the index holds up no other, and is tried again', async () => {
    const [first, second] = real();
    const [store, peer] = [openStore(), await site({ [A]: first, [B]: second })];
    const { url } = peer;
    peer.files = { [A]: Buffer.from(first).reverse(), [B]: second };
    expect((await pullFrom(store, { url })).error).toMatch(/SHA-256/);
    expect(idsIn(store).length).toBeGreaterThan(0);
    peer.files[A] = first.subarray(1);
    expect((await pullFrom(store, { url })).error).toMatch(/bytes, and the index says/);
    peer.files[A] = first;
    const { added, error } = await pullFrom(store, { url });
    expect([added > 0, error]).toEqual([true, null]);
  });
});

test('names that lead to other folders or servers are never asked for', async () => {
  const other = await listen((_, response) => response.end());
  const starts = ['../', '/', '%2e%2e/', '..\\', `${other.url}/`, `${other.url.slice(5)}/`];
  const peer = await site(Object.fromEntries(starts.map((start) => [start + A, 'x'])));
  expect(await pullFrom(openStore(), { url: peer.url })).toMatchObject({ damaged: 6 });
  expect([peer.requests, other.requests]).toEqual([['/op/index.xml'], []]);
});

test.each([
  ['<!DOCTYPE files [<!ENTITY a "b">]><files><file name="&a;"/></files>', /DOCTYPE/],
  ['<files><file name="&a;"/></files>', /undefined entity/],
  ['<files><file name="a"/>', /unclosed/],
  ['<html></html>', /not an OnionPerf index/],
  [`<files>${'<a>'.repeat(10)}`, /nests/],
])('the index %s is refused', (text, message) => {
  expect(() => parseOnionperfIndex(text, 'index.xml')).toThrow(message);
});
