// The conditions: ways of measuring that keep results from being pooled. A row of this table gives a
// condition its field, its part of the group key, its columns in the store and in the CSV, its
// filter as a flag, an API parameter and a form field, and its label.

import { InputError } from '../errors.ts';

/** The type of a condition's value, by the word that stands for the value in a flag's help. */
export interface ValueByKind {
  state: boolean;
  name: string;
  n: number;
}

export type ConditionValue = ValueByKind[keyof ValueByKind];

interface Declaration {
  /** Its name in a record, a group and a filter. */
  key: string;
  /** Of its flag and its URL parameter. */
  name: string;
  title: string;
  description: string;
  /** What its filter selects. */
  help: string;
  kind: keyof ValueByKind;
  /** Counted from 1. Take the one after the last in docs/reference/csv.md, and never change it. */
  csvColumn: number;
  /** The value that labels do not mention. */
  usual: ConditionValue;
  label(text: string): string;
  /** For a value that is part of another field. Without this, records get a field named `key`. */
  read?(record: Sources): ConditionValue | undefined;
  /** The value of a record that does not say, such as an older one. Without this, it is null. */
  whenAbsent?(record: Sources): ConditionValue | null;
  ignoresCase?: true;
}

/** The fields of a measurement that `read` and `whenAbsent` may look at. */
interface Sources {
  network: string;
  labRttMs?: number;
  labNetwork?: string;
  labNetworkDigest?: string;
  browser?: { name: string };
  parallel?: number;
  onion?: { singleOnion?: boolean };
}

/** The lab's network when none is named. Its shape never changes. */
export const IDEAL_NETWORK = 'ideal';

const TABLE = [
  {
    key: 'optimisticData',
    name: 'optimistic-data',
    title: 'Optimistic data',
    description: "whether a stream's first bytes could be sent before the exit had connected",
    help: 'made with optimistic data on, or off',
    kind: 'state',
    csvColumn: 40,
    usual: false,
    label: (state) => `optimistic data ${state}`,
  },
  {
    key: 'profile',
    name: 'profile',
    title: 'Profile',
    description: 'the name of the browser profile',
    help: 'made with this browser profile',
    kind: 'name',
    csvColumn: 41,
    usual: 'tor-browser-like',
    label: (name) => `profile ${name}`,
  },
  {
    key: 'browser',
    name: 'browser',
    title: 'Browser',
    description: "the browser's name without its version, so that an upgrade splits no group",
    help: 'made in this browser, such as firefox or "Tor Browser"',
    kind: 'name',
    csvColumn: 46,
    usual: 'firefox',
    label: (name) => name,
    read: ({ browser }) => browser?.name,
    ignoresCase: true,
  },
  {
    key: 'parallel',
    name: 'parallel',
    title: 'Loads at once',
    description: 'how many loads were allowed to run at once',
    help: 'made with this many loads allowed at once',
    kind: 'n',
    csvColumn: 15,
    usual: 1,
    label: (count) => `${count} at once`,
    read: ({ parallel }) => parallel,
    whenAbsent: () => 1,
  },
  {
    key: 'singleOnion',
    name: 'single-onion',
    title: 'Single onion',
    description: 'whether the server was a single onion service; known only for one of our own',
    help: 'on: of our own single onion service; off: all others',
    kind: 'state',
    csvColumn: 66,
    usual: false,
    label: () => 'single onion',
    read: ({ onion }) => onion?.singleOnion,
    whenAbsent: () => false,
  },
  {
    key: 'client',
    name: 'client',
    title: 'Client',
    description: 'what carried the traffic: `tor`, `arti`, or `none` for no Tor at all',
    help: 'carried by this client: tor, arti or none',
    kind: 'name',
    csvColumn: 67,
    usual: 'tor',
    label: (name) => (name === 'none' ? 'no Tor' : `client ${name}`),
    whenAbsent: ({ network }) => (network === 'unknown' ? null : 'tor'),
    ignoresCase: true,
  },
  {
    key: 'labNetwork',
    name: 'lab-network',
    title: 'Lab network',
    description: "the name of the lab's network, or of its file",
    help: 'made in the lab network of this name',
    kind: 'name',
    csvColumn: 68,
    usual: IDEAL_NETWORK,
    label: (name) => `lab network ${name}`,
    whenAbsent: ({ labRttMs }) => (labRttMs === undefined ? null : IDEAL_NETWORK),
  },
  {
    key: 'labNetworkDigest',
    name: 'lab-network-digest',
    title: 'Network digest',
    description: "a digest of the lab network's shape, unless that is `ideal`",
    help: 'made in the lab network with this digest',
    kind: 'name',
    csvColumn: 69,
    usual: '',
    label: (digest) => `digest ${digest}`,
    read: (record) => shapeOfLab(record),
  },
  {
    key: 'replay',
    name: 'replay',
    title: 'Replay of',
    description: 'the recording that served the site, as `NAME@DIGEST`',
    help: 'replayed from this recording, given as NAME@DIGEST',
    kind: 'name',
    csvColumn: 70,
    usual: '',
    label: (name) => `replay of ${name}`,
  },
  {
    key: 'bodies',
    name: 'bodies',
    title: 'Bodies kept',
    description: 'whether the browser copied the bodies aside, which is work during the load',
    help: 'on: made while keeping bodies; off: all others',
    kind: 'state',
    csvColumn: 71,
    usual: false,
    label: () => 'bodies kept',
    whenAbsent: () => false,
  },
  {
    key: 'labBridge',
    name: 'lab-bridge',
    title: 'Lab bridge',
    description: "the kind of the lab's bridges that the client entered through",
    help: "made through the lab's plain or obfs4 bridges, or none",
    kind: 'name',
    csvColumn: 78,
    usual: 'none',
    label: (kind) => `lab bridge ${kind}`,
    whenAbsent: ({ network }) => (network === 'lab' ? 'none' : null),
  },
] as const satisfies Declaration[];

