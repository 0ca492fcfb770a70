// `torperf2 targets`: prints the URLs that a crawl of a list would load.

import type { Command } from 'commander';
import { codeOf, EnvironmentError } from '../errors.ts';
import { LIST_OPTIONS } from '../experiments/options/list.ts';
import { addFlags, readFlags } from './flags/declared.ts';
import { jsonOption } from './flags/output.ts';
import { warn } from './output/terminal.ts';

const HELP = `
Examples:
  $ torperf2 targets tranco --top 100
  $ torperf2 targets top-1m.csv.zip --ranks 1001-10000 --sample 50 --seed 7
  $ cat sites.txt | torperf2 targets - --json`;

export function addTargetsCommand(program: Command): void {
  const command = program
    .command('targets')
    .description('print the URLs that a crawl would load, one a line')
    .argument('<list>', LIST_OPTIONS.list.help)
    .addOption(jsonOption())
    .addHelpText('after', HELP);
  addFlags(command, LIST_OPTIONS).action(run);
}

async function run(list: string, flags: { json?: boolean }, command: Command): Promise<void> {
  const { readList } = await import('../experiments/lists/list.ts');
  // `write` reports failures. Without a listener, they would also crash the process.
  process.stdout.on('error', () => {});
  const options = { ...readFlags(command, LIST_OPTIONS), list };
  try {
    await readList(options, {
      onTargets: (batch) =>
        write(batch.map((target) => (flags.json ? JSON.stringify(target) : target.url))),
      onWarning: warn,
    });
  } catch (error) {
    // A reader such as `head` closed the pipe, which is no failure.
    if (!(error instanceof Error && codeOf(error.cause) === 'EPIPE')) throw error;
  }
}

function write(lines: string[]): Promise<void> {
  return new Promise((resolve, reject) => {
    process.stdout.write(`${lines.join('\n')}\n`, (cause) => {
      if (cause) reject(new EnvironmentError(`cannot print: ${cause.message}`, { cause }));
      else resolve();
    });
  });
}
