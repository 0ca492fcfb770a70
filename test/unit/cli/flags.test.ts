// Flags that are made from tables of options, and how errors spell those options.

import { Command } from 'commander';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { addFlags, readFlags, spellAsFlags } from '../../../cli/flags/declared.ts';
import { InputError } from '../../../errors.ts';
import { LOAD_OPTIONS } from '../../../experiments/options/load.ts';
import { COMPARE_OPTIONS } from '../../../experiments/options/pages.ts';
import { TRANSFER_OPTIONS } from '../../../experiments/options/transfer.ts';
import { shapeOf } from '../../../input/options.ts';
import { checked } from '../../../input/problems.ts';

const commandWith = (table) =>
  addFlags(new Command().exitOverride().configureOutput({ writeErr() {} }), table);
const read = (words, table = COMPARE_OPTIONS) =>
  readFlags(commandWith(table).parse(words, { from: 'user' }), table);

test.for([
  [[], {}],
  [['--lab', '--lab-rtt', '0'], { lab: true, labRttMs: 0 }],
  [['--timeout', '0.1', '--quiet-time', '20'], { timeoutSeconds: 0.1, quietMs: 20 }],
  [['--optimistic-data', 'off'], { optimisticData: false }],
  [['--torrc', 'A 1', '--torrc', 'B 2'], { torrc: ['A 1', 'B 2'] }],
  [['--window'], { display: 'window' }],
  [['--screenshots', '--no-screenshots'], { screenshots: false }],
  [['--no-screenshots', '--screenshots'], { screenshots: true }],
  [['--ranks', '3-9'], { ranks: { from: 3, to: 9 } }],
  [
    ['--arm', 'name=a; optimistic-data=on;torrc=A 1;torrc=B x=y;', '--arm', 'tor= /t '],
    { arms: [{ name: 'a', optimisticData: true, torrc: ['A 1', 'B x=y'] }, { tor: '/t' }] },
  ],
])('%j gives just those options', ([words, options]) => {
  expect(read(words)).toStrictEqual(options);
});

test.for([
  [['--runs', '1.5'], 'Give a whole number from 1 to 1000000.'],
  [['--top', '0'], 'Give a whole number, 1 or more.'],
  [['--timeout', '0.05'], 'Give a number from 0.1 to 3600.'],
  [['--lab-rtt', '1e3'], 'Give a number from 0 to 10000.'],
  [['--driver', 'x'], 'Allowed choices are auto, geckodriver, direct.'],
  [['--headless', '--window'], 'cannot be used with'],
  [['--arm', 'lab=on'], 'the keys are name, '],
  [['--arm', 'optimistic-data=yes'], 'Its optimistic-data is wrong. Allowed choices are on, off.'],
])('%j is refused with advice', ([words, advice]) => {
  expect(() => read(words)).toThrow(advice);
});

test('a declaration alone gives a flag and its help', () => {
  const table = {
    ports: { schema: z.array(z.int().min(1).max(9)), flag: '--port <n>', help: 'a port' },
    warm: { schema: z.boolean(), flag: '--warm <state>', help: 'warm up', default: true },
  };
  expect(read(['--port', '1', '--port', '2'], table)).toStrictEqual({ ports: [1, 2] });
  expect(commandWith(table).options.map(({ description }) => description)).toEqual([
    'a port; can be repeated',
    'warm up (default: on)',
  ]);
});

test('an error names options as flags for a command, and in quotes for the library', () => {
  const error = new InputError((spell) =>
    [
      spell('labRttMs'),
      spell('driver', 'direct'),
      spell('display', 'headless'),
      spell('display'),
      spell('guards'),
    ].join(', '),
  );
  expect(error.message).toBe(
    '"labRttMs", "driver: direct", "display: headless", "display", "guards"',
  );
  expect(error.messageWith(spellAsFlags(commandWith(LOAD_OPTIONS)))).toBe(
    '--lab-rtt, --driver direct, --headless, --headless or --window, "guards"',
  );
});

test('a failed check carries the name of its option', async () => {
  const check = async () => checked(z.object(shapeOf(TRANSFER_OPTIONS)), { sizes: ['5x'] });
  const error = await check().catch((thrown) => thrown);
  expect(error.optionNames).toEqual(['sizes']);
  expect(error.message).toMatch(/^"sizes" must be a size/);
  expect(error.messageWith(spellAsFlags(commandWith(TRANSFER_OPTIONS)))).toMatch(/^--size must/);
});
