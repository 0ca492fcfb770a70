// What a comparison of two arms finds.

import type { ArmOutcomes, PairCounts } from './pairs.ts';
import type { Timings, Unit } from './timings.ts';

export interface FailureComparison {
  /** For each arm, the units in which it failed more often than the other. */
  worseIn: [number, number];
  /** The exact sign test of those counts, which over pairs is McNemar's. */
  p: number;
  adjustedP: number | null;
  clear: boolean;
}

export interface PurposeTimings extends Timings {
  /** `A/B` for pairs whose first arm took purpose A and second B; `unknown` where tor gave none. */
  purpose: string;
}

export interface Comparison {
  arms: [ArmOutcomes, ArmOutcomes];
  unit: Unit;
  sharedTor: boolean;
  pairs: PairCounts;
  /** All circuit purposes together. */
  overall: Timings;
  /** Null unless asked for. The sentence then rests on these, and not on `overall`. */
  byPurpose: PurposeTimings[] | null;
  failures: FailureComparison;
  /** How many tests the sentence's p-values are adjusted for: those of all arms of the run. */
  testCount: number;
  sentence: string;
  /** Set if an arm used no Tor, and so had no circuits. */
  withoutTor?: true;
  /** Set if an arm used Arti. */
  withArti?: true;
  /** Where the loads of a stored run differed in more than was asked for, if they did. */
  otherDifferences?: string[];
}
