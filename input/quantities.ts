// Durations and sizes as people write them.

import { z } from 'zod';
import { InputError } from '../errors.ts';

const DAY_MS = 86_400_000;
const MS_PER: Record<string, number> = {
  s: 1000,
  m: 60_000,
  min: 60_000,
  h: 3_600_000,
  d: DAY_MS,
  w: 7 * DAY_MS,
};
const DURATION = /^(\d{1,9}(?:\.\d+)?) ?(s|m|min|h|d|w)$/;
const YEAR_MS = 365.25 * DAY_MS;
/** A bare `m` is not among them: in an age it is as likely to mean months as minutes. */
const AGE_UNITS: [spellings: string, ms: number][] = [
  ['s|secs?|seconds?', 1000],
  ['mins?|minutes?', 60_000],
  ['h|hrs?|hours?', 3_600_000],
  ['d|days?', DAY_MS],
  ['w|wks?|weeks?', 7 * DAY_MS],
  ['mos?|mons?|months?', YEAR_MS / 12],
  ['y|yrs?|years?', YEAR_MS],
];
/** Both cases are written out, because a pattern in a JSON Schema has no flags. */
const AGE_UNIT = ['m', ...AGE_UNITS.map(([spellings]) => spellings)]
  .join('|')
  .replace(/[a-z]/g, (letter) => `[${letter}${letter.toUpperCase()}]`);
const AGE = new RegExp(String.raw`^(\d{1,9}(?:\.\d+)?) ?(${AGE_UNIT})$`);
const SIZE = /^(\d{1,15}(?:\.\d+)?) *(?:([kmgt])(i?)b|b|bytes?)$/i;
/**
 * Stricter than `SIZE`, because a size in a config decides what is deleted: it needs a unit, and a
 * capital B, since `Mb` could mean megabits.
 */
const SETTING_SIZE = /^(\d{1,15}(?:\.\d+)?) ?(?:([kKMGT])(i?))?B$/;

/** Milliseconds, or undefined if `text` is no duration. */
export function parseDuration(text: string): number | undefined {
  const [, amount, unit = ''] = DURATION.exec(text.trim()) ?? [];
  return amount === undefined ? undefined : Math.round(Number(amount) * (MS_PER[unit] ?? 0));
}

/** As `parseDuration`, with months, years and units in words. Undefined for a bare `m` too. */
export function parseAge(text: string): number | undefined {
  const [, amount, unit = ''] = AGE.exec(text.trim()) ?? [];
  const [, ms] = AGE_UNITS.find(([names]) => new RegExp(`^(${names})$`, 'i').test(unit)) ?? [];
  return ms && Math.round(Number(amount) * ms);
}

/** For a flag: milliseconds, more than 0, or else an error that says what to give. */
export function demandDuration(text: string): number {
  const ms = parseDuration(text);
  if (!ms) throw new InputError('Give a time with its unit, such as 30min, 12h or 7d.');
  return ms;
}

/**
 * Bytes, or undefined if `size` is not valid. KiB to TiB count in 1024s and kB to TB in 1000s, in
 * upper or lower case, and a bare whole number is bytes. `50K` could be either, so it is invalid.
 */
export function parseSize(size: number | string): number | undefined {
  const text = String(size).trim();
  if (/^\d{1,15}$/.test(text)) return Number(text);
  const [, amount, prefix, binary] = SIZE.exec(text) ?? [];
  const power = prefix ? 'KMGT'.indexOf(prefix.toUpperCase()) + 1 : 0;
  return amount === undefined
    ? undefined
    : Math.round(Number(amount) * (binary ? 1024 : 1000) ** power);
}

const NEEDS_TIME_UNIT = 'must be a time with its unit, such as 30s, 5min, 12h or 7d';
const NEEDS_AGE_UNIT = 'must be an age with its unit, such as 12h, 30d, 6mo or 2y';
const NEEDS_SIZE_UNIT = 'must be a size with its unit, such as 500MiB or 20GB';

export const durationText = z.string(NEEDS_TIME_UNIT).regex(DURATION, NEEDS_TIME_UNIT);
export const ageText = z.string(NEEDS_AGE_UNIT).regex(AGE, NEEDS_AGE_UNIT);
export const sizeText = z.string(NEEDS_SIZE_UNIT).regex(SETTING_SIZE, NEEDS_SIZE_UNIT);
