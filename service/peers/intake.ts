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
  /** Those of `known` that lacked their HAR, and now have it. */
  attached: number;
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
  /** How far the peer has been read. Readers advance it only after storing the results. */
  position: Position;
  /** When the peer's newest result began, in Unix milliseconds. */
  newestAt: number | null;
  /** The start times from which records, and HARs, are kept. */
  keptSince(): { records: number; hars: number };
  report(problem: string): void;
}

/** Allows for a wrong time zone. A date far in the future would keep a dead peer looking fresh. */
const MAX_AHEAD_MS = 86_400_000;

export function checkedStartOf({ startedAt }: Measurement): number {
  const at = Date.parse(startedAt);
  if (at > Date.now() + MAX_AHEAD_MS) throw new InputError('startedAt: it is in the future');
  return at;
}

export function noteNewest(intake: Intake, at: number): void {
  intake.newestAt = Math.max(intake.newestAt ?? 0, Math.min(at, Date.now()));
}
