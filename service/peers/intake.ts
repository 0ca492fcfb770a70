// What the readers of both kinds of peer are given, and the rules on dates that they share.

import { InputError } from '../../errors.ts';
import type { Measurement } from '../../results/measurement.ts';
import type { Position } from '../../results/store/peers.ts';
import type { Store } from '../../results/store/store.ts';
import type { Get } from './link.ts';
import type { Peer } from './peer.ts';

export interface PullCounts {
  added: number;
  /** Records that the store had already. */
  known: number;
  /** Records that are older than retention keeps. */
  expired: number;
  /** Records, HARs and files that were reported and left out. */
  damaged: number;
}

export interface Intake {
  store: Store;
  peer: Peer;
  get: Get;
  counts: PullCounts;
  /** Readers move it on once the results are stored. It is saved after each of their steps. */
  position: Position;
  newestAt: number | null;
  /** The start times from which records, and HARs, are kept. */
  keptSince(): { records: number; hars: number };
  report(problem: string): void;
}

/** Room for a wrong time zone. One date far ahead would make a dead peer look fresh for ever. */
const MAX_AHEAD_MS = 86_400_000;

export function startOf({ startedAt }: Measurement): number {
  const at = Date.parse(startedAt);
  if (at > Date.now() + MAX_AHEAD_MS) throw new InputError('startedAt: it is in the future');
  return at;
}

export function noteOffered(intake: Intake, at: number): void {
  intake.newestAt = Math.max(intake.newestAt ?? 0, Math.min(at, Date.now()));
}
