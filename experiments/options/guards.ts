// How a tor client treats its entry guards: none, pinned, or dropped every so often.

import { z } from 'zod';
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
