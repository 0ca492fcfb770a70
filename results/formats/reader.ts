// What the readers of imported files share.

import { hash } from 'node:crypto';
import type { z } from 'zod';
import { InputError } from '../../errors.ts';
import { SpooledList, type List } from '../../input/json-stream.ts';
import type { Waste } from '../../input/waste.ts';
import type { Har, HarEntry } from '../har/format.ts';
import type { Measurement } from '../measurement.ts';
import type { Result } from '../store/store.ts';

/** A record that cannot be read, and where it is: `file:line`, or the file and a key. */
export interface Damage {
  place: string;
  problem: string;
}

export type Item = Result | Damage;

/** A result whose entries are read only when asked for, since they may not fit in memory. */
export interface Page {
  measurement: Measurement;
  /** Without its entries. */
  har: Har;
  entries: () => Iterable<HarEntry>;
  /** The ID that an earlier version gave it, if that may differ. */
  formerId?: string;
}

export function wholeHar({ har, entries }: Page): Har {
  return { log: { ...har.log, entries: [...entries()] } };
}

export function listOf(value: unknown): List | undefined {
  return Array.isArray(value) || value instanceof SpooledList ? value : undefined;
}

/** Passes `item` on, or throws if its file has turned out to be nearly all waste. */
export function weighed(item: Item, waste: Waste, bytes = 0): Item {
  if ('problem' in item) waste.damaged(bytes);
  else waste.good(() => item.measurement.id, bytes);
  return item;
}

export function attempt<T>(place: string, read: () => T): T | Damage {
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
  return digestId(format, startedAt, hash('sha256', content));
}

export function digestId(format: string, startedAt: number, sha256: string): string {
  return `${format}-${Math.floor(startedAt / 1000)}-${sha256.slice(0, 24)}`;
}

/** Unix milliseconds from 1970 to 9999, which is what ISO 8601 writes plainly. */
export function isTime(unixMs: number): boolean {
  return unixMs > 0 && unixMs < 253_402_300_800_000;
}
