// A link's rate, queue and stalls, on a clock that the test moves.

import { PassThrough } from 'node:stream';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Capacity, carry } from '../../../../harness/lab/link.ts';

vi.mock('../../../../harness/clock.ts', () => ({ now: () => Date.now() }));
beforeEach(() => void vi.useFakeTimers({ toFake: ['Date', 'setTimeout'] }));
afterEach(() => void vi.useRealTimers());

function open(direction) {
  const from = new PassThrough();
  const to = { bytes: 0, writableLength: 0, cork() {}, uncork() {} };
  to.write = (chunk) => (to.bytes += chunk.length);
  carry(from, to, { delayMs: 0, capacities: [], ...direction });
  return { from, to, send: (bytes) => from.emit('data', Buffer.alloc(bytes)) };
}

test('bytes arrive after their time on the link and its delay', () => {
  const { to, send } = open({ delayMs: 100, capacities: [new Capacity(8)] });
  send(1_000_000);
  vi.advanceTimersByTime(100);
  expect(to.bytes).toBe(0);
  vi.advanceTimersByTime(500);
  expect(to.bytes / 500_000).toBeCloseTo(1, 1);
  vi.advanceTimersByTime(502);
  expect(to.bytes).toBe(1_000_000);
});

test('connections share a capacity evenly, and a cell does not wait behind a download', () => {
  const capacities = [new Capacity(8)];
  const [a, b, c] = [0, 1, 2].map(() => open({ capacities }));
  for (const one of [a, b]) one.send(1_000_000);
  vi.advanceTimersByTime(1000);
  for (const { to } of [a, b]) expect(to.bytes / 500_000).toBeCloseTo(1, 1);
  c.send(514);
  vi.advanceTimersByTime(30);
  expect(c.to.bytes).toBe(514);
});

test('the sender is not read while the queue is full', () => {
  const { from, send } = open({ capacities: [new Capacity(8)] });
  send(200_000);
  expect(from.isPaused()).toBe(true);
  vi.advanceTimersByTime(200);
  expect(from.isPaused()).toBe(false);
});

test('a stall holds all that follows, and loses nothing', () => {
  const { to, send } = open({ stall: { everyBytes: 40_960, forMs: 2000 } });
  send(60_000);
  vi.advanceTimersByTime(1999);
  expect(to.bytes).toBe(36_864);
  vi.advanceTimersByTime(10);
  expect(to.bytes).toBe(60_000);
});

test('a new connection doubles its window each round trip, and an idle one loses it', () => {
  const { to, send } = open({ delayMs: 50, slowStart: true });
  const after = (ms) => (vi.advanceTimersByTime(ms), to.bytes);
  send(200_000);
  expect([after(51), after(100), after(100), after(100)]).toEqual([
    14_480, 43_440, 101_360, 200_000,
  ]);
  after(100);
  send(100_000);
  expect(after(51)).toBe(300_000);
  after(5000);
  send(100_000);
  expect(after(51)).toBe(314_480);
});
