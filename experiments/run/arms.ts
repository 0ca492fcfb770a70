// The two arms of a comparison: what each changes, and what follows from that.

import { basename } from 'node:path';
import { z } from 'zod';
import { InputError } from '../../errors.ts';
import { setsOption } from '../../harness/tor/torrc.ts';
import { toLoadSetup, type LoadOptions, type LoadSetup, type ToSetup } from './setup.ts';

/** What an arm may change. Its `torrc` lines are added to the shared ones. */
export interface ArmOptions extends Pick<
  LoadOptions,
  'optimisticData' | 'profile' | 'browser' | 'tor' | 'torrc'
> {
  name?: string;
}

export const armSchema = z.strictObject({
  name: z.string().min(1).max(100).optional(),
  optimisticData: z.boolean().optional(),
  profile: z.string().optional(),
  browser: z.string().optional(),
  tor: z.string().optional(),
  torrc: z.array(z.string()).optional(),
});

export interface Arm {
  name: string;
  setup: LoadSetup;
}

export interface Design {
  arms: [Arm, Arm];
  sharedTor: boolean;
  /** `off` if we turned it off, `split` if it may be on where it hides what is being compared. */
  conflux: 'off' | 'split' | 'untouched';
}

export const CONFLUX_OFF = 'ConfluxEnabled 0';

const DEFAULT_ARMS: ArmOptions[] = [{ optimisticData: false }, { optimisticData: true }];

export function designComparison(
  shared: LoadOptions,
  given = DEFAULT_ARMS,
  toSetup: ToSetup = toLoadSetup,
): Design {
  const [first, second] = given;
  if (!first || !second || given.length > 2) {
    throw new InputError(`a comparison has two arms, not ${given.length}; give --arm twice`);
  }
  if (given === DEFAULT_ARMS && shared.optimisticData !== undefined) {
    throw new InputError(
      'the default arms are optimistic data off and on; to fix it, give your own with --arm',
    );
  }
  if (shared.repeatView) throw new InputError('a comparison has no repeat views');

  const merged = [first, second].map((arm) => ({
    ...shared,
    ...arm,
    torrc: [...(shared.torrc ?? []), ...(arm.torrc ?? [])],
  }));
  const conflux = confluxFor(merged);
  const names = [nameOf(first), nameOf(second)];
  const [a, b] = merged.map((options, i) => ({
    name: names[0] === names[1] ? `${names[i]} (${'AB'[i]})` : (names[i] ?? ''),
    setup: toSetup({
      ...options,
      torrc: [...options.torrc, ...(conflux === 'off' ? [CONFLUX_OFF] : [])],
    }),
  })) as [Arm, Arm];
  const sharedTor = JSON.stringify(a.setup.tor) === JSON.stringify(b.setup.tor);
  return { arms: [a, b], sharedTor, conflux };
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

/**
 * Names get published. So of a path only the last part is given, and of a torrc line only the
 * option, with a short value: a bridge line is a secret.
 */
function nameOf({ name, optimisticData, profile, browser, tor, torrc = [] }: ArmOptions): string {
  const parts = [
    optimisticData !== undefined && `optimistic data ${optimisticData ? 'on' : 'off'}`,
    ...[profile, browser, tor].map((path) => path && basename(path)),
    ...torrc.map((line) => /^[+/]?\w+(?: \w{1,8}$)?/.exec(line.trim())?.[0]),
  ];
  return name ?? (parts.filter(Boolean).join(', ') || 'default');
}
