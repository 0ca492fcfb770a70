// The flags that choose stored measurements, and their translation into a filter.

import { existsSync, readFileSync, statSync } from 'node:fs';
import { Option, type Command } from 'commander';
import { InputError } from '../../errors.ts';
import { decodeText } from '../../input/text.ts';
import { WEIGHT_GROUPS } from '../../results/exits.ts';
import type { Outcome } from '../../results/measurement.ts';
import { CONDITIONS, parseCondition } from '../../results/conditions.ts';
import {
  ENDING_NAMES,
  OUTCOME_NAMES,
  parseBytes,
  parseCountry,
  parseEndings,
  parseFingerprints,
  parseOutcomes,
  parseTarget,
} from '../../results/store/filter-params.ts';
import type { Filter } from '../../results/store/filter.ts';
import { flag, list, moment } from './values.ts';

export interface FilterFlags extends Omit<Filter, 'outcomes' | 'bytes'> {
  size?: number;
  outcome?: Outcome[];
}

const MAX_RELAY_FILE_BYTES = 16 * 2 ** 20;

export function addFilterFlags(command: Command): Command {
  command
    .optionsGroup('Filters:')
    .addOption(sinceOption())
    .addOption(untilOption())
    .addOption(experimentOption())
    .option('--run <id>', 'of this run')
    .addOption(sourceOption())
    .option('--worker <name>', 'made by this worker of a queue')
    .addOption(networkOption())
    .option('--type <name>', 'of this type, such as page or transfer')
    .option('--target <url|host>', 'of this URL, or of any on this host', flag(parseTarget))
    .option(
      '--outcome <list>',
      `any of these, with commas: ${OUTCOME_NAMES.join(', ')}`,
      list(parseOutcomes),
    )
    .option(
      '--ended-by <list>',
      `pages whose capture ended in any of these ways: ${ENDING_NAMES.join(', ')}`,
      list(parseEndings),
    )
    .addOption(new Option('--server <kind>', 'reached in this way').choices(['exit', 'onion']))
    .option('--size <size>', 'transfers of this size, such as 5MiB', flag(parseBytes))
    .addOption(
      new Option('--direction <way>', 'transfers in this direction').choices([
        'download',
        'upload',
      ]),
    )
    .option(
      '--include-relays <list|file>',
      'through these relays only, by fingerprint',
      list(relays),
    )
    .option('--exclude-relays <list|file>', 'through none of these relays', list(relays))
    .option(
      '--exit-country <code>',
      'through an exit there, such as de or unknown',
      flag(parseCountry),
    )
    .addOption(
      new Option('--exit-weight <band>', 'through an exit of this consensus weight').choices(
        WEIGHT_GROUPS,
      ),
    );
  return addConditionFlags(command);
}

/** The filters on how a measurement was made. */
export function addConditionFlags(command: Command): Command {
  for (const condition of CONDITIONS) {
    const { name, kind, help } = condition;
    const parse = flag((text) => parseCondition(condition, text));
    command.option(`--${name} <${kind}>`, help, parse);
  }
  return command.option(
    '--exclude-cbt',
    'known to be made after tor had learned its circuit build timeout',
  );
}

export function sinceOption(): Option {
  return new Option(
    '--since <time>',
    'from this ISO date or time (UTC), or age such as 7d',
  ).argParser(moment);
}

export function untilOption(): Option {
  return new Option('--until <time>', 'before this time; a date alone means its start').argParser(
    moment,
  );
}

export function experimentOption(): Option {
  return new Option('--experiment <name>', 'of this experiment');
}

export function sourceOption(): Option {
  return new Option('--source <name>', 'made by the machine of this name');
}

export function networkOption(): Option {
  return new Option('--network <name>', 'made in this network').choices([
    'public',
    'lab',
    'unknown',
  ]);
}

export function checkPeriod({ since, until }: Pick<Filter, 'since' | 'until'>): void {
  if (since === undefined || until === undefined || since < until) return;
  const [from, to] = [since, until].map((at) => new Date(at).toISOString());
  throw new InputError(`--since (${from}) must be earlier than --until (${to})`);
}

export function toFilter(flags: FilterFlags): Filter {
  const { since, until, experiment, run, source, network, type, target, outcome } = flags;
  checkPeriod(flags);
  const { server, size, direction, includeRelays, excludeRelays, exitCountry, exitWeight } = flags;
  const route = { server, direction, includeRelays, excludeRelays, exitCountry, exitWeight };
  return {
    since,
    until,
    experiment,
    run,
    source,
    worker: flags.worker,
    network,
    type,
    target,
    outcomes: outcome,
    bytes: size,
    endedBy: flags.endedBy,
    excludeCbt: flags.excludeCbt,
    ...route,
    ...Object.fromEntries(CONDITIONS.map(({ key }) => [key, flags[key]])),
  };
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
