// The order in which a comparison loads its arms: a Williams design, of which the seed picks the rows.

import { createHash } from 'node:crypto';
import { smallestCrossoverP } from '../../results/analysis/crossover.ts';
import { ALPHA } from '../../results/analysis/signed-rank.ts';
import { COMPARED_METRICS } from '../../results/metrics.ts';

const LEAST_RUNS_OF_ONE_SITE = 12;

/** In this many runs, each arm is equally often in each place, and right after each other arm. */
export function cycleLength(armCount: number): number {
  return armCount % 2 === 0 ? armCount : 2 * armCount;
}

/**
 * The arms' indexes, in the order of one run of one site. A later load finds the circuit's window
 * open and the server's caches warm. So runs come in twos, an order and its reverse, and the seed
 * decides which is first.
 */
export function armOrder(armCount: number, seed: number, site: number, run: number): number[] {
  const couple = run >> 1;
  const shift = (draw(`${seed}`) + site + couple) % (cycleLength(armCount) / 2);
  const order = Array.from({ length: armCount }, (_, place) => {
    // Williams's first row is 0, 1, n-1, 2, n-2…
    const arm = place % 2 === 1 ? (place + 1) / 2 : armCount - place / 2;
    return (arm + shift) % armCount;
  });
  return (draw(`${seed} ${site} ${couple}`) + run) % 2 === 1 ? order.toReversed() : order;
}

/** Whole cycles. One site gets enough for a finding, with room to spare, after the correction. */
export function defaultRuns(armCount: number, siteCount: number): number {
  const cycle = cycleLength(armCount);
  if (siteCount !== 1) return cycle;
  const tests = (armCount - 1) * (COMPARED_METRICS.length + 1);
  let runs = Math.ceil(LEAST_RUNS_OF_ONE_SITE / cycle) * cycle;
  while (smallestCrossoverP(runs / 2, runs / 2) * tests > ALPHA / 2) runs += cycle;
  return runs;
}

function draw(text: string): number {
  return createHash('sha256').update(text).digest().readUInt8();
}
