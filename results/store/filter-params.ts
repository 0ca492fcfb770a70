// A filter as text: the parameters of a URL, whose values the command line's flags share.

import { InputError } from '../../errors.ts';
import { parseDuration, parseSize } from '../../input/quantities.ts';
import { UNKNOWN_EXIT, WEIGHT_GROUPS } from '../exits.ts';
import type { EndedBy, Outcome } from '../measurement.ts';
import { CONDITIONS, conditionText, parseCondition, parseState } from '../conditions.ts';
import type { ConditionFilter } from '../conditions.ts';
import type { Filter } from './filter.ts';

// The compiler checks that these lists are whole.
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

/** By field: its parameter, and the reader of its value. Lists are joined by commas. */
type Fields<T> = { [K in keyof T]-?: [name: string, read: (text: string) => T[K]] };

const CONDITION_FIELDS = Object.fromEntries(
  CONDITIONS.map((one) => [one.key, [one.name, (text: string) => parseCondition(one, text)]]),
) as Fields<ConditionFilter>;

const FIELDS: Fields<Filter> = {
  since: ['since', parseMoment],
  until: ['until', parseMoment],
  type: ['type', String],
  experiment: ['experiment', String],
  run: ['run', String],
  source: ['source', String],
  worker: ['worker', String],
  network: ['network', oneOf(['public', 'lab', 'unknown'])],
  target: ['target', parseTarget],
  outcomes: ['outcome', parseOutcomes],
  endedBy: ['ended-by', parseEndings],
  excludeCbt: ['exclude-cbt', parseState],
  ...CONDITION_FIELDS,
  server: ['server', oneOf(['exit', 'onion'])],
  bytes: ['size', parseBytes],
  direction: ['direction', oneOf(['download', 'upload'])],
  includeRelays: ['include-relays', parseFingerprints],
  excludeRelays: ['exclude-relays', parseFingerprints],
  exitCountry: ['exit-country', parseCountry],
  exitWeight: ['exit-weight', oneOf(WEIGHT_GROUPS)],
  groupBy: ['group-by', oneOf(['exit-country', 'exit-weight'])],
};

const LISTS = new Set(['outcomes', 'endedBy', 'includeRelays', 'excludeRelays']);

export const FILTER_PARAMS = Object.values(FIELDS).map(([name]) => name);

export function toParams(filter: Filter): URLSearchParams {
  const params = new URLSearchParams();
  for (const [field, [name]] of Object.entries(FIELDS)) {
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
  for (const [field, [name, read]] of Object.entries(FIELDS)) {
    const texts = params.getAll(name);
    if (texts.length === 0) continue;
    if (texts.length > 1 && !LISTS.has(field)) throw new InputError(`${name}: Give it only once.`);
    try {
      fields[field] = read(texts.join(','));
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
export function parseTarget(text: string): string {
  const isHost = /^(\[[^\]]+\]|[^/:?#]+)$/.test(text) && URL.canParse(`http://${text}`);
  if (isHost || (text.includes('://') && URL.canParse(text))) return text;
  throw new InputError('Give a host name alone, or a whole URL with its scheme.');
}

export function parseOutcomes(text: string): Outcome[] {
  return text.split(',').map((name) => {
    const outcome = OUTCOME_NAMES.find((known) => known === name.trim().toLowerCase());
    if (!outcome) throw new InputError(`The outcomes are ${OUTCOME_NAMES.join(', ')}.`);
    return outcome;
  });
}

export function parseEndings(text: string): EndedBy[] {
  return text.split(',').map(oneOf(ENDING_NAMES));
}

export function parseCountry(text: string): string {
  const code = text.trim().toLowerCase();
  if (code === UNKNOWN_EXIT || /^[a-z]{2}$/.test(code)) return code;
  throw new InputError(`Give a country's two letters, such as de, or ${UNKNOWN_EXIT}.`);
}

export function parseBytes(text: string): number {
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

function oneOf<const T extends string>(choices: T[]): (text: string) => T {
  return (text) => {
    const choice = choices.find((known) => known === text.trim().toLowerCase());
    if (!choice) throw new InputError(`Give one of ${choices.join(', ')}.`);
    return choice;
  };
}
