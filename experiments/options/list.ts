// The options that choose targets from a top list.

import { z } from 'zod';
import { InputError } from '../../errors.ts';
import { inGroup, type OptionsOf, type OptionTable } from '../../input/options.ts';

/** Only the machine that plans a run reads its list, so a worker has no use for these. */
export const LIST_OPTIONS = inGroup('List', {
  list: {
    schema: z.string().min(1),
    help: 'a file, - for stdin, a URL, or tranco',
    required: true,
    anyJobMaySet: true,
  },
  column: {
    schema: z.union(
      [z.string().trim().min(1), z.int().min(1)],
      "must be a column's name or number",
    ),
    flag: '--column <name|number>',
    parse: (text) => (/^\d{1,9}$/.test(text) ? Number(text) : text),
    help: 'the column that holds the sites',
    details: 'A name is looked for in the header, and a number counts from 1.',
    defaultText: 'found by its name or its contents',
    anyJobMaySet: true,
  },
  top: {
    schema: z.int().min(1),
    flag: '--top <n>',
    help: 'only the n best-ranked targets',
    details: 'They are counted within the range of ranks, if one is given.',
    anyJobMaySet: true,
  },
  ranks: {
    schema: z
      .strictObject({ from: z.int().min(1), to: z.int().min(1) })
      .refine(({ from, to }) => from <= to, 'must not end before it begins'),
    flag: '--ranks <a-b>',
    parse: parseRanks,
    help: 'only this range of ranks',
    details: "Both ends count. In a list without ranks, a target's place is its rank.",
    anyJobMaySet: true,
  },
  sample: {
    schema: z.int().min(1),
    flag: '--sample <n>',
    help: 'n targets at random, from what the other choices leave',
    anyJobMaySet: true,
  },
  seed: {
    schema: z.int().min(0),
    flag: '--seed <n>',
    help: 'the same seed makes the same random choices',
    details: "Without one, a sample uses 1, and a comparison's order uses a random seed.",
    anyJobMaySet: true,
  },
} satisfies OptionTable);

export interface TopListOptions extends OptionsOf<typeof LIST_OPTIONS> {}

function parseRanks(text: string): { from: number; to: number } {
  const [, from = 0, to = 0] = /^(\d{1,15})-(\d{1,15})$/.exec(text)?.map(Number) ?? [];
  if (from >= 1 && from <= to) return { from, to };
  throw new InputError('Give the first and last rank, such as 1001-2000.');
}
