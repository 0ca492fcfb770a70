// Made-up loads for the arms "off" and "on".

import { compareArms } from '../../../../results/analysis/comparison.ts';

export function load(arm, pair, ms, more = {}) {
  const paints = { firstContentfulPaintMs: ms + 300, largestContentfulPaintMs: ms + 600 };
  const times = { ttfbMs: ms, ...paints, loadMs: ms + 900 };
  const circuit = { circuitId: String(pair), circuitPurpose: 'GENERAL' };
  return { url: 'https://a.test/', arm, pair, outcome: 'ok', ...times, ...circuit, ...more };
}

/** A pair for each difference; `both` and `second` override fields of its loads. */
export function pairsOf(differences, { from = 0, both = {}, second = {} } = {}) {
  return differences.flatMap((difference, index) => [
    load('off', from + index, 1000, both),
    load('on', from + index, 1000 + difference, { ...both, ...second }),
  ]);
}

export function around(centre, count) {
  return Array.from({ length: count }, (_, index) => centre + 2 * index - (count - 1));
}

export function compare(loads, options = {}) {
  return compareArms(loads, {
    arms: ['off', 'on'],
    sharedTor: true,
    splitByPurpose: false,
    ...options,
  });
}

/** When the load in this place of this pair or round began. */
export function startOf(pair, place) {
  return new Date(pair * 60_000 + place * 1000).toISOString();
}
