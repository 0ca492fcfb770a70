// Watching the machine, on a file system of the test's own, and judging what was seen.

import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { pauseIn, watchStrain } from '../../../harness/strain.ts';
import { isStrained } from '../../../results/strain.ts';
import { folderWith } from '../../support/folder.ts';

const pressure = (ms) => `some avg10=0.00 total=${ms * 1000}\nfull avg10=0.00 total=7\n`;
const stat = (...idleTicks) =>
  `cpu  9 9 9 9 9\n${idleTicks.map((idle, i) => `cpu${i} 1 2 3 ${idle} 5 6 7\n`).join('')}`;

/** The strain over `ms`, in which the files change from `before` to `after`. */
function strainOver(ms, before, after) {
  const path = folderWith();
  const write = (files) => {
    for (const [name, text] of Object.entries(files)) {
      mkdirSync(dirname(path(name)), { recursive: true });
      writeFileSync(path(name), text);
    }
  };
  vi.useFakeTimers({ toFake: ['performance', 'setInterval', 'clearInterval'] });
  onTestFinished(() => void vi.useRealTimers());
  write(before);
  const end = watchStrain(path());
  vi.advanceTimersByTime(ms);
  write(after);
  return end();
}

test.each(['sys/fs/cgroup', 'sys/fs/cgroup/unified'])(
  "the pressure is that of our cgroup under %s, rather than the machine's",
  (mount) => {
    const at = (ours, all) => ({
      'proc/self/cgroup': '1:cpu:/other\n0::/system.slice/ours\n',
      [`${mount}/system.slice/ours/cpu.pressure`]: pressure(ours),
      'proc/pressure/cpu': pressure(all),
    });
    expect(strainOver(1000, at(50, 50), at(300, 950)).cpuPressure).toBe(0.25);
  },
);

test("without a cgroup's file the pressure is the machine's, and without that it is null", () => {
  const at = (ms) => ({ 'proc/self/cgroup': '0::/gone\n', 'proc/pressure/cpu': pressure(ms) });
  expect(strainOver(1000, at(50), at(950)).cpuPressure).toBe(0.9);
  expect(strainOver(1000, {}, {})).toEqual({ eventLoopDelayMs: 0, cpuPressure: null });
});

test('the share in use is that of all processors, and is left out where ticks are too coarse', () => {
  const [before, after] = [{ 'proc/stat': stat(100, 200) }, { 'proc/stat': stat(100, 250) }];
  expect(strainOver(1000, before, after).cpuBusy).toBe(0.75);
  expect(strainOver(50, before, before)).not.toHaveProperty('cpuBusy');
});

test('a blocked thread shows, even if the watch ends before any timer has run', () => {
  const end = watchStrain();
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 200);
  const strain = end();
  expect(strain.eventLoopDelayMs).toBeGreaterThan(180);
  expect(isStrained(strain)).toBe(true);
});

test('only a pause of seconds is a fault', () => {
  expect(pauseIn({ eventLoopDelayMs: 900, cpuPressure: 1 })).toBeUndefined();
  expect(pauseIn({ eventLoopDelayMs: 5200, cpuPressure: 0 })).toMatch('stood still for 5 s');
});

test.each([
  [false, 'an idle machine', { eventLoopDelayMs: 34.6, cpuPressure: 0.481, cpuBusy: 0.587 }],
  [false, 'a kernel that tells nothing', { eventLoopDelayMs: 4, cpuPressure: null }],
  [true, 'two busy loops', { eventLoopDelayMs: 36.5, cpuPressure: 0.294, cpuBusy: 0.999 }],
  [true, 'a quota on a large machine', { eventLoopDelayMs: 40, cpuPressure: 0.9, cpuBusy: 0.1 }],
  [true, 'a thread that stood still', { eventLoopDelayMs: 300, cpuPressure: null }],
])('strained is %s for %s', (expected, _, strain) => {
  expect(isStrained(strain)).toBe(expected);
});
