// HAR's phases, and the parts of the main document's time.

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { toTimings } from '../../../../results/har/timings.ts';
import { splitDocumentTime } from '../../../../results/join/document-time.ts';
import { roundMs, since } from '../../../../results/time.ts';

const ZERO = 1_700_000_000_000;
const offset = fc.integer({ min: -500_000, max: 5_000_000 }).map((ticks) => ticks / 4096);
const moment = offset.map((ms) => ZERO + ms);
const maybe = (value) => fc.option(value, { nil: undefined, freq: 3 });
const anyTimes = fc.record({
  startAt: moment,
  connectStartAt: maybe(moment),
  tlsStartAt: maybe(moment),
  connectEndAt: maybe(moment),
  sentAt: maybe(moment),
  firstByteAt: maybe(moment),
});
const sum = (values) => values.reduce((a, b) => a + b, 0);

test('whatever the moments and their order, the phases keep the rules of HAR', () => {
  fc.assert(
    fc.property(anyTimes, moment, (times, endAt) => {
      const { timings, time } = toTimings(times, endAt);
      const { ssl, ...phases } = timings;
      for (const ms of [time, ...Object.values(timings)]) {
        expect(String(ms)).toMatch(/^(-1|\d+(\.\d{1,3})?)$/);
      }
      expect([phases.send, phases.wait, phases.receive]).not.toContain(-1);
      expect(ssl).toBeLessThanOrEqual(phases.connect);
      expect(sum(Object.values(phases).filter((ms) => ms !== -1))).toBeCloseTo(time, 6);
      expect(time).toBeCloseTo(Math.max(0, endAt - times.startAt), 2);
    }),
    { seed: 1, numRuns: 2000 },
  );
});

const opened = { connectStartAt: 110, tlsStartAt: 150, connectEndAt: 180 };
test.each([
  ['a new TLS connection', { ...opened, sentAt: 182, firstByteAt: 482 }, [12, 70, 30, 300, 18]],
  ['a reused connection', { sentAt: 105, firstByteAt: 405 }, [5, -1, -1, 300, 95]],
  [
    'a connection begun before it',
    { connectStartAt: 50, connectEndAt: 140, sentAt: 140, firstByteAt: 440 },
    [0, 40, -1, 300, 60],
  ],
  ['a connection that never opened', { connectStartAt: 110 }, [10, 390, -1, 0, 0]],
  ['no answer', { ...opened, sentAt: 180 }, [10, 70, 30, 320, 0]],
  ['no connection at all', {}, [400, -1, -1, 0, 0]],
])('a request with %s has its time in the right phases', (_, times, phases) => {
  const [blocked, connect, ssl, wait, receive] = phases;
  expect(toTimings({ startAt: 100, ...times }, 500)).toEqual({
    timings: { blocked, dns: -1, connect, ssl, send: 0, wait, receive },
    time: 400,
  });
});

test("the parts of the document's time are never negative, and add up to its last byte", () => {
  const step = maybe(offset.map(roundMs));
  const stream = fc.record({ newMs: step, sentConnectMs: step, succeededMs: step });
  const ms = since(ZERO - 200);
  fc.assert(
    fc.property(anyTimes, moment, moment, maybe(stream), (times, a, b, used) => {
      const [firstByteAt, endAt] = [Math.min(a, b), Math.max(a, b)];
      const parts = Object.values(
        splitDocumentTime({ ...times, firstByteAt, endAt }, { stream: used }, ms)!,
      );
      expect(Math.min(...parts)).toBeGreaterThanOrEqual(0);
      expect(sum(parts)).toBeCloseTo(ms(endAt), 6);
      expect(sum(parts.slice(0, -1))).toBeCloseTo(ms(firstByteAt), 6);
    }),
    { seed: 1, numRuns: 1000 },
  );
});

test('each part is named for its cause, and an unfinished document has none', () => {
  const times = { startAt: 100, ...opened, firstByteAt: 482, endAt: 500 };
  const stream = { newMs: 111, sentConnectMs: 125, succeededMs: 150 };
  expect(splitDocumentTime(times, { stream }, since(0))).toEqual({
    redirectsMs: 100,
    browserMs: 11,
    circuitWaitMs: 14,
    streamConnectMs: 25,
    tlsMs: 30,
    serverMs: 302,
    transferMs: 18,
  });
  expect(splitDocumentTime({ ...times, endAt: undefined }, { stream }, since(0))).toBeNull();
});
