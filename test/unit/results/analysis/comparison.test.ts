// What a comparison counts, concludes and prints.

import { expect, it } from 'vitest';
import { describeComparison } from '../../../../cli/output/comparison.ts';
import { around, compare, load, pairsOf } from './loads.ts';

const timeout = { outcome: 'timeout' };

it('reports the second arm minus the first, as plain data', () => {
  const loads = pairsOf(around(-200, 10));
  const result = compare(loads.toReversed());
  expect(result.overall.metrics[0]).toMatchObject({
    medianMs: [1000, 800],
    differenceMs: -200,
    intervalMs: [-205, -195],
    test: { p: 2 / 1024, rankBiserial: -1 },
    adjustedP: 8 / 1024,
  });
  expect(result.sentence).toContain('first byte was 200 ms faster (95% interval 195 to 205)');
  expect(compare(loads, { arms: ['on', 'off'] }).sentence).toContain('200 ms slower');
  expect(JSON.parse(JSON.stringify(result))).toEqual(result);
});

it.each([0, 1, 5, 6, 7])(
  'says that %i pairs are too few, however large the difference',
  (count) => {
    const result = compare(pairsOf(around(-900, count)));
    expect(describeComparison(result)).toMatch(/too few runs to tell.*at least 8\)\.$/);
  },
);

it('can tell from eight pairs, or from seven that lack one of the four timings', () => {
  const sentenceOf = (count, both) => compare(pairsOf(around(-900, count), { both })).sentence;
  expect(sentenceOf(8)).toContain('largest contentful paint was 900 ms faster');
  expect(sentenceOf(7, { largestContentfulPaintMs: null })).toContain('900 ms faster');
  expect(sentenceOf(3, { largestContentfulPaintMs: undefined })).toContain('at least 7');
});

it('keeps the places of the timings that the first release compared', () => {
  const { metrics } = compare(pairsOf([1])).overall;
  expect(metrics.map(({ metric }) => metric)).toEqual([
    'ttfbMs',
    'firstContentfulPaintMs',
    'loadMs',
    'largestContentfulPaintMs',
  ]);
});

it('gives the differences that a null result leaves open', () => {
  expect(compare(pairsOf(around(0, 10))).sentence).toContain(
    'no clear difference was found in first byte (95% interval -5 to +5 ms)',
  );
});

it('finds nothing when most differences are zero and a few agree', () => {
  const [metric] = compare(pairsOf([...Array(40).fill(0), ...Array(8).fill(1)])).overall.metrics;
  expect(metric.adjustedP).toBeLessThan(0.05);
  expect(metric.verdict).toBe('no-clear-difference');
});

it('counts each site once, however often it was loaded', () => {
  const site = (name, differences) => pairsOf(differences, { both: { url: name } });
  const result = compare([
    ...site('a', around(-500, 99)),
    ...site('b', [10, 20, 900]),
    ...site('c', [30]),
  ]);
  expect(result.overall.sites.map((each) => each.ttfbMs)).toEqual([-500, 20, 30]);
  expect(result.overall.metrics[0]).toMatchObject({ pairs: 103, units: 3, verdict: 'too-few' });
  expect(result.sentence).toContain('3 usable sites');
});

it('drops pairs by cause, and never takes a harness fault for a failure', () => {
  const result = compare([
    ...pairsOf([1, 2]),
    ...pairsOf([3], { from: 10, second: timeout }),
    ...pairsOf(around(0, 20), { from: 20, second: { outcome: 'harness-fault' } }),
    load('off', 50, 1),
    load(undefined, undefined, 1, { url: 'warm-up' }),
  ]);
  expect(result.pairs).toMatchObject({
    total: 24,
    used: 2,
    dropped: { failure: 1, harnessFault: 20, incomplete: 1 },
  });
  expect(result.arms[1]).toMatchObject({ attempts: 3, failures: 1 });
  expect(result).toMatchObject({ unit: 'pair', failures: { worseIn: [0, 1], clear: false } });
  expect(result.sentence).toContain('failed loads kept 1 of 24 pairs out of the timings');
});

it('mentions a clear difference in failures, but not from one site among several', () => {
  const failing = pairsOf(around(0, 12), { from: 100, second: timeout });
  expect(compare(failing).sentence).toContain('"on" failed clearly more often (worse for 12 pairs');
  expect(compare([...failing, ...pairsOf([1], { both: { url: 'b' } })]).failures.clear).toBe(false);
});

it('leaves out a timing that the page never had', () => {
  const result = compare(pairsOf(around(-200, 8), { second: { firstContentfulPaintMs: null } }));
  expect(result.overall.metrics.map((each) => each.verdict)).toEqual([
    'faster',
    'not-measured',
    'faster',
    'faster',
  ]);
  expect(result.testCount).toBe(3);
});

it('counts the pairs that did not share a circuit', () => {
  const loads = [
    ...pairsOf([1, 2]),
    ...pairsOf([3], { from: 10, second: { circuitId: '99' } }),
    ...pairsOf([4], { from: 20, both: { circuitId: null } }),
  ];
  expect(compare(loads).pairs).toMatchObject({ separateCircuits: 1, unknownCircuits: 1 });
  expect(compare(loads, { sharedTor: false }).pairs.separateCircuits).toBe(4);
});

it('keeps circuit purposes apart in the sentence', () => {
  const conflux = { circuitPurpose: 'CONFLUX_LINKED' };
  const loads = [
    ...pairsOf(around(-200, 12)),
    ...pairsOf(around(0, 10), { from: 20, both: conflux }),
    ...pairsOf([5], { from: 40, second: conflux }),
  ];
  const { sentence, testCount } = compare(loads, { splitByPurpose: true });
  expect(sentence.split(/; (?=on )/)).toEqual([
    expect.stringContaining('on GENERAL circuits, over 12 usable pairs, first byte was 200 ms'),
    expect.stringContaining('on CONFLUX_LINKED circuits, over 10 usable pairs, no clear'),
    expect.stringContaining('on GENERAL/CONFLUX_LINKED circuits, there are too few runs to tell'),
  ]);
  expect(testCount).toBe(8);
});

it('takes a retry for a harness fault, and refuses loads that it cannot tell apart', () => {
  const fault = load('on', 0, 1, { outcome: 'harness-fault' });
  expect(compare([fault, ...pairsOf([5])]).pairs).toMatchObject({ total: 1, used: 1 });
  expect(() => compare([...pairsOf([5]), load('on', 0, 1)])).toThrow('two loads of "on"');
  expect(() => compare([], { arms: ['on', 'on'] })).toThrow('both arms are named "on"');
});

it('prints safe tables within 100 columns, and then the sentence', () => {
  const arm = `\x1b[2J\n${'long '.repeat(30)}`;
  const loads = pairsOf(around(120_000, 30), { second: { arm } });
  const text = describeComparison(compare(loads, { arms: ['off', arm] }));
  const lines = text.split('\n');
  expect(lines.pop()).toMatch(/^With ".*120,000 ms slower.*\.$/);
  expect(lines.filter((line) => line.length > 100)).toEqual([]);
  expect(text).toMatch(/first byte +30 +1,000 +121,000 +\+120,000 +\+119,993 to \+120,007 +<0.001/);
  expect(text).not.toContain('\x1b');
});
