// The options of the experiments that load pages: `measure`, `crawl` and `compare`.

import { z } from 'zod';
import { shapeOf, type OptionTable } from '../../input/options.ts';
import { ARM_OPTIONS, parseArm, type ArmOptions } from './arm.ts';
import { LIST_OPTIONS } from './list.ts';
import { LOAD_OPTIONS } from './load.ts';
import { ONION_OPTIONS, PAGE_ADDRESS_OPTIONS } from './server.ts';

export const MEASURE_OPTIONS = {
  targets: {
    schema: z.array(z.string()),
    help: 'a URL, a host name, median-page (the default) or median-page-onion',
  },
  runs: {
    schema: z.int().min(1).max(1_000_000),
    flag: '--runs <n>',
    help: 'how many times to load each target',
    default: 1,
  },
  ...PAGE_ADDRESS_OPTIONS,
  ...ONION_OPTIONS,
  ...LOAD_OPTIONS,
} satisfies OptionTable;

export const CRAWL_OPTIONS = {
  ...LIST_OPTIONS,
  list: {
    schema: LIST_OPTIONS.list.schema,
    help: LIST_OPTIONS.list.help,
    details: 'It is required, except in a replay.',
    group: 'List',
    anyJobMaySet: true,
  },
  parallel: {
    schema: z.int().min(1).max(64),
    flag: '--parallel <n>',
    help: 'loads at once, each in its own browser',
    default: 1,
  },
  ...LOAD_OPTIONS,
} satisfies OptionTable;

const armSchema: z.ZodType<ArmOptions> = z.strictObject(shapeOf(ARM_OPTIONS));

export const COMPARE_OPTIONS = {
  targets: {
    schema: MEASURE_OPTIONS.targets.schema,
    help: 'a URL, a host name, or median-page (the default)',
    anyJobMaySet: true,
  },
  arms: {
    schema: z.array(armSchema),
    flag: '--arm <settings>',
    parse: parseArm,
    help: 'an arm; give two or more, the baseline first',
    defaultText: 'optimistic data off, then on',
    // A worker checks each arm's options.
    anyJobMaySet: true,
  },
  onionLocation: {
    schema: z.boolean(),
    flag: '--onion-location',
    help: 'compare each site with the onion address that it advertises',
    anyJobMaySet: true,
  },
  runs: {
    schema: MEASURE_OPTIONS.runs.schema,
    flag: '--runs <n>',
    help: 'loads of each target in each arm',
    details:
      'With more than two arms, the default grows to balance their order and allow for more tests.',
    defaultText: '12, or 2 for several targets',
    anyJobMaySet: true,
  },
  ...LIST_OPTIONS,
  list: {
    schema: LIST_OPTIONS.list.schema,
    flag: '--list <list>',
    help: 'take the targets from a top list',
    anyJobMaySet: true,
  },
  ...PAGE_ADDRESS_OPTIONS,
  ...LOAD_OPTIONS,
} satisfies OptionTable;
