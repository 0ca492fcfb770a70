// The ways of measuring that make results unlike. Each is declared here once, and its part of the
// group key, its filter, flag, form field and labels follow from that.

import { InputError } from '../../errors.ts';
import type { Summary } from '../measurement.ts';

/** Null is for what does not apply or is not known, as with a transfer's profile. */
export interface ConditionValues {
  optimisticData: boolean | null;
  profile: string | null;
  /** Its name alone, so that a series runs on across upgrades. */
  browser: string | null;
  parallel: number;
  singleOnion: boolean;
}

export type ConditionFilter = { [K in keyof ConditionValues]?: NonNullable<ConditionValues[K]> };
export type ConditionValue = string | number | boolean;

export interface Condition {
  key: keyof ConditionValues;
  /** Of its flag and its URL parameter. */
  name: string;
  title: string;
  help: string;
  kind: 'state' | 'name' | 'n';
  /** The value that labels leave unsaid. */
  usual: ConditionValue;
  label(text: string): string;
}

/** A new one needs a column in the `series` table, and a migration that splits series by it. */
export const CONDITIONS: Condition[] = [
  {
    key: 'optimisticData',
    name: 'optimistic-data',
    title: 'Optimistic data',
    help: 'made with optimistic data on, or off',
    kind: 'state',
    usual: false,
    label: (state) => `optimistic data ${state}`,
  },
  {
    key: 'profile',
    name: 'profile',
    title: 'Profile',
    help: 'made with this browser profile',
    kind: 'name',
    usual: 'tor-browser-like',
    label: (name) => `profile ${name}`,
  },
  {
    key: 'browser',
    name: 'browser',
    title: 'Browser',
    help: 'made in this browser, such as firefox or "Tor Browser"',
    kind: 'name',
    usual: 'firefox',
    label: (name) => name,
  },
  {
    key: 'parallel',
    name: 'parallel',
    title: 'Loads at once',
    help: 'made with this many loads allowed at once',
    kind: 'n',
    usual: 1,
    label: (count) => `${count} at once`,
  },
  {
    key: 'singleOnion',
    name: 'single-onion',
    title: 'Single onion',
    help: 'on: of our own single onion service; off: all others',
    kind: 'state',
    usual: false,
    label: () => 'single onion',
  },
];

export function conditionsOf(measurement: Summary): ConditionValues {
  return {
    optimisticData: measurement.optimisticData ?? null,
    profile: measurement.profile ?? null,
    browser: measurement.browser?.name ?? null,
    parallel: measurement.parallel ?? 1,
    singleOnion: measurement.onion?.singleOnion ?? false,
  };
}

/** In the `series` table. It is also the name of its Prometheus label. */
export function columnOf({ name }: Condition): string {
  return name.replaceAll('-', '_');
}

/** What is unusual in them, other than what the name of an arm says already. */
export function conditionLabels(values: ConditionValues, arm?: string | null): string[] {
  const said = arm?.split(', ') ?? [];
  return CONDITIONS.flatMap((condition) => {
    const value = values[condition.key];
    if (value === null || value === condition.usual) return [];
    const label = condition.label(conditionText(value));
    const isSaid = said.includes(label) || (condition.kind === 'name' && said.includes(`${value}`));
    return isSaid ? [] : label;
  });
}

export function conditionText(value: ConditionValue): string {
  return typeof value === 'boolean' ? (value ? 'on' : 'off') : String(value);
}

export function parseCondition({ kind }: Condition, text: string): ConditionValue {
  if (kind === 'name') return text;
  if (kind === 'state') return parseState(text);
  if (/^[1-9]\d{0,8}$/.test(text.trim())) return Number(text);
  throw new InputError('Give a whole number from 1 up.');
}

/** Also takes a record's own `true` and `false`. */
export function parseState(text: string): boolean {
  const word = text.trim().toLowerCase();
  if (['on', 'true', '1'].includes(word)) return true;
  if (['off', 'false', '0'].includes(word)) return false;
  throw new InputError('Give on or off.');
}

/** SQLite has no booleans. */
export function toSqlValue<T>(value: T | boolean): T | number {
  return typeof value === 'boolean' ? Number(value) : value;
}

export function fromSqlValue<T>({ kind }: Condition, value: T): T | boolean {
  return kind === 'state' && value !== null ? value === 1 : value;
}
