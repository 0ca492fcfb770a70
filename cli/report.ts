// `torperf2 report`: writes the views as one HTML file, with a CSV beside it.

import { join } from 'node:path';
import type { Command } from 'commander';
import { plural } from '../results/units.ts';
import { addFilterFlags, toFilter, type FilterFlags } from './flags/filter.ts';
import { outOption } from './flags/output.ts';
import { between } from './flags/values.ts';
import { warnOfDamage } from './output/damage.ts';
import { shortPath } from './output/summary.ts';
import { noteNoMatch } from './output/no-match.ts';
import { note, print, printable, warn } from './output/terminal.ts';

interface ReportFlags extends FilterFlags {
  to?: string;
  out: string;
  loads?: number;
  threshold?: number;
}

const HELP = `
Examples:
  $ torperf2 report --since 7d --to week.html      # also writes week.csv
  $ torperf2 report --experiment onionperf --threshold 50`;

export function addReportCommand(program: Command): void {
  const command = program
    .command('report')
    .description("write the views as one HTML file, and a CSV with OnionPerf's columns")
    .option('--to <path>', 'the HTML file (default: a new one under reports/ in the data folder)')
    .addOption(outOption())
    .option('--loads <n>', 'how many measurements to show in full (default: 10)', between(0, 200))
    .option('--threshold <n>', 'how many relays to list (default: 15)', between(1, 200))
    .addHelpText('after', HELP);
  addFilterFlags(command).action(run);
}

async function run(flags: ReportFlags): Promise<void> {
  const filter = toFilter(flags);
  const { writeReport } = await import('../web/report.ts');
  const { PublicStore } = await import('../web/server/public-store.ts');
  const store = new PublicStore(flags.out);
  try {
    const { loads, threshold } = flags;
    const stamp = new Date().toISOString().replace(/[:.]/g, '-');
    const to = flags.to ?? join(store.folder, 'reports', `${stamp}.html`);
    const report = await writeReport(store, { to, filter, loads, threshold });
    const usual = to.replace(/\.html?$/i, '.csv');
    if (report.csv !== usual)
      warn(`${usual} is not this report's, or was edited, so it is left as it is`);
    warnOfDamage(store);
    note(
      report.count > 0
        ? `Reported ${plural(report.count, 'measurement')}.`
        : 'No measurements matched.',
    );
    if (report.count === 0) await noteNoMatch(store, filter);
    print([report.html, report.csv].map((path) => printable(shortPath(path))).join('\n'));
  } finally {
    store.close();
  }
}
