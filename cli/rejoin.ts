// `torperf2 rejoin`: works results out again from kept logs, and says what differs.

import { existsSync } from 'node:fs';
import type { Command } from 'commander';
import { InputError } from '../errors.ts';
import type { Difference, Rejoined } from '../results/rejoin.ts';
import { plural } from '../results/units.ts';
import { jsonOption } from './flags/output.ts';
import { jsonLine, shortPath, summarize } from './output/summary.ts';
import { print, printable } from './output/terminal.ts';

interface Flags {
  out?: string;
  har?: string;
  json?: boolean;
}

const SHOWN_DIFFERENCES = 20;
const SHOWN_CHARACTERS = 80;

const HELP = `
Logs are kept by --keep-logs. The stored result is never changed.

Examples:
  $ torperf2 rejoin                     # all that the data folder has logs of
  $ torperf2 rejoin 0c9c1f0e-5d0b-4d6e-9c57-2f3a4b5c6d7e --json
  $ torperf2 rejoin slow.logs.json.gz --har slow.har`;

export function addRejoinCommand(program: Command): void {
  program
    .command('rejoin')
    .description('work results out again from their kept logs')
    .argument('[source...]', "a measurement's ID, its HAR, or a file of logs")
    .option('--har <path>', 'write the HAR of one page load to a new file')
    .option('--out <dir>', "the data folder (default: the file's own, or ./torperf2-data)")
    .addOption(jsonOption())
    .addHelpText('after', HELP)
    .action(run);
}

async function run(given: string[], { out, har: harPath, json }: Flags): Promise<void> {
  const { keptLogsIn, rejoin } = await import('../results/rejoin.ts');
  const sources = given.length > 0 ? given : keptLogsIn(out);
  if (sources.length === 0) {
    throw new InputError('the data folder has no logs; measure with --keep-logs');
  }
  if (harPath !== undefined && sources.length > 1) {
    throw new InputError(`--har takes one load, not ${sources.length}; name one`);
  }
  for (const source of sources) {
    const result = await rejoin(source, { out });
    if (harPath !== undefined) await writeHar(harPath, result);
    const { measurement, logs, differences } = result;
    const row = { ...measurement, har: harPath ?? null, screenshot: null, logs, differences };
    print(json ? jsonLine(row) : `${summarize(row)}${verdict(result)}\n`);
  }
}

async function writeHar(path: string, { har }: Rejoined): Promise<void> {
  if (!har) throw new InputError('a transfer has no HAR; leave --har out');
  if (existsSync(path)) throw new InputError(`${path} exists; give --har the name of a new file`);
  const { writeAtomically } = await import('../results/store/files.ts');
  const { packHar } = await import('../results/store/har-file.ts');
  await writeAtomically(
    path,
    path.endsWith('.gz') ? await packHar(har) : JSON.stringify(har, null, 1),
  );
}

function verdict({ logs, differences }: Rejoined): string {
  const lines = [`Logs        ${shortPath(logs)}`, ...differenceLines(differences)];
  return lines.map((line) => printable(`  ${line}`)).join('\n');
}

function differenceLines(differences: Difference[] | null): string[] {
  if (!differences) return ['There is no stored result to compare it with.'];
  if (differences.length === 0) return ['It is the same as the stored result.'];
  const more = differences.length - SHOWN_DIFFERENCES;
  return [
    `It differs from the stored result in ${plural(differences.length, 'value')}:`,
    ...differences
      .slice(0, SHOWN_DIFFERENCES)
      .map(
        ({ path, stored, rejoined }) => `  ${path}: ${shown(rejoined)}, stored as ${shown(stored)}`,
      ),
    ...(more > 0 ? [`  and ${more} more, which --json lists`] : []),
  ];
}

function shown(value: unknown): string {
  const text = JSON.stringify(value) ?? 'absent';
  return text.length > SHOWN_CHARACTERS ? `${text.slice(0, SHOWN_CHARACTERS)}…` : text;
}
