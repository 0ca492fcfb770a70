// Stores whose loads differ in their conditions.

import { many } from './records.ts';
import { openStore } from './results.ts';

export const USUAL = {
  optimisticData: false,
  profile: 'tor-browser-like',
  browser: { name: 'firefox', version: '140' },
};

export function storeWith(...kinds) {
  const store = openStore();
  store.addRecords(
    kinds.flatMap(([count, fields]) => many(count, () => ({ ...USUAL, ...fields }))),
  );
  return store;
}

export const mixed = () =>
  storeWith(
    [3, { loadMs: 1000 }],
    [2, { loadMs: 600, optimisticData: true, buildTimeoutLearned: true }],
    [1, { loadMs: 300, profile: 'firefox', buildTimeoutLearned: false }],
  );
