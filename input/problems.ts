// Puts what a schema found wrong into words, with the likely fix.

import { distance } from 'fastest-levenshtein';
import type { z } from 'zod';
import { InputError } from '../errors.ts';

export interface Problem {
  path: PropertyKey[];
  message: string;
  /** The message without the name that it begins with, if it begins with that of `path`. */
  complaint?: string;
}

const KINDS: Record<string, string> = {
  array: 'a list',
  boolean: 'true or false',
  int: 'a whole number',
  number: 'a number',
  object: 'a set of settings',
  record: 'a set of settings',
  string: 'text',
};

/** The checked value, or the first thing wrong with it. */
export function check<T>(schema: z.ZodType<T>, value: unknown): { data: T } | { problem: Problem } {
  const result = schema.safeParse(value, { error: describe });
  if (result.success) return { data: result.data };
  // A misspelt key also makes the right one go missing; the misspelling is the cause.
  const { issues } = result.error;
  const issue = issues.find(({ code }) => code === 'unrecognized_keys') ?? issues[0];
  const { path = [], message = 'is not valid' } = issue ?? {};
  if (issue?.code === 'unrecognized_keys') {
    return { problem: { path: [...path, ...issue.keys.slice(0, 1)], message } };
  }

  const name = path.findLast((key) => typeof key === 'string');
  return {
    problem: { path, message: `${name ? `"${name}"` : 'it'} ${message}`, complaint: message },
  };
}

/** As `check`, for a value that has no file and line to point at. */
export function checked<T>(schema: z.ZodType<T>, value: unknown): T {
  const result = check(schema, value);
  if ('data' in result) return result.data;
  const { path, message, complaint } = result.problem;
  const [option, ...inner] = path.filter((key) => typeof key === 'string');
  const isOption = option !== undefined && inner.length === 0 && complaint !== undefined;
  throw new InputError(isOption ? (spell) => `${spell(option)} ${complaint}` : message);
}

export function suggest(given: string, known: readonly string[]): string {
  const gap = (name: string): number => distance(given.toLowerCase(), name.toLowerCase());
  const [nearest] = known.toSorted((a, b) => gap(a) - gap(b));
  return nearest !== undefined && gap(nearest) <= Math.max(2, given.length / 3)
    ? `did you mean "${nearest}"?`
    : `use ${known.join(', ')}`;
}

function describe(issue: z.core.$ZodRawIssue): string | undefined {
  switch (issue.code) {
    case 'unrecognized_keys': {
      const [key = ''] = issue.keys;
      const known = Object.keys((issue.inst as z.ZodObject).shape);
      return `"${key}" is not a setting; ${suggest(key, known)}`;
    }
    case 'invalid_type':
      if (issue.input === undefined) return 'is missing';
      return `must be ${KINDS[issue.expected] ?? issue.expected}`;
    case 'invalid_value': {
      const given = String(issue.input as string);
      return `cannot be "${given}"; ${suggest(given, issue.values.map(String))}`;
    }
    case 'too_small':
      if (issue.origin === 'array' || issue.origin === 'string') return 'must not be empty';
      return `must be ${issue.inclusive ? 'at least' : 'more than'} ${issue.minimum}`;
    case 'too_big':
      return `must be at most ${issue.maximum}${issue.origin === 'string' ? ' characters' : ''}`;
    default:
      return undefined;
  }
}
