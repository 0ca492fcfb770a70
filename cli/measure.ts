// `torperf2 measure`: loads pages, and prints a summary of each.

import type { Command } from 'commander';
import { MEASURE_OPTIONS } from '../experiments/options/pages.ts';
import { readFlags } from './flags/declared.ts';
import { addExperimentFlags, toCallOptions, type OutputFlags } from './flags/output.ts';
import { reportRun } from './output/run-report.ts';
import { exitCodeFor, jsonLine, noteBuildTimeout, summarize } from './output/summary.ts';
import { print } from './output/terminal.ts';

const HELP = `
Examples:
  $ torperf2 measure                    # the median page, in the lab
  $ torperf2 measure example.org        # a real site, over public Tor
  $ torperf2 measure median-page --public-address perf.example.org:8080
  $ torperf2 measure --replay site.har  # a recorded site, in the lab
  $ torperf2 measure --lab-rtt 200 --runs 5 --json http://site.test:8080/`;

export function addMeasureCommand(program: Command): void {
  const command = program
    .command('measure')
    .description('load pages; with no target, the median page in the lab')
    .argument('[target...]', MEASURE_OPTIONS.targets.help)
    .addHelpText('after', HELP);
  addExperimentFlags(command, MEASURE_OPTIONS).action(run);
}

async function run(targets: string[], flags: OutputFlags, command: Command): Promise<void> {
  const { measure } = await import('../experiments/measure.ts');
  const results = await measure({
    ...readFlags(command, MEASURE_OPTIONS),
    ...toCallOptions(command),
    targets,
    onResult: (result) => print(flags.json ? jsonLine(result) : summarize(result)),
  });
  noteBuildTimeout(results, 'load', flags.json);
  await reportRun(results[0]?.run, flags);
  process.exitCode ??= exitCodeFor(results);
}
