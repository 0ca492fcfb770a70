import { createHash } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { MEDIAN_PAGE_HOSTS, MEDIAN_PAGE_URL } from '../../../../harness/origin/median-page.ts';
import { expectRefusal, torperf2 } from '../../../support/cli.ts';
import { expectConfined } from '../../../support/confinement.ts';
import { lab, useRig } from '../../../support/rig.ts';

import { startSite } from '../../../support/site.ts';

const { load } = useRig();

test("the median page has the Web Almanac's weight on the wire, and nothing else is fetched", async () => {
  const result = await load(MEDIAN_PAGE_URL, { screenshots: true });
  expect(result).toMatchObject({ outcome: 'ok', network: 'lab', requests: 77, failedRequests: 0 });
  const wireBytes = result.streams.reduce((sum, { proxy }) => sum + proxy.received.bytes, 0);
  for (const bytes of [result.transferBytes, wireBytes]) {
    expect(Math.abs(bytes / (2862 * 1024) - 1)).toBeLessThan(0.05);
  }
  expect(new Set(result.streams.map(({ target }) => target))).toEqual(
    new Set(MEDIAN_PAGE_HOSTS.map((host) => `${host}:443`)),
  );
  const [{ response }] = result.har.log.entries;
  expect(response.httpVersion).toBe('HTTP/2');
  expect(response.content.size).toBeGreaterThan(response.bodySize * 2);
  expect(result.largestContentfulPaintMs).toBeGreaterThan(result.ttfbMs);
  expect(result.har.log.pages[0].title).toMatch(/^\[lab\] /);
  expect(result.screenshot.toString('latin1', 1, 4)).toBe('PNG');
});

test('any host is served on port 80, international names too', async () => {
  const result = await load('http://xn--bcher-kva.example/');
  expect(result).toMatchObject({ outcome: 'ok', failedRequests: 0 });
  expect(result.har.log.entries[0].response.httpVersion).toBe('HTTP/1.1');
});

test("any other port leads to the user's own site, by name or by address", async () => {
  const site = await startSite({ '/': '<title>Mine</title>' });
  onTestFinished(() => site.close());
  for (const host of ['site.test', 'localhost', '127.0.0.1', '[::1]']) {
    const { title, har } = await load(site.url('/', { host }));
    expect([title, har.log.entries[0]._tor.match]).toEqual(['Mine', 'exact']);
  }
});

test('an added round trip shows once in the stream connect and once in the first byte', async () => {
  const result = await load('http://example.org/', { labRttMs: 200 });
  const { documentTime, ttfbMs, labRttMs, streams } = result;
  expect(labRttMs).toBe(200);
  // On a starved machine any event can be read late, so each span starts with a write of ours.
  const [{ proxy, succeededMs }] = streams;
  expect(succeededMs - proxy.torRequestedMs).toBeGreaterThanOrEqual(200);
  expect(proxy.received.firstByteMs - proxy.repliedMs).toBeGreaterThanOrEqual(200);
  expect(ttfbMs).toBeGreaterThanOrEqual(400);
  const { transferMs: _, ...untilFirstByte } = documentTime;
  expect(Object.values(untilFirstByte).reduce((sum, ms) => sum + ms)).toBeCloseTo(ttfbMs, 2);
});

test('a bridge is used, and is named only by its hashed fingerprint', async () => {
  const { fingerprint, orPort } = lab().relays.find(({ nickname }) => nickname === 'authority');
  const result = await load('http://example.org/', { torrc: [`Bridge 127.0.0.1:${orPort}`] });
  const hashed = createHash('sha1').update(fingerprint, 'hex').digest('hex').toUpperCase();
  expect(result.outcome).toBe('ok');
  expect(result.circuits[0].path[0]).toMatchObject({ bridge: true, fingerprint: hashed });
  expect(JSON.stringify(result.har)).not.toContain(fingerprint);
});

test("tor's directory documents are kept for the next run", () => {
  expect(readdirSync(lab().directoryCache)).toContain('cached-microdesc-consensus');
});

test('a second shared lab is refused', async () => {
  expectRefusal(await torperf2(['lab']), 3, /already up/);
});

test('no packet leaves the machine, whatever the page or the torrc asks for', () =>
  expectConfined('ideal'));
