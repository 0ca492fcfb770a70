// The flags that choose stored measurements, and their translation into a filter.

import { existsSync } from 'node:fs';
import { Option, type Command } from 'commander';
import { InputError } from '../../errors.ts';
import { readRelayList } from '../../input/relay-list.ts';
import { CONDITIONS } from '../../results/conditions.ts';
import type { Outcome } from '../../results/measurement.ts';
import { FILTERS, parseFingerprints, type FilterParam } from '../../results/store/filter-params.ts';
import type { Filter } from '../../results/store/filter.ts';
import { warn } from '../output/terminal.ts';
import { flag, list } from './values.ts';

export interface FilterFlags extends Omit<Filter, 'outcomes' | 'bytes'> {
  size?: number;
  outcome?: Outcome[];
}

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

/** Fingerprints, or the path of a file of them. */
function relays(text: string): string[] {
  if (!existsSync(text)) {
    if (/^\$?[\da-f]{20}/i.test(text)) return parseFingerprints(text);
    throw new InputError('There is no such file, and a fingerprint has 40 hex digits.');
  }
  return readRelayList(text, warn);
}
