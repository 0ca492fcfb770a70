// The options of the `transfer` experiment.

import { z } from 'zod';
import type { OptionTable } from '../../input/options.ts';
import { parseSize } from '../../input/quantities.ts';
import { PAGE_OPTIONS, TOR_OPTIONS } from './load.ts';
import { ADDRESS_OPTIONS, ONION_OPTIONS } from './server.ts';

const MAX_BYTES = 16 * 2 ** 30;
export const SIZE_ADVICE = 'must be a size from 1 byte to 16 GiB, such as 51200, 50KiB or 1.5MB';

const size = z.union([z.number(), z.string()]).refine(parseTransferSize, SIZE_ADVICE);

export const TRANSFER_OPTIONS = {
  sizes: {
    schema: z.array(size).min(1).max(100),
    flag: '--size <size>',
    help: 'how much to transfer, such as 51200 or 50KiB',
    details: 'From 1 byte to 16 GiB.',
    default: ['50KiB', '1MiB', '5MiB'],
  },
  direction: {
    schema: z.enum(['download', 'upload']),
    flag: '--direction <way>',
    help: 'which way the payload goes',
    default: 'download',
  },
  runs: {
    schema: z.int().min(1).max(1_000_000),
    flag: '--runs <n>',
    help: 'how many times to transfer each size',
    default: 1,
  },
  timeoutSeconds: {
    schema: z.number().positive().max(86_400),
    flag: '--timeout <seconds>',
    flagMinimum: 0.001,
    help: 'time allowed for each transfer',
    details: "The default is OnionPerf's.",
    default: 270,
  },
  stallSeconds: {
    schema: z.number().min(0).max(86_400),
    flag: '--stall <seconds>',
    help: 'time allowed without progress',
    details: '0 means no limit, as in OnionPerf.',
    default: 0,
    defaultText: 'no limit',
  },
  server: {
    schema: z.enum(['onion', 'single-onion', 'public']),
    flag: '--server <kind>',
    help: 'how our server is reached',
    defaultText: 'onion; public in the lab or with an address',
  },
  ...ADDRESS_OPTIONS,
  ...ONION_OPTIONS,
  keepLogs: {
    ...PAGE_OPTIONS.keepLogs,
    help: 'keep the raw logs of each transfer, for rejoin',
    group: 'Options',
  },
  ...TOR_OPTIONS,
} satisfies OptionTable;

/** In bytes. Undefined unless it is a size that a transfer may have. */
export function parseTransferSize(given: number | string): number | undefined {
  const bytes = parseSize(given) ?? 0;
  return bytes >= 1 && bytes <= MAX_BYTES ? bytes : undefined;
}
