// The names of a comparison's arms, which get published.

import { expect, test } from 'vitest';
import { designComparison } from '../../../../experiments/run/arms.ts';

const namesOf = (...arms) =>
  designComparison({}, arms, (options) => options).arms.map(({ name }) => name);

test('an unnamed arm is named by no folder and no secret', () => {
  expect(
    namesOf(
      { profile: '/home/ann/mine.yaml', browser: '../ann/tor-browser/' },
      { torrc: ['Bridge 192.0.2.1:443', 'ConfluxEnabled 0'] },
    ),
  ).toEqual([
    expect.stringMatching(/^mine.yaml #\w{4}, tor-browser #\w{4}$/),
    'Bridge, ConfluxEnabled 0',
  ]);
});

test("the parts of an arm's name keep their order, since results are grouped by it", () => {
  const arm = { torrc: ['A 1'], tor: 't', browser: 'b', profile: 'p', optimisticData: false };
  expect(namesOf(arm, {})).toEqual(['optimistic data off, p, b, t, A 1', 'default']);
});

test('programs with the same file name give arms that differ, whichever comes first', () => {
  const arms = [{ tor: '/home/ann/old/tor' }, { tor: '/home/ann/new/tor' }];
  const names = namesOf(...arms);
  expect(names).toEqual(Array(2).fill(expect.stringMatching(/^tor #\w{4}$/)));
  expect(namesOf(...arms.toReversed())).toEqual(names.toReversed());
  expect(namesOf({ tor: 'tor' }, { tor: 'tor' })).toEqual(['tor (A)', 'tor (B)']);
});
