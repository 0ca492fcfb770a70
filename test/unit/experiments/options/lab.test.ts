// Each option that implies the lab puts every client of every experiment there.

import { describe, expect, test, vi } from 'vitest';
import { compareType } from '../../../../experiments/compare.ts';
import { crawlType } from '../../../../experiments/crawl.ts';
import { measureType } from '../../../../experiments/measure.ts';
import { LOAD_OPTIONS } from '../../../../experiments/options/load.ts';
import { checkReplayStaysInLab } from '../../../../experiments/run/setup.ts';

const setups = vi.hoisted(() => []);

vi.mock('../../../../experiments/run/setup.ts', async (original) => {
  const real = await original();
  const toLoadSetup = (options) => setups[setups.push(real.toPlanningSetup(options)) - 1];
  return { ...real, toLoadSetup };
});

const IMPLYING = {
  labRttMs: 0,
  labNetwork: 'ideal',
  labBridge: 'plain',
  replay: 'site.har',
};
const targets = ['http://site.test/'];
const arms = [{}, { optimisticData: true }];

test('every option whose help says that it implies the lab is tried here', () => {
  const names = Object.entries(LOAD_OPTIONS)
    .filter(([, { help }]) => /impl(y|ies) the lab/.test(help))
    .map(([name]) => name);
  expect(names.toSorted()).toEqual(Object.keys(IMPLYING).toSorted());
});

describe.for([
  ['measure', measureType, { targets }],
  ['crawl', crawlType, { list: 'sites.csv' }],
  ['compare of a target', compareType, { targets, arms }],
  ['compare of a list', compareType, { list: 'sites.csv', arms }],
])('%s', ([, type, given]) => {
  function inLab(options) {
    setups.length = 0;
    type.create({ ...given, ...options });
    return [...new Set(setups.map(({ tor }) => tor.lab))];
  }

  test('is not in the lab unasked', () => expect(inLab({})).toEqual([false]));

  test.for(Object.entries({ lab: true, ...IMPLYING }))('is in the lab with %s', ([name, value]) => {
    expect(inLab({ [name]: value })).toEqual([true]);
    expect(inLab({ lab: false, [name]: value })).toEqual([true]);
  });
});

test('a replay with a client outside the lab is refused', () => {
  expect(() => checkReplayStaysInLab({ replay: 'site.har' }, { lab: false })).toThrow(
    '"replay" runs only in the lab',
  );
});
