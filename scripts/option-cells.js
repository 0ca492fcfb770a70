// How the reference words an option: the values that it takes, its default and its meaning.

import { z } from 'zod';
import { defaultOf, describeRange, toSentence } from '../dist/input/options.js';
import { ageText, durationText, sizeText } from '../dist/input/quantities.js';
import { code } from './markdown.js';

/** What a config file or a library call may give. */
export function valuesOf(schema) {
  if (schema === durationText) return 'a duration';
  if (schema === ageText) return 'an age';
  if (schema === sizeText) return 'a size';
  if (schema instanceof z.ZodNumber) return describeRange(schema);
  if (schema instanceof z.ZodBoolean) return '`true` or `false`';
  if (schema instanceof z.ZodEnum) return schema.options.map(code).join(', ');
  if (schema instanceof z.ZodLiteral) return code(schema.value);
  if (schema instanceof z.ZodString) return 'text';
  if (schema instanceof z.ZodNullable) return valuesOf(schema.unwrap());
  if (schema instanceof z.ZodUnion) return schema.options.map(valuesOf).join(', or ');
  if (schema instanceof z.ZodArray || schema instanceof z.ZodTuple) return 'a list';
  if (schema instanceof z.ZodRecord) return 'names with values';
  if (schema instanceof z.ZodPipe) return `text, or ${valuesOf(schema.out)}`;
  const keys = Object.keys(schema.shape);
  return keys.length > 6 ? 'settings' : code(`{ ${keys.join(', ')} }`);
}

export function defaultCell(option, write = defaultOf) {
  if (option.required) return 'required';
  return option.defaultText ?? (option.default === undefined ? '' : code(write(option)));
}

export function meaningOf({ help, details }) {
  return [toSentence(help), details].filter(Boolean).join(' ');
}
