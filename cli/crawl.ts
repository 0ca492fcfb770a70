// `torperf2 crawl`: loads the sites of a top list.

import type { Command } from 'commander';
import type { ListFacts } from '../experiments/lists/list.ts';
import { CRAWL_OPTIONS } from '../experiments/options/pages.ts';
import { RESUMABLE_OPTIONS } from '../experiments/options/queue.ts';
import { describeCaveats } from '../results/analysis/caveats.ts';
import { describeOnionCounts } from '../results/analysis/onion-use.ts';
import { plural } from '../results/units.ts';
import { readFlags } from './flags/declared.ts';
import { addExperimentFlags, toCallOptions, type OutputFlags } from './flags/output.ts';
import { addQueueFlags, QUEUE_PASSWORD_HELP, toQueueOptions } from './flags/queue.ts';
import { reportRun } from './output/run-report.ts';
import { describeWorkers } from './output/workers.ts';
import { attemptsIn, describeTally, describeUnresolved, followResults } from './output/progress.ts';
import { note, print, printable } from './output/terminal.ts';

const OPTIONS = { ...RESUMABLE_OPTIONS, ...CRAWL_OPTIONS };

const HELP = `
${QUEUE_PASSWORD_HELP}

Examples:
  $ torperf2 crawl tranco --top 100
  $ torperf2 crawl sites.csv --top 20 --lab
  $ torperf2 crawl --resume
  $ torperf2 crawl tranco --queue rediss://queue.example.org`;

export function addCrawlCommand(program: Command): void {
  const command = program
    .command('crawl')
    .description('load the top X of a list; resumable')
    .argument('[list]', OPTIONS.list.help)
    .addHelpText('after', HELP);
  addQueueFlags(addExperimentFlags(command, OPTIONS)).action(run);
}

async function run(list: string | undefined, flags: OutputFlags, command: Command): Promise<void> {
  const { crawl } = await import('../experiments/crawl.ts');
  const { run, remaining, tally, caveats, onions, network, client, workers } = await crawl({
    ...readFlags(command, OPTIONS),
    ...toCallOptions(command),
    list,
    queue: toQueueOptions(command),
    onResult: followResults(flags.json),
  });
  const { name, date, sha256 } = run.facts.list as ListFacts;
  const lab = network === 'lab' ? ', in the lab (not public Tor)' : '';
  const where = client === 'none' ? `, without Tor${lab}` : lab;
  const doubts = describeCaveats(caveats, attemptsIn(tally));
  (flags.json ? note : print)(
    [
      '',
      printable(`Crawl of ${plural(run.total, 'site')} from ${name}${where}`),
      `List of ${date.slice(0, 10)}, SHA-256 ${sha256}`,
      `Run ${run.id}`,
      '',
      describeTally(tally),
      ...describeUnresolved(tally),
      ...describeOnionCounts(onions).flatMap((line) => ['', line]),
      ...(doubts.length > 0 ? ['', ...doubts] : []),
      ...describeWorkers(workers),
      ...(remaining > 0 ? ['', `${plural(remaining, 'site')} left; carry on with --resume.`] : []),
    ].join('\n'),
  );
  await reportRun(run.id, flags);
}
