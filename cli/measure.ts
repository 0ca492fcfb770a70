// `torperf2 measure`: loads pages, and prints a summary of each.

import type { Command } from 'commander';

import {
  addLoadFlags,
  addOutputFlags,
  count,
  toCallOptions,
  toLoadOptions,
} from './flags/shared.ts';
import type { LoadFlags, OutputFlags } from './flags/shared.ts';
import { reportRun } from './report.ts';
import { exitCodeFor, jsonLine, noteBuildTimeout, summarize } from './output/summary.ts';
import { print } from './output/terminal.ts';

const HELP = `
Examples:
  $ torperf2 measure                    # the median page, in the lab
  $ torperf2 measure example.org        # a real site, over public Tor
  $ torperf2 measure --lab-rtt 200 --runs 5 --json http://site.test:8080/`;

export function addMeasureCommand(program: Command): void {
  const command = program
    .command('measure')
    .description('load pages; with no target, the median page in the lab')
    .argument('[target...]', 'a URL, a host name, median-page (the default) or median-page-onion')
    .option('--runs <n>', 'how many times to load each target', count, 1)
    .addHelpText('after', HELP);
  addLoadFlags(addOutputFlags(command)).action(run);
}

async function run(
  targets: string[],
  flags: LoadFlags & OutputFlags & { runs: number },
): Promise<void> {
  const { measure } = await import('../experiments/measure.ts');
  const results = await measure({
    ...toLoadOptions(flags),
    targets,
    runs: flags.runs,
    ...toCallOptions(flags),
    onResult: (result) => print(flags.json ? jsonLine(result) : summarize(result)),
  });
  noteBuildTimeout(results, 'load', flags.json);
  await reportRun(results[0]?.run, flags);
  process.exitCode ??= exitCodeFor(results);
}
