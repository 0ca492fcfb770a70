// Readers of flags' values. Each refuses a bad one in the same form: the flag, the value, what to give.

import { InvalidArgumentError } from 'commander';
import { messageOf } from '../../errors.ts';
import { demandDuration } from '../../input/quantities.ts';
import { parseMoment } from '../../results/store/filter-params.ts';

export function flag<T>(read: (text: string) => T): (text: string) => T {
  return (text) => {
    try {
      return read(text);
    } catch (error) {
      throw new InvalidArgumentError(messageOf(error));
    }
  };
}

/** For a flag that can be repeated, and whose every value is itself a list. */
export function list<T>(read: (text: string) => T[]): (text: string, earlier?: T[]) => T[] {
  return (text, earlier = []) => [...earlier, ...flag(read)(text)];
}

/** For a flag that can be repeated. */
export function each(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export const commaList = list((text) => text.split(',').map((item) => item.trim()));

export const moment = flag(parseMoment);

/** The reference shows its `range`. */
export function between(
  least: number,
  most: number,
): ((text: string) => number) & { range: string } {
  const range = `a whole number from ${least} to ${most}`;
  const read = (text: string): number => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Give ${range}.`);
  };
  return Object.assign(read, { range });
}

/** In milliseconds. */
export const duration = flag(demandDuration);
