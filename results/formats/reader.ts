// What the readers of imported files share.

import { hash } from 'node:crypto';
import type { z } from 'zod';
import { InputError } from '../../errors.ts';
import type { Result } from '../store/store.ts';

/** A record that cannot be read, and where it is: `file:line`, or the file and a key. */
export interface Damage {
  place: string;
  problem: string;
}

export type Item = Result | Damage;

export function attempt(place: string, read: () => Result): Item {
  try {
    return read();
  } catch (error) {
    if (error instanceof InputError) return { place, problem: error.message };
    throw error;
  }
}

export function checkedRecord<T>(schema: z.ZodType<T>, value: unknown): T {
  const { data, error } = schema.safeParse(value, {
    error: ({ input }) => (input === undefined ? 'it is missing' : undefined),
  });
  if (!error) return data;
  const { path = [], message = 'it is not valid' } = error.issues[0] ?? {};
  throw new InputError(path.length > 0 ? `${path.join('.')}: ${message}` : message);
}

/** The time comes first, so that records in order of time go to one end of the store's index. */
export function contentId(format: string, startedAt: number, content: string): string {
  return `${format}-${Math.floor(startedAt / 1000)}-${hash('sha256', content).slice(0, 24)}`;
}

/** Unix milliseconds from 1970 to 9999, which is what ISO 8601 writes plainly. */
export function isTime(unixMs: number): boolean {
  return unixMs > 0 && unixMs < 253_402_300_800_000;
}
