// `torperf2 import`: adds other tools' results, and our own exports, to the data folder.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from 'commander';
import type { ImportCounts } from '../results/formats/import.ts';
import { formatCount, plural } from '../results/units.ts';
import { describeAnnotation, reportDamage } from './directory/annotate.ts';
import { jsonOption, outOption } from './flags/output.ts';
import {
  ExitCode,
  interruption,
  note,
  print,
  printable,
  showProgress,
  warn,
} from './output/terminal.ts';

interface ImportFlags {
  out: string;
  keepCookies?: boolean;
  json?: boolean;
}

const HELP = `
Reads Torperf's .tpf, OnionPerf's analyses, HAR files and torperf2's jsonl:
plain, gzip, xz or zip. Importing a record again adds only a HAR that it lacks.
A damaged one is named, the rest are kept, and the exit code is 2. If the data
folder has an archive of directory documents, hops get their facts from it.

Examples:
  $ torperf2 import torperf-2016-10/ 2021-06-01.onionperf.analysis.json.xz
  $ torperf2 import example.har --out other-tools`;

export function addImportCommand(program: Command): void {
  program
    .command('import')
    .description("add other tools' results, or exported ones, to the data folder")
    .argument('<file...>', 'files, folders, or - for stdin')
    .addOption(outOption())
    .option('--keep-cookies', 'keep cookie and authorization values in HARs')
    .addOption(jsonOption())
    .addHelpText('after', HELP)
    .action(run);
}

async function run(paths: string[], flags: ImportFlags): Promise<void> {
  const { importFiles } = await import('../results/formats/import.ts');
  const { Store } = await import('../results/store/store.ts');
  const { noteArrivals } = await import('../results/store/amend.ts');
  const store = new Store(flags.out);
  try {
    const arrivals = noteArrivals(store);
    const signal = interruption();
    const counts = await importFiles(store, paths, {
      keepCookies: flags.keepCookies,
      signal,
      onProblem: warn,
      maxNamed: 20,
      onNote: warn,
      onIgnored: (path) => note(printable(`Passed over ${path}, which holds no results.`)),
      onProgress: ({ added, known }) => {
        if (process.stderr.isTTY) showProgress(`Read ${plural(added + known, 'record')}`);
      },
    });
    print(flags.json ? JSON.stringify(counts) : describe(counts));
    if (counts.damaged + counts.unreadable > 0) process.exitCode = ExitCode.badInput;
    const archive = join(store.folder, 'directory');
    if (counts.added > 0 && existsSync(archive)) {
      const { annotate } = await import('../service/annotate.ts');
      const options = { signal, onProblem: reportDamage };
      note(describeAnnotation(await annotate(store, arrivals(), archive, options)));
    }
  } finally {
    store.close();
  }
}

function describe({ files, added, known, attached, damaged, unreadable }: ImportCounts): string {
  const parts = [
    `Imported ${plural(added, 'measurement')} from ${plural(files + unreadable, 'file')}`,
    known > 0 && `${formatCount(known)} already there`,
    attached > 0 && `attached ${plural(attached, 'missing HAR')}`,
    damaged > 0 && `left out ${plural(damaged, 'damaged record')}`,
    unreadable > 0 && `could not read all of ${plural(unreadable, 'file')}`,
  ];
  return `${parts.filter(Boolean).join('; ')}.`;
}
