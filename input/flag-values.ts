// Reads an option's value from the text of a flag, in the way that its schema calls for.

import { z } from 'zod';
import { InputError } from '../errors.ts';
import { defaultOf, describeRange, type Option } from './options.ts';

/** For a list, `text` is one more item after those of `earlier`. Its errors say what to give. */
export function parseValue(option: Option, text: string, earlier: unknown): unknown {
  const item = option.parse ? option.parse(text) : parseItem(option, text);
  return option.schema instanceof z.ZodArray ? [earlier ?? [], [item]].flat() : item;
}

/** The words that a flag takes, if it takes only those. */
export function choicesOf(option: Option): string[] | undefined {
  const schema = itemSchema(option);
  if (schema instanceof z.ZodBoolean) return ['on', 'off'];
  return schema instanceof z.ZodEnum ? schema.options.map(String) : undefined;
}

/** The default as a flag would give it: `off` where a config says `false`. */
export function flagDefaultOf(option: Option): string | undefined {
  if (typeof option.default !== 'boolean') return defaultOf(option);
  return option.default ? 'on' : 'off';
}

function parseItem(option: Option, text: string): unknown {
  const schema = itemSchema(option);
  const choices = choicesOf(option);
  if (choices?.includes(text) === false) {
    throw new InputError(`Allowed choices are ${choices.join(', ')}.`);
  }
  if (schema instanceof z.ZodBoolean) return text === 'on';
  if (!(schema instanceof z.ZodNumber)) return text;

  const { flagMinimum } = option;
  const number = (schema.isInt ? /^\d+$/ : /^\d+(\.\d+)?$/).test(text) ? Number(text) : NaN;
  if (schema.safeParse(number).success && number >= (flagMinimum ?? 0)) return number;
  throw new InputError(`Give ${describeRange(schema, flagMinimum)}.`);
}

function itemSchema({ schema }: Option): z.core.$ZodType {
  return schema instanceof z.ZodArray ? schema.element : schema;
}
