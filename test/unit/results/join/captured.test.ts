// The join, on logs that `measure --keep-logs --lab-rtt 200` kept of pages with planted behaviour.
// They are from Firefox ESR 153.9 and tor 0.4.9.11.

import { expect, test } from 'vitest';
import { breakDown, rejoin, timeRequests } from '../../../../results/index.ts';
import { expectValidHar } from '../../../support/har.ts';

const RTT_MS = 200;

async function joined(name) {
  const { measurement, har } = await rejoin(`test/fixtures/logs/${name}.logs.json.gz`);
  const { entries } = (await expectValidHar(har)).log;
  const partsMs = breakDown(measurement, timeRequests(measurement, entries))?.partsMs;
  const statuses = entries.map(({ response }) => response.status);
  return { ...measurement, entries, statuses, partsMs };
}

/** A planted time, and what the lab's relays may have added to it. */
const about = (ms) => expect.toSatisfy((got) => got >= ms && got < ms + 70);

test('a 103, and the page 1.5 s later', async () => {
  expect(await joined('early-hints')).toMatchObject({
    statuses: [200, 200, 200],
    requests: 2,
    documentTime: { tlsMs: about(RTT_MS), serverMs: about(1500 + RTT_MS), transferMs: about(0) },
    entries: [{ _resourceType: 'document' }, { _tor: { match: 'exact' } }, { _fromCache: 'disk' }],
  });
});

test('a redirect to a URL with a password, and a 401 of 5,000 bytes', async () => {
  const load = await joined('login');
  expect(load).toMatchObject({ outcome: 'ok', statuses: [302, 401, 200, 200], failedRequests: 0 });
  expect(load.finalUrl).toMatch(/^http:\/\/name:redacted@other\.test/);
  expect(load.entries[1]).toMatchObject({ _resent: true, response: { bodySize: 5000 } });
  expect(load.transferBytes).toBe(load.wireBytes);
});

test('a connection that the server drops after 1 s', async () => {
  const load = await joined('dropped');
  expect(load).toMatchObject({ outcome: 'ok', statuses: [302, 0, 200], failedRequests: 0 });
  expect(load.entries.map(({ connection }) => connection)).toEqual(['1', '1', '2']);
  expect(load.entries[1].timings.wait).toEqual(about(1000 + RTT_MS));
  expect(load.partsMs.browser).toBeLessThan(RTT_MS);
});

test('a 421 after 300 ms, and the page on another connection', async () => {
  expect(await joined('misdirected')).toMatchObject({
    outcome: 'ok',
    statuses: [421, 200],
    entries: [
      { connection: '1', timings: { wait: about(300 + RTT_MS) } },
      { connection: '2', timings: { ssl: about(RTT_MS), wait: about(RTT_MS) } },
    ],
  });
});

test('two requests that the page cancels, one of them while 150,000 bytes are on their way', async () => {
  const load = await joined('cancelled');
  const cancelled = { _state: 'cancelled', _tor: { match: 'exact' } };
  expect(load).toMatchObject({ failedRequests: 0, entries: [{}, cancelled, cancelled] });
  expect(load.entries[1].response.bodySize).toBe(50_000);
  expect(load.unexplainedBytes / 150_000).toSatisfy((share) => share > 0.9 && share <= 1);
});

test('a body that never ends', async () => {
  const load = await joined('unfinished');
  expect(load).toMatchObject({ outcome: 'ok', endedBy: 'settle-limit', unfinishedRequests: 1 });
  expect(load.transferBytes + load.unexplainedBytes).toBe(load.wireBytes);
  expect(load.transferBytes).toBeGreaterThan(0.9 * load.wireBytes);
});

test('a WebSocket message of 60,000 bytes and its head', async () => {
  expect(await joined('web-socket')).toMatchObject({ unexplainedBytes: 60_004 });
});

test('a page that stops itself', async () => {
  expect(await joined('stopped')).toMatchObject({
    cause: 'stopped:script',
    endedBy: 'stopped',
    ttfbMs: about(2 * RTT_MS),
    loadMs: null,
  });
});

test('a repeat view through a service worker', async () => {
  const load = await joined('service-worker');
  expect(load).toMatchObject({ outcome: 'ok', ttfbMs: expect.toSatisfy((ms) => ms > 3 * RTT_MS) });
  expect(load.entries[0]._tor).toMatchObject({ match: 'exact', circuitId: load.circuitId });
  // The worker also passes on an image that takes 400 ms, and the page waits for it.
  expect(load.partsMs.firstByte).toBeGreaterThan(400 + 2 * RTT_MS);
});