type Row = (typeof TABLE)[number];

export type Condition = Declaration & { key: Row['key'] };
export type ConditionFilter = { [R in Row as R['key']]?: ValueByKind[R['kind']] };

/** Null is for what does not apply or is not known, as with a transfer's profile. */
export type ConditionValues = { [R in Row as R['key']]: ValueByKind[R['kind']] | null };

/** The fields that conditions add to a record. */
export type ConditionFields = Omit<ConditionFilter, Extract<Row, { read: unknown }>['key']>;

export const CONDITIONS: readonly Condition[] = TABLE;

const IS_OF_KIND = {
  state: (value: unknown) => typeof value === 'boolean',
  name: (value: unknown) => typeof value === 'string',
  n: Number.isSafeInteger,
};

/** The lab network's digest. The ideal one has none here, like records from before there were others. */
export function shapeOfLab(
  record: Pick<Sources, 'labNetwork' | 'labNetworkDigest'>,
): string | undefined {
  return record.labNetwork === IDEAL_NETWORK ? undefined : record.labNetworkDigest;
}

/** What the record itself says, if anything. */
export function recordedValue(
  condition: Condition,
  record: Sources & ConditionFields,
): ConditionValue | undefined {
  return condition.read ? condition.read(record) : record[condition.key as keyof ConditionFields];
}

/** The value that the record is grouped and filtered by. */
export function conditionValue(
  condition: Condition,
  record: Sources & ConditionFields,
): ConditionValue | null {
  const value = recordedValue(condition, record) ?? condition.whenAbsent?.(record) ?? null;
  // A field that was imported before it was declared has never been checked.
  return IS_OF_KIND[condition.kind](value) ? value : null;
}

export function conditionValues(record: Sources & ConditionFields): ConditionValues {
  const entries = CONDITIONS.map((one) => [one.key, conditionValue(one, record)]);
  return Object.fromEntries(entries) as ConditionValues;
}

/** A label for each value that is not the usual one, unless the arm's name already has it. */
export function conditionLabels(values: ConditionValues, arm?: string | null): string[] {
  const said = arm?.split(', ') ?? [];
  return CONDITIONS.flatMap((condition) => {
    const value = values[condition.key];
    if (value === null || value === condition.usual) return [];
    const label = condition.label(conditionText(value));
    const isValue = (part: string): boolean =>
      (condition.ignoresCase ? part.toLowerCase() : part) === value;
    const isSaid = said.includes(label) || (condition.kind === 'name' && said.some(isValue));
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
