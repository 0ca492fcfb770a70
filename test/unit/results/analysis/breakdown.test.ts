// The path to the load event, on loads whose true causes are known.

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { breakDown, timeRequests } from '../../../../results/analysis/breakdown.ts';
import { isoTime } from '../../../../results/time.ts';
import { NOON } from '../../../support/results.ts';

const NOTHING = { circuit: 0, connect: 0, tls: 0, firstByte: 0, transfer: 0, browser: 0 };

function entry(
  startMs,
  timings,
  { stream = null, type = 'script', http = 'HTTP/2', ...rest } = {},
) {
  return {
    startedDateTime: isoTime(NOON + startMs),
    request: { url: `${rest.scheme ?? 'https'}://a.test/` },
    response: { httpVersion: http, redirectURL: '', content: { mimeType: '' } },
    timings: {
      blocked: 0,
      dns: -1,
      connect: -1,
      ssl: -1,
      send: 0,
      wait: 0,
      receive: 0,
      ...timings,
    },
    _tor: { streamId: stream, match: stream ? 'exact' : 'none', reason: rest.reason },
    _resourceType: type,
  };
}

const stream = (id, newMs, sentConnectMs, succeededMs) => ({
  id,
  newMs,
  sentConnectMs,
  succeededMs,
  detaches: [],
});
const page = entry(0, { wait: 100 }, { type: 'document' });

function split(loadMs, entries, streams = []) {
  const measurement = { startedAt: isoTime(NOON), loadMs, streams };
  return breakDown(measurement, timeRequests(measurement, entries));
}

function expectParts(breakdown, parts) {
  expect(breakdown.partsMs).toEqual({ ...NOTHING, ...parts });
}

test('one request is split at the moments of its stream', () => {
  const only = entry(
    0,
    { blocked: 5, connect: 595, ssl: 200, wait: 300, receive: 50 },
    { stream: '1' },
  );
  expectParts(split(1000, [only], [stream('1', 10, 150, 400)]), {
    circuit: 140,
    connect: 250,
    tls: 200,
    firstByte: 300,
    transfer: 50,
    browser: 60,
  });
});

test('only the slowest of parallel requests counts', () => {
  const entries = [page, entry(110, { wait: 50, receive: 400 }), entry(110, { wait: 800 })];
  expectParts(split(920, entries), { firstByte: 900, browser: 20 });
});

test('waiting for a connection that another request opened is charged to that connection', () => {
  const opener = entry(100, { connect: 900, ssl: 200, wait: 10 }, { stream: '2' });
  const follower = entry(100, { blocked: 900, wait: 300 }, { stream: '2' });
  expectParts(split(1300, [page, opener, follower], [stream('2', 100, 600, 800)]), {
    circuit: 500,
    connect: 200,
    tls: 200,
    firstByte: 400,
  });
});

test('a wait in an HTTP/1 queue is charged to the request ahead, not to a bystander', () => {
  const options = { stream: '2', http: 'HTTP/1.1' };
  const ahead = entry(100, { receive: 1000 }, options);
  const queued = entry(100, { blocked: 1010, wait: 90 }, options);
  const bystander = entry(100, { wait: 1005 });
  expectParts(split(1200, [page, ahead, queued, bystander], [stream('2', 0, 0, 0)]), {
    firstByte: 190,
    transfer: 1000,
    browser: 10,
  });
});

test('an image held back for a script is charged to the script', () => {
  const script = entry(100, { receive: 1500 });
  const image = entry(100, { blocked: 1510, wait: 200 }, { type: 'image' });
  expectParts(split(1810, [page, script, image]), { firstByte: 300, transfer: 1500, browser: 10 });
});

test('a request found late in a slow document is charged to its transfer', () => {
  const slow = entry(0, { wait: 100, receive: 2000 }, { type: 'document' });
  const entries = [slow, entry(110, { wait: 50 }), entry(2000, { wait: 300 })];
  expectParts(split(2300, entries), { firstByte: 400, transfer: 1900 });
});

test('a gap is the browser’s, whatever fetches, cache hits and later requests do meanwhile', () => {
  const entries = [
    page,
    entry(110, { wait: 1800 }, { type: '' }),
    entry(110, { wait: 1850 }, { reason: 'cache' }),
    entry(110, { wait: 5000 }),
  ];
  expectParts(split(2000, entries), { firstByte: 100, browser: 1900 });
});

test('with optimistic data, the shared round trip is the stream connect', () => {
  const only = entry(0, { connect: 2, wait: 218 }, { stream: '1', scheme: 'http' });
  expectParts(split(220, [only], [stream('1', 0, 0, 200)]), { connect: 200, firstByte: 20 });
});

test('a stream that tor detached and never placed again was waiting for a circuit', () => {
  const stuck = { ...stream('2', 100, 110), detaches: [{ atMs: 500 }] };
  const image = entry(100, { connect: 900 }, { stream: '2' });
  expectParts(split(1000, [page, image], [stuck]), { firstByte: 100, circuit: 900 });
});

test('without streams, the phases of the HAR are used', () => {
  const only = entry(0, { dns: 20, connect: 100, ssl: 60, send: 1, wait: 79 });
  expectParts(split(200, [only]), { connect: 60, tls: 60, firstByte: 80 });
});

test('there is no breakdown without a load event or without requests', () => {
  expect([split(null, [page]), split(100, [])]).toEqual([null, null]);
});

test('the path covers any load exactly once, and the parts add up to the microsecond', () => {
  const ms = fc.oneof(
    fc.constant(0),
    fc.nat(2_000_000).map((n) => n / 1000),
  );
  const timings = fc.record({ blocked: ms, connect: ms, ssl: ms, wait: ms, receive: ms });
  const options = fc.record({
    stream: fc.constantFrom(null, '1'),
    type: fc.constantFrom('document', 'image', ''),
    http: fc.constantFrom('HTTP/1.1', 'HTTP/2'),
  });
  const entries = fc.array(fc.tuple(ms, timings, options), { minLength: 1, maxLength: 20 });
  const loadTime = fc.integer({ min: 1, max: 9_000_000 });
  const property = fc.property(
    loadTime,
    entries,
    fc.tuple(ms, ms, ms),
    (micros, given, moments) => {
      const { partsMs, path } = split(
        micros / 1000,
        given.map((each) => entry(...each)),
        [stream('1', ...moments)],
      );
      expect(Object.values(partsMs).reduce((sum, part) => sum + Math.round(part * 1000), 0)).toBe(
        micros,
      );
      expect([...path.map(({ fromMs }) => fromMs), micros / 1000]).toEqual([
        0,
        ...path.map(({ toMs }) => toMs),
      ]);
      expect(path.every(({ fromMs, toMs }) => fromMs < toMs)).toBe(true);
    },
  );
  fc.assert(property, { seed: 5, numRuns: 300 });
});

test('a pause before sending, which no other request explains, hides no step before it', () => {
  const only = entry(0, { connect: 1660, wait: 400 }, { stream: '1', scheme: 'http' });
  expectParts(split(2060, [only], [stream('1', 0, 1200, 1600)]), {
    circuit: 1200,
    connect: 400,
    firstByte: 400,
    browser: 60,
  });
});
