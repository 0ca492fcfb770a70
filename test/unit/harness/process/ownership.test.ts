// Owners, supervision and waits.

import { getEventListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Owner } from '../../../../harness/process/owner.ts';
import { Supervised } from '../../../../harness/process/supervised.ts';
import { bestEffort, within } from '../../../../harness/process/wait.ts';
import { allOrFirstError } from '../../../../promises.ts';

vi.mock('node:timers/promises', () => ({ setTimeout: vi.fn(async () => {}) }));

const never = new Promise(() => {});
const failing = (message) => () => Promise.reject(new Error(message));

describe('an owner', () => {
  test('closes its parts once, last first, even if one fails', async () => {
    const [owner, closed] = [new Owner(), [] as number[]];
    owner.own({ close: () => void closed.push(1) });
    owner.own({ close: failing('stuck') });
    owner.own({ close: () => new Promise(setImmediate).then(() => void closed.push(3)) });
    await expect(owner.close()).rejects.toThrow('stuck');
    await expect(owner.close()).rejects.toThrow('stuck');
    expect(closed).toEqual([3, 1]);
  });

  test('keeps what was built, but not what was used during some work', async () => {
    const close = vi.fn();
    await Owner.build(async (owner) => owner.own({ close }));
    expect(close).not.toHaveBeenCalled();
    await Owner.during(async (owner) => owner.own({ close }));
    expect(close).toHaveBeenCalledOnce();
  });

  test.each(['build', 'during'])('reports why %s failed, not what clean-up met', async (method) => {
    const close = vi.fn(failing('stuck'));
    const work = Owner[method](async (owner) => {
      owner.own({ close });
      throw new Error('the cause');
    });
    await expect(work).rejects.toThrow('the cause');
    expect(close).toHaveBeenCalledOnce();
  });
});

describe('a supervised part', () => {
  function supervise() {
    vi.mocked(sleep).mockClear();
    const start = vi.fn(async () => {
      const death = new AbortController();
      return { died: death.signal, die: () => death.abort(), close: vi.fn() };
    });
    const stop = new AbortController();
    const delays = () => vi.mocked(sleep).mock.calls.map(([ms]) => ms);
    return { start, stop, delays, supervised: new Supervised(start, stop.signal) };
  }

  test('starts when first needed, once for all who ask', async () => {
    const { start, supervised, delays } = supervise();
    expect(start).not.toHaveBeenCalled();
    const [a, b] = await Promise.all([supervised.get(), supervised.get()]);
    expect([a === b, start.mock.calls.length, delays()]).toEqual([true, 1, []]);
  });

  test('is replaced after each death, with delays that grow until it lives long', async () => {
    vi.useFakeTimers({ toFake: ['performance'] });
    onTestFinished(() => void vi.useRealTimers());
    const { supervised, delays } = supervise();
    for (let deaths = 1; deaths <= 10; deaths++) {
      const part = await supervised.get();
      if (deaths === 10) vi.advanceTimersByTime(61_000);
      part.die();
      expect(await supervised.get()).not.toBe(part);
      expect(part.close).toHaveBeenCalledOnce();
    }
    expect(delays()).toEqual([500, 1000, 2000, 4000, 8000, 16_000, 32_000, 60_000, 60_000, 500]);
  });

  test('is tried again after a start that failed', async () => {
    const { start, supervised, delays } = supervise();
    start.mockImplementationOnce(failing('no tor'));
    await expect(supervised.get()).rejects.toThrow('no tor');
    await supervised.get();
    expect(delays()).toEqual([500]);
  });

  test('can be closed while it starts, and then starts again without delay', async () => {
    const { supervised, delays } = supervise();
    const starting = supervised.get();
    await supervised.close();
    expect((await starting).close).toHaveBeenCalledOnce();
    expect(await supervised.get()).not.toBe(await starting);
    expect(delays()).toEqual([]);
  });

  test('is not started once the run is called off', async () => {
    const { start, stop, supervised } = supervise();
    stop.abort('Ctrl-C');
    await expect(supervised.get()).rejects.toBe('Ctrl-C');
    expect(start).not.toHaveBeenCalled();
  });
});

describe('a wait', () => {
  test("ends with the work's result or the signal's reason, and leaves no listener", async () => {
    const stop = new AbortController();
    const signals = [undefined, stop.signal];
    expect(await within(Promise.resolve(1), { signals })).toBe(1);
    const waiting = within(never, { signals });
    stop.abort('why');
    await expect(waiting).rejects.toBe('why');
    expect(getEventListeners(stop.signal, 'abort')).toEqual([]);
  });

  test('for a prompt answer gives nothing if the work is slow or fails', async () => {
    expect(await bestEffort(never, 1)).toBeUndefined();
    expect(await bestEffort(failing('no')(), 60_000)).toBeUndefined();
  });

  test('for several things fails only when all have settled', async () => {
    const settled = vi.fn();
    const slow = new Promise(setImmediate).then(settled);
    await expect(allOrFirstError([failing('first')(), slow])).rejects.toThrow('first');
    expect(settled).toHaveBeenCalled();
  });
});
