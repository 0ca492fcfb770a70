import { expect, test } from 'vitest';
import { isLeaving, plannedEnd } from '../../../../harness/browser/ending.ts';

const LIMITS = { timeoutMs: 120_000, quietMs: 500 };
const LOADED = { startedAt: 0, phase: 'loaded', phaseSince: 1000, tab: { committed: true } };

test.each([
  ['loading', { phase: 'loading', quietSince: 10 }, {}, 120_000, 'timeout'],
  ['quiet since before its load event', { quietSince: 200 }, {}, 1500, 'quiet'],
  ['quiet since after it', { quietSince: 3000 }, {}, 3500, 'quiet'],
  ['busy', {}, {}, 6500, 'settle-limit'],
  ['busy on a slow circuit', { quickestMs: 600 }, {}, 30_500, 'settle-limit'],
  ['busy on a very slow circuit', { quickestMs: 9000 }, {}, 61_500, 'settle-limit'],
  [
    'busy, with a limit of its own',
    { quickestMs: 600 },
    { quietCapMs: 2000 },
    3000,
    'settle-limit',
  ],
  ['without its element', { quietSince: 0, elementAt: Infinity }, {}, 121_000, 'settle-limit'],
  ['quiet, with its element', { quietSince: 0, elementAt: 9000 }, {}, 9500, 'quiet'],
  ['busy, with its element', { elementAt: 9000 }, {}, 14_500, 'settle-limit'],
  ['stopped', { phase: 'stopped', quietSince: 0 }, {}, 2000, 'stopped'],
  ['stopped, with no time to settle', { phase: 'stopped' }, { quietCapMs: 0 }, 2000, 'stopped'],
  ['no page', { phase: 'no-page', quietSince: 0 }, {}, 1500, 'no-page'],
  ['a download that is still coming', { phase: 'no-page' }, {}, 1500, 'no-page'],
  ['loading again after a wait', { phase: 'loading', loadedForMs: 9000 }, {}, 129_000, 'timeout'],
  ['idle, with no time to settle', { quietSince: 900 }, { quietCapMs: 0 }, 1000, 'quiet'],
  ['busy, with no time to settle', {}, { quietCapMs: 0 }, 1000, 'settle-limit'],
  [
    'idle, with a limit below the quiet time',
    { quietSince: 1050 },
    { quietCapMs: 200 },
    1200,
    'quiet',
  ],
  [
    'idle only just before that limit',
    { quietSince: 1190 },
    { quietCapMs: 200 },
    1200,
    'settle-limit',
  ],
])('a page that is %s', (_, progress, limits, at, by) => {
  expect(plannedEnd({ ...LOADED, ...progress }, { ...LIMITS, ...limits })).toEqual({ at, by });
});

test.each([
  [{ phase: 'loading' }, 9000, false],
  [{}, 1400, false],
  [{}, 1600, true],
  [{ phase: 'stopped' }, 1600, false],
  [{ elementAt: Infinity }, 9000, false],
])('with %j, a navigation at %i ms leaves the page: %s', (progress, at, expected) => {
  expect(isLeaving({ ...LOADED, ...progress }, LIMITS, at)).toBe(expected);
});
