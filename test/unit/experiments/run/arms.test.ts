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
  ).toEqual(['mine.yaml, tor-browser', 'Bridge, ConfluxEnabled 0']);
  expect(namesOf({ tor: '/home/ann/old/tor' }, { tor: '/home/ann/new/tor' })).toEqual([
    'tor (A)',
    'tor (B)',
  ]);
});
