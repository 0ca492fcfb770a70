// The options that every library call has, and the check of all that a call is given.

import { z } from 'zod';
import { inGroup, shapeOf, type OptionTable } from '../../input/options.ts';
import { checked } from '../../input/problems.ts';

export const OUTPUT_OPTIONS = inGroup('Output', {
  out: {
    schema: z.string().min(1),
    flag: '--out <dir>',
    help: 'the data folder',
    default: './torperf2-data',
  },
  name: {
    schema: z.string().min(1).max(100),
    flag: '--name <name>',
    help: "the experiment's name in results",
    defaultText: "the command's",
  },
} satisfies OptionTable);

export const optionalCallback = z
  .custom((value) => typeof value === 'function', 'must be a function')
  .optional();

/** Checks the options of a library call, since not every caller has a compiler. */
export function checkOptions(shape: z.ZodRawShape, options: object): void {
  const common = {
    ...shapeOf(OUTPUT_OPTIONS),
    onWarning: optionalCallback,
    signal: z.instanceof(AbortSignal).optional(),
    onProgress: optionalCallback,
    onResult: optionalCallback,
  };
  checked(z.strictObject({ ...shape, ...common }), options);
}
