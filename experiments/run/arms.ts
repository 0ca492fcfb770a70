// The arms of a comparison: what each changes, and what follows from that.

import { createHash } from 'node:crypto';
import { basename } from 'node:path';
import { InputError } from '../../errors.ts';
import { setsOption } from '../../harness/tor/torrc.ts';
import { choicesOf } from '../../input/flag-values.ts';
import type { Option } from '../../input/options.ts';
import type { ComparisonFacts } from '../../results/analysis/comparison-run.ts';
import { letterOf } from '../../results/analysis/pairs.ts';
import { ARM_OPTIONS, armKey, type ArmOptions } from '../options/arm.ts';
import { clientOf, shareOf } from '../options/client.ts';
import type { LoadOptions } from '../options/load.ts';
import { toLoadSetup, type ClientSetup, type LoadSetup, type ToSetup } from './setup.ts';

export interface Arm {
  name: string;
  setup: LoadSetup;
}

export interface Design extends Omit<ComparisonFacts, 'arms'> {
  arms: Arm[];
}

/** Each goes by a letter. */
export const MOST_ARMS = 26;

export const CONFLUX_OFF = 'ConfluxEnabled 0';

const DEFAULT_ARMS: ArmOptions[] = [{ optimisticData: false }, { optimisticData: true }];

/** Results are grouped by an arm's name, so the order of its parts must stay. Others follow these. */
const NAME_ORDER = ['client', 'optimisticData', 'profile', 'browser', 'tor', 'arti', 'torrc'];

const CLIENT_NAMES: Record<string, string> = { none: 'no Tor', arti: 'Arti' };

export function designComparison(
  shared: LoadOptions,
  given = DEFAULT_ARMS,
  toSetup: ToSetup = toLoadSetup,
): Design {
  if (given.length < 2) {
    throw new InputError(
      (spell) =>
        `a comparison needs two arms, not ${given.length}; give each with ${spell('arms')}`,
    );
  }
  if (given.length > MOST_ARMS) {
    throw new InputError(`a comparison has at most ${MOST_ARMS} arms, not ${given.length}`);
  }
  if (given === DEFAULT_ARMS && shared.optimisticData !== undefined) {
    throw new InputError(
      (spell) =>
        `the default arms are optimistic data off and on; to set ${spell('optimisticData')}, give your own with ${spell('arms')}`,
    );
  }
  if (shared.repeatView) throw new InputError('a comparison has no repeat views');

  const clients = given.map((arm) => arm.client ?? clientOf(shared));
  const merged = given.map((arm) =>
    withArm(shareOf(shared, arm.client ?? clientOf(shared), clients), arm),
  );
  const conflux = confluxFor(merged.filter(usesTor));
  const names = distinct(given.map(nameOf));
  const arms = merged.map((options, i) => ({
    name: names[i] ?? '',
    setup: toSetup({
      ...options,
      torrc: [
        ...(options.torrc ?? []),
        ...(conflux === 'off' && usesTor(options) ? [CONFLUX_OFF] : []),
      ],
    }),
  }));
  if (clients.includes('none')) lendTorForLab(arms.map(({ setup }) => setup.tor));
  const sharedTor = new Set(arms.map(({ setup }) => JSON.stringify(setup.tor))).size === 1;
  return {
    arms,
    sharedTor,
    conflux,
    ...(given !== DEFAULT_ARMS && { changes: given.map(changesOf) }),
  };
}

function changesOf({ name: _name, torrc = [], ...others }: ArmOptions): string[] {
  return [...Object.keys(others), ...torrc.flatMap((line) => /[a-z]\w*/i.exec(line) ?? [])];
}

/** Whichever arm loads first starts the lab, and the only tor may be the one that was named. */
function lendTorForLab(setups: ClientSetup[]): void {
  const [labTor] = setups.flatMap((setup) => ('binary' in setup ? setup.binary : []));
  for (const setup of setups) if (setup.client === 'none') setup.labTor = labTor;
}

/** Arms with one name get their letters added. */
function distinct(names: string[]): string[] {
  if (new Set(names).size === names.length) return names;
  const isShared = (name: string): boolean => names.indexOf(name) !== names.lastIndexOf(name);
  return distinct(names.map((name, i) => (isShared(name) ? `${name} (${letterOf(i)})` : name)));
}

function usesTor(options: LoadOptions): boolean {
  return clientOf(options) === 'tor';
}

/** An arm's list is added to the shared one. Any other value replaces the shared one. */
function withArm(shared: LoadOptions, arm: ArmOptions): LoadOptions {
  const changes = Object.entries(arm).map(([name, value]: [string, unknown]) => {
    const common: unknown = Reflect.get(shared, name);
    return [name, Array.isArray(common) ? common.concat(value ?? []) : value];
  });
  return { ...shared, ...Object.fromEntries(changes) };
}

/** Conflux circuits send no optimistic data, so with them "on" and "off" are the same arm. */
function confluxFor(arms: LoadOptions[]): Design['conflux'] {
  if (!arms.some(({ optimisticData }) => optimisticData)) return 'untouched';
  const settings = arms.map(({ torrc }) =>
    torrc?.findLast((line) => setsOption(line, 'ConfluxEnabled')),
  );
  if (settings.every((line) => line !== undefined && /\s0\s*(#.*)?$/.test(line)))
    return 'untouched';
  const attached = arms.some(({ torControl }) => torControl !== undefined);
  return attached || settings.some(Boolean) ? 'split' : 'off';
}

function nameOf({ name, ...changes }: ArmOptions): string {
  const parts = [...new Set([...NAME_ORDER, ...Object.keys(ARM_OPTIONS)])].flatMap((option) =>
    [Reflect.get(changes, option) ?? []].flat().map((value) => describeChange(option, value)),
  );
  return name ?? (parts.filter(Boolean).join(', ') || 'default');
}

/**
 * Names get published. So of a path only the last part is given, and of a torrc line only the
 * option, with a short value: a bridge line is a secret.
 */
function describeChange(name: string, value: string | number | boolean): string | undefined {
  if (name === 'client') return CLIENT_NAMES[String(value)] ?? String(value);
  if (name === 'url') return shortUrl(String(value));
  if (name === 'torrc') return /^[+/]?\w+(?: \w{1,8}$)?/.exec(String(value).trim())?.[0];
  const option: Option = Reflect.get(ARM_OPTIONS, name);
  if (typeof value === 'string' && !choicesOf(option)) return shortName(value);
  const state = typeof value === 'boolean' ? (value ? 'on' : 'off') : value;
  return `${armKey(name, option).replaceAll('-', ' ')} ${state}`;
}

/** Without `https://` or a query, and with only the start of an onion address. */
function shortUrl(url: string): string {
  return url
    .replace(/^https:\/\/|\/?([?#].*)?$/g, '')
    .replace(/([a-z2-7]{8})[a-z2-7]{48}\.onion/, '$1….onion')
    .slice(0, 80);
}

/** The digest keeps the results of /a/tor and /b/tor out of one series. */
function shortName(path: string): string {
  if (basename(path) === path) return path;
  return `${basename(path)} #${createHash('sha256').update(path).digest('hex').slice(0, 4)}`;
}
