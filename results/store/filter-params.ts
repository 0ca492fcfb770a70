// The filters as text. One table gives their URL parameters, their flags and their descriptions.

import { InputError } from '../../errors.ts';
import { parseDuration, parseSize } from '../../input/quantities.ts';
import { UNKNOWN_EXIT, WEIGHT_GROUPS } from '../exits.ts';
import type { EndedBy, Outcome } from '../measurement.ts';
import { CONDITIONS, conditionText, parseCondition, parseState } from '../conditions.ts';
import type { ConditionFilter } from '../conditions.ts';
import type { Filter } from './filter.ts';

// Written as keys so that the compiler checks that none is missing, without loading zod.
export const OUTCOME_NAMES = Object.keys({
  ok: 0,
  'http-error': 0,
  failed: 0,
  timeout: 0,
  'harness-fault': 0,
} satisfies Record<Outcome, 0>) as Outcome[];

export const ENDING_NAMES = Object.keys({
  quiet: 0,
  'settle-limit': 0,
  navigation: 0,
  stopped: 0,
  'no-page': 0,
  timeout: 0,
  fault: 0,
} satisfies Record<EndedBy, 0>) as EndedBy[];

const ISO_TIME =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(:\d\d)?(\.\d+)? ?(?:Z|UTC|([+-]\d\d)(?::?(\d\d))?)?)?$/i;

export interface FilterParam<T = unknown> {
  /** Of its URL parameter and its flag. */
  name: string;
  /** What stands for its value in help. One without this is a switch. */
  value?: string;
  /** What it selects. */
  help: string;
  read: (text: string) => T;
  choices?: string[];
  /** Its values are joined by commas, and it can be given more than once. */
  isList?: true;
}

type Params<T> = { [K in keyof T]-?: FilterParam<T[K]> };

const CONDITION_FILTERS = Object.fromEntries(
  CONDITIONS.map((one): [string, FilterParam] => [
    one.key,
    { name: one.name, value: one.kind, help: one.help, read: (text) => parseCondition(one, text) },
  ]),
) as Params<ConditionFilter>;

/** By the field of `Filter` that each sets. */
export const FILTERS: Params<Filter> = {
  since: {
    name: 'since',
    value: 'time',
    help: 'from this ISO date or time (UTC), or age such as 7d',
    read: parseMoment,
  },
  until: {
    name: 'until',
    value: 'time',
    help: 'before this time; a date alone means its start',
    read: parseMoment,
  },
  experiment: {
    name: 'experiment',
    value: 'name',
    help: 'of this experiment, with its parts such as NAME/50KiB',
    read: String,
  },
  run: { name: 'run', value: 'id', help: 'of this run', read: String },
  source: { name: 'source', value: 'name', help: 'made by the machine of this name', read: String },
  worker: { name: 'worker', value: 'name', help: 'made by this worker of a queue', read: String },
  network: {
    name: 'network',
    value: 'name',
    help: 'made in this network',
    ...choice(['public', 'lab', 'unknown']),
  },
  type: {
    name: 'type',
    value: 'name',
    help: 'of this type, such as page or transfer',
    read: String,
  },
  target: {
    name: 'target',
    value: 'url|host',
    help: 'of this URL, or of any on this host',
    read: parseTarget,
  },
  outcomes: {
    name: 'outcome',
    value: 'list',
    help: `any of these, with commas: ${OUTCOME_NAMES.join(', ')}`,
    read: parseOutcomes,
    isList: true,
  },
  endedBy: {
    name: 'ended-by',
    value: 'list',
    help: `pages whose capture ended in any of these ways: ${ENDING_NAMES.join(', ')}`,
    read: parseEndings,
    isList: true,
  },
  server: {
    name: 'server',
    value: 'kind',
    help: 'reached in this way',
    ...choice(['exit', 'onion', 'direct']),
  },
  bytes: {
    name: 'size',
    value: 'size',
    help: 'transfers of this size, such as 5MiB',
    read: parseBytes,
  },
  direction: {
    name: 'direction',
    value: 'way',
    help: 'transfers in this direction',
    ...choice(['download', 'upload']),
  },
  includeRelays: {
    name: 'include-relays',
    value: 'list',
    help: 'through these relays only, by fingerprint',
    read: parseFingerprints,
    isList: true,
  },
  excludeRelays: {
    name: 'exclude-relays',
    value: 'list',
    help: 'through none of these relays',
    read: parseFingerprints,
    isList: true,
  },
  exitCountry: {
    name: 'exit-country',
    value: 'code',
    help: 'through an exit in this country, such as de or unknown',
    read: parseCountry,
  },
  exitWeight: {
    name: 'exit-weight',
    value: 'band',
    help: 'through an exit of this consensus weight',
    ...choice(WEIGHT_GROUPS),
  },
  ...CONDITION_FILTERS,
  excludeCbt: {
    name: 'exclude-cbt',
    help: 'known to be made after tor had learned its circuit build timeout',
    read: parseState,
  },
  groupBy: {
    name: 'group-by',
    value: 'fact',
    help: 'selects nothing, but splits each group of exit measurements',
    ...choice(['exit-country', 'exit-weight']),
  },
};

