// How a tor client treats its entry guards: none, pinned, or dropped every so often.

import { z } from 'zod';
import { now } from '../../harness/clock.ts';
import { isUnused, type OpenCircuits } from '../../harness/tor/circuits.ts';
import type { Control } from '../../harness/tor/control.ts';
import { durationText, parseDuration } from '../../input/quantities.ts';

export const guardsSchema = z.union(
  [
    z.literal('none'),
    z.strictObject({
      pinned: z
        .array(z.string().regex(/^\$?[0-9A-Fa-f]{40}$/, 'must list fingerprints of 40 hex digits'))
        .min(1),
    }),
    z.strictObject({ dropEvery: durationText }),
  ],
  'must be none, { pinned: [FINGERPRINT] } or { dropEvery: 24h }',
);

export type Guards = z.infer<typeof guardsSchema>;

export function guardLines(guards?: Guards): string[] {
  if (guards === 'none') return ['UseEntryGuards 0'];
  return guards && 'pinned' in guards ? [`EntryNodes ${guards.pinned.join(',')}`] : [];
}

export function dropEveryMs(guards?: Guards): number | undefined {
  return typeof guards === 'object' && 'dropEvery' in guards
    ? parseDuration(guards.dropEvery)
    : undefined;
}

export class GuardRenewal {
  readonly #control: Control;
  readonly #circuits: OpenCircuits;
  readonly #everyMs: number;
  #dueAt: number;

  constructor(control: Control, circuits: OpenCircuits, everyMs = Infinity) {
    this.#control = control;
    this.#circuits = circuits;
    this.#everyMs = everyMs;
    this.#dueAt = now() + everyMs;
  }

  get isDue(): boolean {
    return now() >= this.#dueAt;
  }

  /**
   * The learned build timeout goes with the guards, as in OnionPerf. So do the spare circuits, which
   * were built through the old ones. Nothing may be measured meanwhile.
   */
  async renew(): Promise<void> {
    this.#dueAt = now() + this.#everyMs;
    for (const command of ['DROPGUARDS', 'DROPTIMEOUTS']) await this.#control.command(command);
    await this.#circuits.close((await this.#circuits.list()).filter(isUnused), { ifIdle: true });
  }
}
