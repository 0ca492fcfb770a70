// The flags that choose stored measurements, and their translation into a filter.

import { existsSync, readFileSync, statSync } from 'node:fs';
import { Option, type Command } from 'commander';
import { InputError } from '../../errors.ts';
import { decodeText } from '../../input/text.ts';
import { CONDITIONS } from '../../results/conditions.ts';
import type { Outcome } from '../../results/measurement.ts';
import { FILTERS, parseFingerprints, type FilterParam } from '../../results/store/filter-params.ts';
import type { Filter } from '../../results/store/filter.ts';
import { flag, list } from './values.ts';

export interface FilterFlags extends Omit<Filter, 'outcomes' | 'bytes'> {
  size?: number;
  outcome?: Outcome[];
}

const MAX_RELAY_FILE_BYTES = 16 * 2 ** 20;

/** `groupBy` selects nothing, and is only a URL parameter. */
const FIELDS = (Object.keys(FILTERS) as (keyof Filter)[]).filter((field) => field !== 'groupBy');

export function addFilterFlags(command: Command): Command {
  command.optionsGroup('Filters:');
  for (const field of FIELDS) command.addOption(filterOption(field));
  return command;
}

/** The filters on how a measurement was made. */
export function addConditionFlags(command: Command): Command {
  for (const { key } of CONDITIONS) command.addOption(filterOption(key));
  return command.addOption(filterOption('excludeCbt'));
}

export function filterOption(field: keyof Filter): Option {
  const { name, value, help, read, choices, isList }: FilterParam = FILTERS[field];
  if (!value) return new Option(`--${name}`, help);
  if (read === parseFingerprints)
    return new Option(`--${name} <list|file>`, help).argParser(list(relays));
  const option = new Option(`--${name} <${value}>`, help);
  if (choices) return option.choices(choices);
  return isList
    ? option.argParser(list(read as (text: string) => unknown[]))
    : option.argParser(flag(read));
}

export function checkPeriod({ since, until }: Pick<Filter, 'since' | 'until'>): void {
  if (since === undefined || until === undefined || since < until) return;
  const [from, to] = [since, until].map((at) => new Date(at).toISOString());
  throw new InputError(`--since (${from}) must be earlier than --until (${to})`);
}

export function toFilter(flags: FilterFlags): Filter {
  checkPeriod(flags);
  const flagOf = (field: keyof Filter): keyof FilterFlags =>
    filterOption(field).attributeName() as keyof FilterFlags;
  return Object.fromEntries(FIELDS.map((field) => [field, flags[flagOf(field)]]));
}

/** A file is any text with fingerprints in it; `#` starts a comment. */
function relays(text: string): string[] {
  if (!existsSync(text)) {
    if (/^\$?[\da-f]{20}/i.test(text)) return parseFingerprints(text);
    throw new InputError('There is no such file, and a fingerprint has 40 hex digits.');
  }
  if (statSync(text).size > MAX_RELAY_FILE_BYTES) throw new InputError('It is larger than 16 MiB.');
  const lines = decodeText(readFileSync(text)).split(/\r\n?|\n/);
  const found: string[] = [];
  for (const [index, whole] of lines.entries()) {
    const line = whole.replace(/(^|\s)#.*/, '');
    const words = line.match(/\b(?:[\da-f]{20,}|(?:[\da-f]{4} ){9}[\da-f]{4})\b/gi) ?? [];
    const fingerprints = words.map((word) => word.replaceAll(' ', '').toUpperCase());
    // A title may come first. Later, a line without a fingerprint is a relay that would be missed.
    const isMissing = words.length === 0 && found.length > 0 && /\w/.test(line);
    if (isMissing || fingerprints.some(({ length }) => length !== 40)) {
      throw new InputError(`Line ${index + 1} has no fingerprint of 40 hex digits.`);
    }
    found.push(...fingerprints);
  }
  if (found.length === 0) throw new InputError('That file has no fingerprints.');
  return found;
}