export const FILTER_PARAMS = Object.values(FILTERS).map(({ name }) => name);

export function toParams(filter: Filter): URLSearchParams {
  const params = new URLSearchParams();
  for (const [field, { name }] of Object.entries(FILTERS)) {
    const value = filter[field as keyof Filter];
    if (value === undefined) continue;
    const isTime = field === 'since' || field === 'until';
    if (isTime) params.set(name, new Date(value as number).toISOString());
    else params.set(name, Array.isArray(value) ? value.join() : conditionText(value));
  }
  return params;
}

/**
 * Without other parameters, and without the empty ones that a form sends for fields left blank.
 * `exclude-cbt` needs no value, like its flag.
 */
export function filterPart(params: URLSearchParams): [name: string, text: string][] {
  return [...params]
    .map(([name, text]): [string, string] => [name, name === 'exclude-cbt' ? text || 'on' : text])
    .filter(([name, text]) => FILTER_PARAMS.includes(name) && text.trim() !== '');
}

export function fromParams(given: URLSearchParams): Filter {
  const params = new URLSearchParams(filterPart(given));
  const fields: Record<string, unknown> = {};
  for (const [field, param] of Object.entries<FilterParam>(FILTERS)) {
    const { name, isList } = param;
    const texts = params.getAll(name);
    if (texts.length === 0) continue;
    if (texts.length > 1 && !isList) throw new InputError(`${name}: Give it only once.`);
    try {
      fields[field] = param.read(texts.join(','));
    } catch (cause) {
      throw cause instanceof InputError ? new InputError(`${name}: ${cause.message}`) : cause;
    }
  }
  const filter: Filter = fields;
  if ((filter.since ?? -Infinity) < (filter.until ?? Infinity)) return filter;
  throw new InputError('since must be earlier than until');
}

/** Unix milliseconds. `Date.parse` alone would guess at 03/04/2025, and use the local zone. */
export function parseMoment(text: string): number {
  const ageMs = parseDuration(text);
  if (ageMs !== undefined) return Math.max(Date.now() - ageMs, 0);
  const [, day, time = '00:00', seconds = ':00', fraction = '', hours = '+00', minutes = '00'] =
    ISO_TIME.exec(text.trim()) ?? [];
  if (!day) {
    throw new InputError(
      'Give a date as 2025-03-04, a time as 2025-03-04T15:30Z, or an age as 30min, 12h, 7d or 2w.',
    );
  }
  const at = Date.parse(`${day}T${time}${seconds}${fraction}${hours}:${minutes}`);
  // 30 February would roll over into March.
  if (Number.isNaN(at) || !new Date(day).toISOString().startsWith(day)) {
    throw new InputError('There is no such date or time.');
  }
  return at;
}

/** A path or port without a scheme would be dropped, and the whole host would match. */
function parseTarget(text: string): string {
  const isHost = /^(\[[^\]]+\]|[^/:?#]+)$/.test(text) && URL.canParse(`http://${text}`);
  if (isHost || (text.includes('://') && URL.canParse(text))) return text;
  throw new InputError('Give a host name alone, or a whole URL with its scheme.');
}

function parseOutcomes(text: string): Outcome[] {
  return text.split(',').map((name) => {
    const outcome = OUTCOME_NAMES.find((known) => known === name.trim().toLowerCase());
    if (!outcome) throw new InputError(`The outcomes are ${OUTCOME_NAMES.join(', ')}.`);
    return outcome;
  });
}

function parseEndings(text: string): EndedBy[] {
  return text.split(',').map(oneOf(ENDING_NAMES));
}

function parseCountry(text: string): string {
  const code = text.trim().toLowerCase();
  if (code === UNKNOWN_EXIT || /^[a-z]{2}$/.test(code)) return code;
  throw new InputError(`Give a country's two letters, such as de, or ${UNKNOWN_EXIT}.`);
}

function parseBytes(text: string): number {
  const bytes = parseSize(text);
  if (bytes === undefined) throw new InputError('Give a size as 51200 or 50KiB.');
  return bytes;
}

/** Also takes tor's long names, such as `$FINGERPRINT~nickname`. */
export function parseFingerprints(text: string): string[] {
  return text
    .trim()
    .split(/[\s,]+/)
    .map((word) => {
      const fingerprint = /^\$?([\da-f]{40})(?:[~=]\w+)?$/i.exec(word)?.[1];
      if (!fingerprint) throw new InputError('Give fingerprints of 40 hex digits, with commas.');
      return fingerprint.toUpperCase();
    });
}

function choice<const T extends string>(choices: T[]): Pick<FilterParam<T>, 'choices' | 'read'> {
  return { choices, read: oneOf(choices) };
}

function oneOf<const T extends string>(choices: T[]): (text: string) => T {
  return (text) => {
    const found = choices.find((known) => known === text.trim().toLowerCase());
    if (!found) throw new InputError(`Give one of ${choices.join(', ')}.`);
    return found;
  };
}
