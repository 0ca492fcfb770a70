// What an arm of a comparison may change, and how one is written on the command line.

import { z } from 'zod';
import { InputError, messageOf } from '../../errors.ts';
import { expandHome } from '../../input/home.ts';
import { parseValue } from '../../input/flag-values.ts';
import { having, type Option, type OptionsOf, type OptionTable } from '../../input/options.ts';
import { LOAD_OPTIONS } from './load.ts';

export const ARM_OPTIONS = {
  name: {
    schema: z.string().min(1).max(100),
    help: "the arm's name in results",
    defaultText: 'made from what the arm changes',
  },
  url: {
    schema: z.string().min(1),
    help: 'what it loads instead of the target',
    defaultText: 'the target',
  },
  ...having('arm', LOAD_OPTIONS),
} satisfies OptionTable;

/** An arm's lists, such as `torrc`, are added to the shared ones. */
export interface ArmOptions extends OptionsOf<typeof ARM_OPTIONS> {}

/** On the command line, an option's key is its flag without the dashes. */
export function armKey(name: string, { flag }: Option): string {
  return /^--([\w-]+)/.exec(flag ?? '')?.[1] ?? name;
}

export function describeArmKeys(): string {
  const keys = Object.entries(ARM_OPTIONS).map((entry) => armKey(...entry));
  return `${keys.slice(0, -1).join(', ')} and ${keys.at(-1)}`;
}

/** Reads `KEY=VALUE;KEY=VALUE`. A list's key can be repeated. */
export function parseArm(text: string): ArmOptions {
  const arm: Record<string, unknown> = {};
  for (const setting of text.split(';').filter((part) => part.trim() !== '')) {
    const [, key, value = ''] = /^\s*([\w-]+)=(.*)$/s.exec(setting) ?? [];
    const found = Object.entries<Option>(ARM_OPTIONS).find((entry) => armKey(...entry) === key);
    if (!found) throw new InputError(`Give KEY=VALUE; the keys are ${describeArmKeys()}.`);
    const [name, option] = found;
    const isList = option.schema instanceof z.ZodArray;
    try {
      arm[name] = parseValue(option, isList ? value : expandHome(value.trim()), arm[name]);
    } catch (cause) {
      throw new InputError(`Its ${key} is wrong. ${messageOf(cause)}`, { cause });
    }
  }
  return arm;
}
