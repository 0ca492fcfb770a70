// `torperf2 compare`: runs two arms side by side, and prints the statistics.

import { InvalidArgumentError, type Command } from 'commander';
import type { ArmOptions } from '../experiments/run/arms.ts';
import { plural } from '../results/units.ts';
import { describeComparison } from './output/comparison.ts';
import {
  addLoadFlags,
  addOutputFlags,
  count,
  toCallOptions,
  toLoadOptions,
} from './flags/shared.ts';
import type { LoadFlags, OutputFlags } from './flags/shared.ts';
import { addListFlags, toListOptions, type ListFlags } from './flags/list.ts';
import {
  addQueueFlags,
  QUEUE_PASSWORD_HELP,
  toQueueOptions,
  type QueueFlags,
} from './flags/queue.ts';
import { describeWorkers } from './output/workers.ts';
import { followResults } from './output/progress.ts';
import { reportRun } from './report.ts';
import { shortPath } from './output/summary.ts';
import { note, print } from './output/terminal.ts';

type Flags = LoadFlags &
  OutputFlags &
  ListFlags &
  QueueFlags & { resume?: boolean; arm?: ArmOptions[]; list?: string; runs?: number };

const ARM_KEYS = 'name, optimistic-data, profile, browser, tor and torrc';

const HELP = `
An arm is KEY=VALUE settings joined by ";". The keys are
${ARM_KEYS}. The first arm is the baseline.
${QUEUE_PASSWORD_HELP}

Examples:
  $ torperf2 compare --lab-rtt 200      # optimistic data off and on, median page
  $ torperf2 compare --list tranco --top 50
  $ torperf2 compare example.org --arm 'torrc=ConfluxEnabled 0' --arm 'torrc=ConfluxEnabled 1'`;

const CONFLUX = {
  off: 'Conflux is off in both arms, because conflux circuits send no optimistic data.',
  split: 'Conflux circuits send no optimistic data, so results are split by circuit purpose.',
  untouched: '',
};

export function addCompareCommand(program: Command): void {
  const command = program
    .command('compare')
    .description(
      'run two arms side by side, with statistics; by default optimistic data off and on',
    )
    .argument('[target...]', 'a URL, a host name, or median-page (the default)')
    .option('--arm <settings>', 'an arm; give this twice', addArm)
    .option('--runs <n>', 'pairs for each target (default: 12, or 2 for several targets)', count)
    .option('--list <list>', 'take the targets from a top list')
    .option('--resume', 'carry on with the latest comparison in the data folder')
    .addHelpText('after', HELP);
  addQueueFlags(addLoadFlags(addOutputFlags(addListFlags(command)))).action(run);
}

async function run(targets: string[], flags: Flags): Promise<void> {
  const { compare } = await import('../experiments/compare.ts');
  const { run, comparison, conflux, network, file, remaining, workers } = await compare({
    ...toLoadOptions(flags),
    ...toCallOptions(flags),
    ...toListOptions(flags.list ?? '', flags),
    list: flags.list,
    targets: targets.length > 0 ? targets : undefined,
    resume: flags.resume,
    queue: toQueueOptions(flags),
    arms: flags.arm,
    runs: flags.runs,
    onResult: followResults(flags.json),
  });
  const preamble = [
    network === 'lab' && 'Measured in the lab, not on public Tor.',
    CONFLUX[conflux],
    `Order by seed ${Number(run.facts.seed)}; figures in ${shortPath(file)}`,
    remaining > 0 && `${plural(remaining, 'pair')} left; carry on with --resume.`,
  ];
  const say = flags.json ? note : print;
  say(['', ...preamble.filter(Boolean), ...describeWorkers(workers)].join('\n'));
  await reportRun(run.id, flags);
  say(`\n${describeComparison(comparison)}`);
}

function addArm(text: string, earlier: ArmOptions[] = []): ArmOptions[] {
  const arm: ArmOptions = {};
  for (const setting of text.split(';').filter((part) => part.trim() !== '')) {
    const [, key, value = ''] = /^\s*([\w-]+)=(.*)$/s.exec(setting) ?? [];
    if (key === 'torrc') arm.torrc = [...(arm.torrc ?? []), value];
    else if (key === 'name' || key === 'profile' || key === 'browser' || key === 'tor')
      arm[key] = value.trim();
    else if (key !== 'optimistic-data')
      throw new InvalidArgumentError(`Give KEY=VALUE; the keys are ${ARM_KEYS}.`);
    else if (/^(on|off)$/.test(value.trim())) arm.optimisticData = value.trim() === 'on';
    else throw new InvalidArgumentError('optimistic-data is on or off.');
  }
  return [...earlier, arm];
}
