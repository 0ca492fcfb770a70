// `torperf2 crawl`: loads the sites of a top list.

import type { Command } from 'commander';
import type { ListFacts } from '../experiments/lists/list.ts';
import { describeCaveats } from '../results/analysis/caveats.ts';
import { plural } from '../results/units.ts';
import {
  addLoadFlags,
  addOutputFlags,
  toCallOptions,
  parallelOption,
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
import { attemptsIn, describeTally, followResults } from './output/progress.ts';
import { reportRun } from './report.ts';
import { note, print, printable } from './output/terminal.ts';

type Flags = LoadFlags &
  OutputFlags &
  ListFlags &
  QueueFlags & { resume?: boolean; parallel?: number };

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
    .argument('[list]', 'a file, - for stdin, a URL, or tranco')
    .option('--resume', 'carry on with the latest crawl in the data folder')
    .addOption(parallelOption())
    .addHelpText('after', HELP);
  addQueueFlags(addLoadFlags(addOutputFlags(addListFlags(command)))).action(run);
}

async function run(list: string | undefined, flags: Flags): Promise<void> {
  const { crawl } = await import('../experiments/crawl.ts');
  const { run, remaining, tally, caveats, network, workers } = await crawl({
    ...toLoadOptions(flags),
    ...toCallOptions(flags),
    ...toListOptions(list ?? '', flags),
    list,
    resume: flags.resume,
    queue: toQueueOptions(flags),
    parallel: flags.parallel,
    onResult: followResults(flags.json),
  });
  const { name, date, sha256 } = run.facts.list as ListFacts;
  const where = network === 'lab' ? ', in the lab (not public Tor)' : '';
  const doubts = describeCaveats(caveats, attemptsIn(tally));
  (flags.json ? note : print)(
    [
      '',
      printable(`Crawl of ${plural(run.total, 'site')} from ${name}${where}`),
      `List of ${date.slice(0, 10)}, SHA-256 ${sha256}`,
      `Run ${run.id}`,
      '',
      describeTally(tally),
      ...(doubts.length > 0 ? ['', ...doubts] : []),
      ...describeWorkers(workers),
      ...(remaining > 0 ? ['', `${plural(remaining, 'site')} left; carry on with --resume.`] : []),
    ].join('\n'),
  );
  await reportRun(run.id, flags);
}
