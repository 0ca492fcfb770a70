// Pulling a feed: breaks, late results, retention, bad answers and the token.

import { expect, test } from 'vitest';
import { toPeer } from '../../../../service/peers/peer.ts';
import { prune } from '../../../../results/store/retention.ts';
import { readHar } from '../../../../results/store/har-file.ts';
import { idsIn, NOON, openStore, result } from '../../../support/results.ts';
import { feedOf, listen, pullFrom } from '../../../support/peer.ts';

const DAY = 86_400_000;
const results = (...ids) => ids.map((id, index) => result(id, { at: NOON + index * DAY }));
const altered = (id, fields) => ({ measurement: { ...result(id).measurement, ...fields } });

test('a pull resumes after a break, and later takes a result that arrived late', async () => {
  const [store, peer] = [openStore(), await feedOf(results('a', 'b', 'c', 'd'))];
  const { url } = peer;
  peer.intercept = ({ pathname }, response) =>
    pathname.includes('/d/') && response.writeHead(503).end();
  expect(await pullFrom(store, { url })).toMatchObject({
    added: 3,
    error: expect.stringMatching(/503/),
  });
  expect(store.peers.all()).toMatchObject([
    { lastSuccessAt: null, error: expect.stringMatching(/503/) },
  ]);

  peer.intercept = () => false;
  expect(await pullFrom(store, { url })).toMatchObject({ added: 1, known: 1, error: null });
  peer.results.push(result('late', { at: NOON - DAY }));
  expect(await pullFrom(store, { url })).toMatchObject({ added: 1, known: 0 });
  expect(idsIn(store)).toEqual(['late', 'a', 'b', 'c', 'd']);
  expect(await readHar(store.get('d').har)).toEqual(
    JSON.parse(JSON.stringify(peer.results[3].har)),
  );
  expect(store.peers.all()).toMatchObject([{ newestAt: NOON + 3 * DAY, error: null }]);
});

test('another store at the same address is read from its start', async () => {
  const [store, peer] = [openStore(), await feedOf(results('a', 'b', 'c'))];
  await pullFrom(store, { url: peer.url });
  Object.assign(peer, { instance: 'two', results: results('x', 'a') });
  expect(await pullFrom(store, { url: peer.url })).toMatchObject({ added: 1, known: 1 });
});

test('a record that came without its HAR gets it from a later pull', async () => {
  const [store, { url }] = [openStore(), await feedOf(results('a'))];
  await pullFrom(store, { url, hars: false });
  const again = await pullFrom(store, { url }, { fromStart: true });
  expect(again).toMatchObject({ added: 0, known: 1, attached: 1 });
  expect((await readHar(store.get('a').har)).log._tor.id).toBe('a');
});

test('records and HARs that retention removed do not come back', async () => {
  const [store, { url }] = [openStore(), await feedOf(results('a', 'b', 'c'))];
  await pullFrom(store, { url });
  prune(store, { maxAgeMs: 1.5 * DAY, maxFileAgeMs: DAY / 2 }, NOON + 2 * DAY);
  const again = await pullFrom(store, { url }, { fromStart: true });
  expect(again).toMatchObject({ added: 0, known: 2, expired: 1 });
  expect([...store.summaries()].map(({ id, har }) => [id, har !== null])).toEqual([
    ['b', false],
    ['c', true],
  ]);
});

