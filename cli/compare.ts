// `torperf2 compare`: runs arms side by side, and prints the statistics.

import type { Command } from 'commander';
import { describeArmKeys } from '../experiments/options/arm.ts';
import { COMPARE_OPTIONS } from '../experiments/options/pages.ts';
import { RESUMABLE_OPTIONS } from '../experiments/options/queue.ts';
import {
  describeConflux,
  jobNoun,
  type ComparisonFacts,
} from '../results/analysis/comparison-run.ts';
import { describeOnionSites } from '../results/analysis/onion-use.ts';
import { plural } from '../results/units.ts';
import { readFlags } from './flags/declared.ts';
import { addExperimentFlags, toCallOptions, type OutputFlags } from './flags/output.ts';
import { addQueueFlags, QUEUE_PASSWORD_HELP, toQueueOptions } from './flags/queue.ts';
import { describeBlocking } from './output/blocking.ts';
import { describeComparison, describeComparisons } from './output/comparison.ts';
import { reportRun } from './output/run-report.ts';
import { describeWorkers } from './output/workers.ts';
import { followResults } from './output/progress.ts';
import { shortPath } from './output/summary.ts';
import { note, print } from './output/terminal.ts';

const OPTIONS = { ...COMPARE_OPTIONS, ...RESUMABLE_OPTIONS };

const HELP = `
An arm is KEY=VALUE settings joined by ";". Give --arm twice or more. The keys are
${describeArmKeys()}.
${QUEUE_PASSWORD_HELP}

Examples:
  $ torperf2 compare --lab-rtt 200      # optimistic data off and on, median page
  $ torperf2 compare --list tranco --top 50
  $ torperf2 compare example.org --arm 'torrc=ConfluxEnabled 0' --arm 'torrc=ConfluxEnabled 1'`;

export function addCompareCommand(program: Command): void {
  const command = program
    .command('compare')
    .description('run arms side by side, with statistics; by default optimistic data off and on')
    .argument('[target...]', OPTIONS.targets.help)
    .addHelpText('after', HELP);
  addQueueFlags(addExperimentFlags(command, OPTIONS)).action(run);
}

async function run(targets: string[], flags: OutputFlags, command: Command): Promise<void> {
  const { compare } = await import('../experiments/compare.ts');
  const result = await compare({
    ...readFlags(command, OPTIONS),
    ...toCallOptions(command),
    targets: targets.length > 0 ? targets : undefined,
    queue: toQueueOptions(command),
    onResult: followResults(flags.json),
  });
  const { run, comparison, comparisons, overview, network, file, remaining, workers } = result;
  const facts = run.facts as unknown as ComparisonFacts;
  const preamble = [
    network === 'lab' && 'Measured in the lab, not on public Tor.',
    describeConflux(facts),
    result.onionSites && describeOnionSites(result.onionSites),
    `Order by seed ${Number(run.facts.seed)}; figures in ${shortPath(file)}`,
    result.blocking && `Classes: ${shortPath(file.replace(/json$/, 'csv'))}`,
    remaining > 0 &&
      `${plural(remaining, jobNoun(facts.arms.length))} left; carry on with --resume.`,
  ];
  const say = flags.json ? note : print;
  say(['', ...preamble.filter(Boolean), ...describeWorkers(workers)].join('\n'));
  await reportRun(run.id, flags);
  if (result.blocking) say(`\n${describeBlocking(result.blocking)}`);
  say(
    `\n${comparisons && overview ? describeComparisons(comparisons, overview) : describeComparison(comparison)}`,
  );
}
