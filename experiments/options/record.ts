// The options of `record`.

import { z } from 'zod';
import type { OptionTable } from '../../input/options.ts';
import { LOAD_OPTIONS, TOR_OPTIONS } from './load.ts';

const commandSchema: z.ZodType<string[]> = z.tuple([z.string().min(1)], z.string());

export const RECORD_OPTIONS = {
  command: {
    schema: commandSchema,
    help: 'a client to run through the proxy; the recording ends with it',
    details: 'The program comes first, then its arguments.',
  },
  commandOutput: {
    schema: z.enum(['stdout', 'stderr']),
    help: "where the client's standard output goes",
    default: 'stdout',
  },
  port: {
    schema: z.int().min(0).max(65_535),
    flag: '--port <n>',
    help: 'the port on 127.0.0.1',
    default: 0,
    defaultText: 'any free one',
  },
  insecure: { ...LOAD_OPTIONS.insecure, group: 'Options' },
  keepCookies: { ...LOAD_OPTIONS.keepCookies, group: 'Options' },
  ...TOR_OPTIONS,
} satisfies OptionTable;
