// The page view's markup, for every kind of measurement.

import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readForeignHar } from '../../../results/formats/har-read.ts';
import { wholeHar } from '../../../results/formats/reader.ts';
import { PAGE_STYLE, pageView } from '../../../web/page/view.ts';
import { result } from '../../support/results.ts';

const HARS = '../shared/data/har';
const textOf = (page) =>
  String(pageView(page))
    .replace(/<[^>]*>/g, ' ')
    .replace(/\s+/g, ' ');

test('a lab load says so, and shows its breakdown, circuit and relays', () => {
  const page = result('a', { labRttMs: 200 });
  const text = textOf({ ...page, harUrl: '/a.har' });
  expect(text).toContain('Lab, not public Tor · 200 ms added');
  expect(text).toContain('Circuit wait 10 ms 5% Stream connect 20 ms 10%');
  expect(text).toContain('Download HAR');
  expect(text).toMatch(/Circuit 7 .* ready 50 ms before/);
  expect(text).toContain(page.measurement.circuits[0].path[2].fingerprint);
  expect(textOf(result('b', { network: 'public' }))).not.toContain('Lab');
});

test('the whole milliseconds shown add up to the load time shown', () => {
  const page = result('a');
  Object.assign(page.measurement.streams[0], { newMs: 0, sentConnectMs: 10.4, succeededMs: 20.8 });
  const [, parts] = /Where the time went(.*?) Load 200 ms/.exec(textOf(page));
  expect([...parts.matchAll(/(\d+) ms/g)].reduce((sum, [, ms]) => sum + Number(ms), 0)).toBe(200);
});

test('markup in titles, URLs, headers, errors and nicknames stays text', () => {
  const markup = '"><img src=x onerror=alert(1)>';
  const page = result(markup, {
    url: `javascript:${markup}`,
    headers: [{ name: markup, value: markup }],
  });
  Object.assign(page.measurement, { title: markup, outcome: 'failed', error: markup });
  page.measurement.circuits[0].path[0].nickname = markup;
  page.measurement.streams[0].detaches.push({ atMs: 10, reason: markup });
  const view = String(pageView({ ...page, harUrl: '/a.har' }));
  expect(view).toContain('&#60;img');
  expect(view).not.toMatch(/<img|href="javascript| id=/);
});

test('without its HAR, a load still shows its streams and its main document', () => {
  const text = textOf({ measurement: result('a').measurement });
  expect(text).toMatch(/The main document .* Last byte 90 ms .* HAR is not here.* Stream 11/);
});

test('a retry is drawn, and the circuit that was given up says so', () => {
  const page = result('a');
  page.measurement.circuits.push({
    id: '6',
    path: [],
    launchedMs: 1,
    closedMs: 9,
    reason: 'TIMEOUT',
  });
  page.measurement.streams[0].detaches.push({ atMs: 10, circuitId: '6', reason: 'TIMEOUT' });
  expect(String(pageView(page))).toContain('title="Retry: left circuit 6, TIMEOUT"');
  expect(textOf(page)).toContain('Circuit 6 given up by 1 stream, failed: TIMEOUT');
});

test('a hop added to a spare circuit is timed from its new purpose, not from the build', () => {
  const page = result('a');
  const [circuit] = page.measurement.circuits;
  circuit.path[2].builtMs = circuit.builtMs;
  circuit.path.push({ fingerprint: 'F'.repeat(40), nickname: 'fourth', builtMs: 14 });
  circuit.events.push({ atMs: 6, status: 'PURPOSE_CHANGED' });
  expect(textOf(page)).toContain('fourth 8 ms');
});

test('relay columns appear once a hop has them, and a bridge is not identified', () => {
  const page = result('a');
  expect(textOf(page)).not.toContain('Country');
  const [bridge, middle] = page.measurement.circuits[0].path;
  Object.assign(bridge, { bridge: true, nickname: 'secret' });
  Object.assign(middle, { country: 'de', flags: ['Fast', 'Stable'] });
  expect(textOf(page)).toMatch(/Country Flags .* DE Fast Stable/);
  expect(textOf(page)).not.toMatch(new RegExp(`secret|${bridge.fingerprint}`));
});

test('a transfer shows the Torperf and onion steps that it reached', () => {
  const transfer = {
    direction: 'download',
    bytes: 51200,
    connectMs: 1,
    requestMs: 2,
    responseMs: 40,
  };
  const onion = { descriptorRequestedMs: 5, descriptorReceivedMs: 17 };
  const text = textOf({ measurement: { ...result('a').measurement, transfer, onion } });
  expect(text).toContain('Open the stream (RESPONSE) 38 ms Onion: fetch the descriptor 12 ms');
  expect(text).not.toMatch(/DATACOMPLETE|HAR is not here/);
});

test('every style rule is confined to the page view', () => {
  const rules = PAGE_STYLE.replace(/\/\*.*?\*\/|@media[^{]*{/g, '').replace(/:is\([^)]*\)/g, '');
  const selectors = [...rules.matchAll(/([^{}]+){/g)].flatMap(([, list]) => list.split(','));
  expect(selectors.filter((selector) => !selector.trim().startsWith('.page-view'))).toEqual([]);
});

test.skipIf(!existsSync(HARS))(`other tools' HARs are drawn in full (needs ${HARS})`, () => {
  for (const name of readdirSync(HARS)) {
    const { log } = JSON.parse(readFileSync(`${HARS}/${name}`, 'utf8').trim());
    const pages = [...readForeignHar(log, name)].map((page) => ({ ...page, har: wholeHar(page) }));
    expect(pages.length).toBeGreaterThan(0);
    for (const page of pages) {
      const view = String(pageView(page));
      expect(view.match(/data-kind="request"/g)).toHaveLength(page.har.log.entries.length);
      expect(view).not.toMatch(/(left|width|flex):(NaN|Infinity|-)|NaN ms|<h2>Relays/);
    }
  }
});
