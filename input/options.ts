// How an option is declared. Its type, check, flag, help and place in the reference follow from that.

import { z } from 'zod';

/** The headings under which `--help` lists flags, in their order. */
export const GROUPS = ['Options', 'List', 'Output', 'Tor', 'Browser', 'Queue'] as const;

export interface Option {
  /** What a value must be. Leave `.optional()` and `.default()` out. */
  schema: z.ZodType;
  /** What it means, in one line without a capital or a full stop. */
  help: string;
  /** Whole sentences that the reference and the types add to `help`. */
  details?: string;
  required?: true;
  /** The value that `withDefaults` fills in. */
  default?: string | number | boolean | string[];
  /** The default in words, where it is not one value or the value would say too little. */
  defaultText?: string;

  /** Such as `--lab` or `--lab-rtt <ms>`. A list's flag gives one item, and can be repeated. */
  flag?: string;
  /** Flags that each stand for one value, such as `--headless`. */
  switches?: { flag: string; value: string | boolean; help: string }[];
  /** Reads the flag's text, where that is not simply a number, a choice or the text itself. */
  parse?: (text: string) => unknown;
  /** For a flag that asks more of a number than the schema does. */
  flagMinimum?: number;
  group?: (typeof GROUPS)[number];

  /** Only these values of `client` can honour it. With another it is refused. */
  clients?: string[];
  /** Each arm of a comparison may have its own value. */
  arm?: true;
  /**
   * A worker takes any value from a job. Without this it takes only those that its config lists
   * under `allow`. Never set it where a value names a file or a program on the worker.
   */
  anyJobMaySet?: true;
  /** It describes the machine, so a worker has a setting of its own for it. */
  workerSetting?: true;
  /** It is never stored with a run, and so never sent to a worker. */
  secret?: true;
}

/** Options by the names that they have in the library and in config files. */
export type OptionTable = Record<string, Option>;

type Values<T extends OptionTable> = { [Name in keyof T]: z.output<T[Name]['schema']> };

/** The part of a table whose declarations have `Field`. */
export type Having<T, Field extends keyof Option> = {
  [Name in keyof T as Field extends keyof T[Name] ? Name : never]: T[Name];
};

/** The object that a caller passes. */
export type OptionsOf<T extends OptionTable> = Partial<Values<T>> &
  Pick<Values<T>, keyof Having<T, 'required'> & keyof T>;

type Shape<T extends OptionTable> = {
  [Name in keyof T]: 'required' extends keyof T[Name]
    ? T[Name]['schema']
    : z.ZodOptional<T[Name]['schema']>;
};

export function inGroup<T extends OptionTable>(group: Option['group'], table: T): T {
  return mapValues(table, (option) => ({ ...option, group })) as T;
}

export function having<T extends OptionTable, Field extends keyof Option>(
  field: Field,
  table: T,
): Having<T, Field> {
  const found = Object.entries(table).filter(([, option]) => field in option);
  return Object.fromEntries(found) as Having<T, Field>;
}

export function shapeOf<T extends OptionTable>(table: T): Shape<T> {
  return mapValues(table, (option) =>
    (option.required ? option.schema : option.schema.optional()).describe(describe(option)),
  ) as Shape<T>;
}

/** The options of `table` alone, with each default filled in. */
export function withDefaults<T extends OptionTable>(
  table: T,
  given: Partial<Values<NoInfer<T>>>,
): OptionsOf<T> & Pick<Values<T>, keyof Having<T, 'default'> & keyof T> {
  return mapValues(table, (option, name) => given[name] ?? option.default) as Values<T>;
}

export function defaultOf({ default: value, defaultText }: Option): string | undefined {
  if (defaultText !== undefined || value === undefined) return defaultText;
  return [value].flat().join(', ');
}

/** All that is said of an option, as sentences. */
export function describe(option: Option): string {
  const { help, details } = option;
  const usual = defaultOf(option);
  return [toSentence(help), details, usual && `Default: ${usual}.`].filter(Boolean).join(' ');
}

/** A line of help with a capital and a full stop. A URL or a placeholder such as `n` keeps its case. */
export function toSentence(help: string): string {
  return `${/^(\w+:\/\/|n )/.test(help) ? help : help.replace(/^./, (first) => first.toUpperCase())}.`;
}

/** Such as "a whole number from 1 to 64". */
export function describeRange(schema: z.ZodNumber, least?: number): string {
  const { type, minimum = least, exclusiveMinimum, maximum = Infinity } = z.toJSONSchema(schema);
  const kind = type === 'integer' ? 'a whole number' : 'a number';
  if (maximum >= Number.MAX_SAFE_INTEGER) {
    return minimum !== undefined && minimum > 0 ? `${kind}, ${minimum} or more` : kind;
  }
  return minimum === undefined
    ? `${kind} above ${exclusiveMinimum}, up to ${maximum}`
    : `${kind} from ${minimum} to ${maximum}`;
}

function mapValues(table: OptionTable, map: (option: Option, name: string) => unknown): object {
  return Object.fromEntries(Object.entries(table).map(([name, each]) => [name, map(each, name)]));
}
