// Makes flags from tables of options, and reads them back as the library's options.

import { Option as Flag, type Command } from 'commander';
import { z } from 'zod';
import { quoteOption, type Speller } from '../../errors.ts';
import { choicesOf, flagDefaultOf, parseValue } from '../../input/flag-values.ts';
import { GROUPS } from '../../input/options.ts';
import type { Option, OptionsOf, OptionTable } from '../../input/options.ts';
import { flag as refusing } from './values.ts';

/** A flag that knows the option that it sets. */
export class DeclaredFlag extends Flag {
  /** Its name in the library, such as `sizes` or `queue.ca`. */
  readonly optionName: string;
  readonly option: Option;
  /** Set if the flag stands for this one value. */
  value?: string | boolean;

  constructor(flags: string, help: string, optionName: string, option: Option) {
    super(flags, help);
    this.optionName = optionName;
    this.option = option;
    this.helpGroup(`${option.group ?? 'Options'}:`);
  }
}

/** `parent` is the option that `table` holds the parts of, if there is one. */
export function addFlags(command: Command, table: OptionTable, parent?: string): Command {
  const place = ({ option }: DeclaredFlag): number => GROUPS.indexOf(option.group ?? 'Options');
  const flags = Object.entries(table).flatMap(([name, option]) =>
    flagsOf(parent ? `${parent}.${name}` : name, option),
  );
  for (const flag of flags.sort((a, b) => place(a) - place(b))) command.addOption(flag);
  return command;
}

/** The options that the user typed, with no defaults: resuming compares them with the run's own. */
export function readFlags<T extends OptionTable>(
  command: Command,
  table: T,
  parent?: string,
): Partial<OptionsOf<T>> {
  const given = Object.keys(table).flatMap((name) =>
    flagsFor(command, parent ? `${parent}.${name}` : name).flatMap((flag) => {
      const key = flag.attributeName();
      if (command.getOptionValueSource(key) !== 'cli') return [];
      const value: unknown = command.getOptionValue(key);
      return [[name, flag.negate ? value : (flag.value ?? value)] as const];
    }),
  );
  return Object.fromEntries(given) as Partial<OptionsOf<T>>;
}

/** Spells options as the flags of `command`. One that has no flag keeps its own name. */
export function spellAsFlags(command: Command): Speller {
  return (name, value) => {
    const declared = flagsFor(command, name);
    const switches = declared.filter((flag) => flag.value !== undefined);
    const exact = switches.find((flag) => flag.value === value);
    if (exact?.long) return exact.long;
    // A flag that was not made from a table, such as the `--out` of `export`, goes by its own name.
    const main =
      declared.find((flag) => flag.value === undefined) ??
      command.options.find((flag) => flag.attributeName() === name);
    if (main) return [main.long, value].filter(Boolean).join(' ');
    return switches.map(({ long }) => long).join(' or ') || quoteOption(name, value);
  };
}

function flagsFor(command: Command, name: string): DeclaredFlag[] {
  return command.options
    .filter((flag) => flag instanceof DeclaredFlag)
    .filter(({ optionName }) => optionName === name);
}

function flagsOf(name: string, option: Option): DeclaredFlag[] {
  const switches = (option.switches ?? []).map(({ flag, value, help }) =>
    Object.assign(new DeclaredFlag(flag, help, name, option), { value }),
  );
  for (const [index, flag] of switches.entries()) {
    flag.conflicts(switches.slice(index + 1).map((later) => later.attributeName()));
  }
  if (!option.flag) return switches;

  const repeats = option.schema instanceof z.ZodArray ? '; can be repeated' : '';
  const usual = flagDefaultOf(option);
  const help = `${option.help}${repeats}${usual ? ` (default: ${usual})` : ''}`;
  const flag = new DeclaredFlag(option.flag, help, name, option);
  if (flag.required) {
    flag.argChoices = choicesOf(option);
    flag.argParser((text, earlier) => refusing(() => parseValue(option, text, earlier))(text));
  }
  return [flag, ...switches];
}