test('bad records and HARs are reported and block nothing, and unknown fields are kept', async () => {
  const peer = await feedOf([
    altered('outcome', { outcome: 'fine' }),
    altered('date', { startedAt: 'yesterday' }),
    altered('ahead', { startedAt: '2999-01-01T00:00:00Z' }),
    altered('deep', { extra: JSON.parse('['.repeat(600) + ']'.repeat(600)) }),
    { ...result('swapped'), har: result('other').har },
    result('broken'),
    result('pruned'),
    altered('newer', { novelty: { x: 1 }, har: '/elsewhere.har' }),
  ]);
  peer.intercept = ({ pathname }, response) =>
    /broken|pruned/.test(pathname) && response.writeHead(/broken/.test(pathname) ? 500 : 404).end();
  const store = openStore();
  const pulled = await pullFrom(store, { url: peer.url });
  expect(pulled).toMatchObject({ added: 4, damaged: 6, error: null });
  expect(pulled.warnings.join('\n')).toMatch(
    /outcome[^]*date[^]*future[^]*nested[^]*another[^]*500/,
  );
  expect(store.get('newer')).toMatchObject({ novelty: { x: 1 }, har: null, importedFrom: 'peer' });
});

test('a peer that has stopped measuring is stale, whatever it passes on', async () => {
  const passedOn = altered('b', { startedAt: new Date().toISOString(), importedFrom: 'peer' });
  const { url } = await feedOf([passedOn, result('a'), passedOn]);
  const pulled = await pullFrom(openStore(), { url, staleAfter: '1h' });
  expect(pulled).toMatchObject({ stale: true, warnings: [expect.stringMatching(/is stale/)] });
});

test('the token reaches the peer, but no other server and no message', async () => {
  const other = await listen((_, response) => response.end());
  const [store, peer] = [
    openStore(),
    await feedOf([altered('s3cret', { url: 1 }), ...results('a', 'b')]),
  ];
  const sent = new Set();
  peer.intercept = ({ searchParams }, response, { headers }) => {
    sent.add(headers.authorization);
    return searchParams.has('cursor') && response.writeHead(302, { location: other.url }).end();
  };
  const pulled = await pullFrom(store, { url: peer.url, token: 's3cret' });
  expect(pulled.error).toMatch(/redirects to another host or port/);
  expect([other.requests, [...sent]]).toEqual([[], ['Bearer s3cret']]);
  expect(JSON.stringify([pulled, store.peers.all()])).not.toContain('s3cret');
});

test.each([
  ['<html>', /not a torperf2 feed/],
  ['{"instance":"a","items":[],"cursor":"1","more":true}', /in a circle/],
])('the answer %s ends the pull', async (body, message) => {
  const { url } = await listen((_, response) => response.end(body));
  expect((await pullFrom(openStore(), { url })).error).toMatch(message);
});

test('an onion address is not tried without tor, and a failed first try leaves no peer', async () => {
  const store = openStore();
  const { error } = await pullFrom(store, { url: `http://${'A'.repeat(56)}.ONION` });
  expect([error, store.peers.all()]).toEqual([expect.stringMatching(/only through tor/), []]);
  expect(() => toPeer({ url: `http://${'a'.repeat(56)}.onion.` })).toThrow(/56 letters/);
});

test('every request is made within a turn of its own', async () => {
  const peer = await feedOf(results('a', 'b', 'c'));
  const perTurn = [];
  const turn = async (step) => {
    const before = peer.requests.length;
    return step().finally(() => perTurn.push(peer.requests.length - before));
  };
  await pullFrom(openStore(), { url: peer.url }, { turn });
  expect(perTurn.filter(Boolean)).toEqual(peer.requests.map(() => 1));
  expect(peer.requests).toHaveLength(5);
});

test('a page that is too large is asked for in smaller parts', async () => {
  const peer = await feedOf(results('a'));
  peer.intercept = ({ searchParams }, response) =>
    searchParams.get('limit') === '200' && response.end(Buffer.alloc(65 * 2 ** 20, ' '));
  expect(await pullFrom(openStore(), { url: peer.url })).toMatchObject({ added: 1, error: null });
});

test('an interruption ends a pull from a peer that says nothing', async () => {
  const stop = new AbortController();
  const { url } = await listen(() => stop.abort(new Error('interrupted')));
  await expect(pullFrom(openStore(), { url }, { signal: stop.signal })).rejects.toThrow(
    'interrupted',
  );
});
