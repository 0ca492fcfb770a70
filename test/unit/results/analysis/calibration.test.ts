// The lab's downloads against imported ones: samples, distances, groups and curves.

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { calibrate, isReference } from '../../../../results/analysis/calibration.ts';
import { chanceDistance, distanceOfSorted } from '../../../../results/analysis/distance.ts';
import { compareSamples, samplesOf } from '../../../../results/analysis/samples.ts';
import { drawCalibration } from '../../../../web/calibration.ts';
import { exported, imported, storeWith, transfer } from '../../../support/transfers.ts';

const MIB = 2 ** 20;
const download = (fields = {}) => transfer('a', fields).measurement;
const old = (fields = {}) => download({ network: 'public', importedFrom: 'tpf', ...fields });
const large = {
  bytes: 5 * MIB,
  dataCompleteMs: 9000,
  percentMs: { 10: 1000, 20: 3048 },
  partialMs: { 51_200: 300, [MIB]: 3048 },
};

test("the distance and its limit by chance are SciPy's", () => {
  // stats.ks_2samp(a, b).statistic, and stats.kstwobign.isf(0.05)
  expect(distanceOfSorted([1, 2, 2, 3, 5, 8, 8, 9], [2, 2, 2, 4, 8])).toBeCloseTo(0.3, 12);
  expect(chanceDistance(200, 200)).toBeCloseTo(1.3580986 / 10, 5);
  expect(chanceDistance(1, 1)).toBe(1);
});

test('the distance is the widest gap at any value, also with ties', () => {
  const sample = fc.array(fc.nat(12), { minLength: 1 }).map((all) => all.toSorted((a, b) => a - b));
  const share = (all, limit) => all.filter((value) => value <= limit).length / all.length;
  const property = fc.property(sample, sample, (a, b) => {
    const gaps = [...a, ...b].map((value) => Math.abs(share(a, value) - share(b, value)));
    expect(distanceOfSorted(a, b)).toBeCloseTo(Math.max(...gaps), 12);
  });
  fc.assert(property, { seed: 1 });
});

test('only downloads that succeeded give samples', () => {
  const others = [{ outcome: 'timeout' }, { transfer: { direction: 'upload' } }].map(download);
  expect(samplesOf([download(), download({ transfer: large }), ...others])).toEqual({
    roundTrip: [39, 39],
    build: [30, 30],
    'lastByte/51200': [200],
    'lastByte/5242880': [9000],
    'part/51200': [300],
    'part/1048576': [3048],
    throughput: [2048],
  });
  expect(samplesOf([download({ optimisticData: true })])).not.toHaveProperty('roundTrip');
});

test.each(['tpf', 'onionperf'])('a download gives the same samples as its %s', async (format) => {
  const own = transfer('a', { transfer: { ...large, readBytes: 5 * MIB } });
  const [circuit] = own.measurement.circuits;
  circuit.events.unshift({ atMs: circuit.launchedMs, status: 'LAUNCHED' });
  circuit.path.push({ fingerprint: 'D'.repeat(40), nickname: 'later', builtMs: 10 });
  const { records } = await imported((await exported(await storeWith([own]), format)).path);
  const expected = Object.entries(samplesOf([own.measurement]));
  expect(expected).toHaveLength(6);
  expect(samplesOf(records)).toEqual(
    Object.fromEntries(expected.map(([name, [value]]) => [name, [expect.closeTo(value, 1)]])),
  );
});

test('a part of 5 MiB stands in only for a size that one side lacks', () => {
  const sized = (bytes) => download({ transfer: { bytes } });
  const lab = samplesOf([download({ transfer: large }), sized(MIB), sized(51_200), sized(7)]);
  const reference = samplesOf([sized(MIB), download({ transfer: large })]);
  expect(compareSamples(lab, reference).map(({ label }) => label)).toEqual([
    'Circuit round trip',
    'Circuit build',
    'First 50 KiB of 5 MiB',
    '1 MiB, last byte',
    '5 MiB, last byte',
    'Throughput',
  ]);
});

test('networks, digests, delays and servers are kept apart, and failures are counted', () => {
  const onion = { onion: { address: 'a.onion' }, transfer: { dataCompleteMs: 900 } };
  const near = { labRttMs: 0, labNetwork: 'near', labNetworkDigest: 'aa' };
  const outcomes = ['ok', 'failed', 'http-error', 'timeout', 'harness-fault'];
  const lab = [
    ...outcomes.map((outcome) => ({ ...near, outcome })),
    { ...near, labNetworkDigest: 'bb' },
    { ...near, labRttMs: 50 },
    { ...near, ...onion },
    { ...near, transfer: { direction: 'upload' } },
  ];
  const found = calibrate(lab.map(download), [old(), old({ outcome: 'timeout' }), old(onion)]);
  expect(found.map(({ title }) => title)).toEqual([
    'The lab (lab network near, digest aa) against public Tor, through exits',
    'The lab (lab network near, digest bb) against public Tor, through exits',
    'The lab (lab network near, digest aa, 50 ms added) against public Tor, through exits',
    'The lab (lab network near, digest aa) against public Tor, from onion services',
  ]);
  expect(found.map(({ rows }) => rows.at(-1).reference.median)).toEqual([200, 200, 200, 900]);
  expect([found[0].lab.sizes, found[0].reference.sizes]).toEqual([
    [{ bytes: 51_200, ok: 1, failed: 2, timeouts: 1, harnessFaults: 1 }],
    [{ bytes: 51_200, ok: 1, failed: 0, timeouts: 1, harnessFaults: 0 }],
  ]);
});

test('the reference is imported, public and made as OnionPerf does it', () => {
  const unlike = [{ importedFrom: undefined }, { network: 'lab' }, { optimisticData: true }];
  expect([{}, ...unlike].map(old).map(isReference)).toEqual([true, false, false, false]);
});

test('the SVG has two curves for each row, and its titles stay text', () => {
  const rows = compareSamples({ build: [1, 2, 3], roundTrip: [0] }, { build: [2], roundTrip: [0] });
  const svg = drawCalibration([{ title: '<script>\0', rows }]);
  expect(svg.match(/<polyline/g)).toHaveLength(4);
  expect(svg).toContain('distance 0.33');
  expect(svg).not.toMatch(/<script|\0|NaN|var\(/);
});
