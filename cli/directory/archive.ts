// `torperf2 directory archive`, and the flags and output that it shares with `directory fetch`.

import { join } from 'node:path';
import type { Command } from 'commander';
import type { Archive } from '../../directory/archive/archive.ts';
import type { FilingOptions, Tally } from '../../directory/archive/filing.ts';
import { formatCount, plural } from '../../results/units.ts';
import { jsonOption, outOption } from '../flags/output.ts';
import { moment } from '../flags/values.ts';
import {
  ExitCode,
  interruption,
  note,
  print,
  printable,
  showProgress,
  warn,
} from '../output/terminal.ts';

export interface ArchiveFlags {
  out: string;
  archive?: string;
  json?: boolean;
}

const HELP = `
A document that is damaged, or whose name a different one has, is reported and
the rest are filed; the exit code is then 2.

Examples:
  $ torperf2 directory archive consensuses-2025-03.tar.xz /var/lib/tor/cached-certs`;

export function addArchiveCommand(directory: Command): void {
  addArchiveFlags(directory.command('archive'))
    .description("file documents in CollecTor's file structure")
    .argument('<file...>', 'files, folders or tarballs (gz, bz2, xz)')
    .option(
      '--time <time>',
      'the ISO date or time (UTC) of microdescriptors, which give none',
      moment,
    )
    .addHelpText('after', HELP)
    .action(async (paths: string[], flags: ArchiveFlags & { time?: number }) => {
      const { archiveFiles } = await import('../../directory/archive/filing.ts');
      const undated = flags.time === undefined ? undefined : new Date(flags.time);
      await fill(flags, ExitCode.badInput, (archive, options) =>
        archiveFiles(archive, paths, { ...options, undated }),
      );
    });
}

export function addArchiveFlags(command: Command): Command {
  return command
    .addOption(outOption())
    .option('--archive <dir>', 'the archive (default: "directory" in the data folder)')
    .addOption(jsonOption());
}

export async function fill(
  flags: ArchiveFlags,
  codeIfRefused: number,
  work: (archive: Archive, options: FilingOptions) => Promise<Tally>,
): Promise<void> {
  const { Archive } = await import('../../directory/archive/archive.ts');
  const archive = new Archive(flags.archive ?? join(flags.out, 'directory'));
  const { added, present, refused, missing } = await work(archive, {
    signal: interruption(),
    onFiled: flags.json ? (filed) => print(JSON.stringify(filed)) : undefined,
    onProgress: showProgress,
    onWarning: warn,
  });
  const others = Object.entries({ 'already there': present, refused, 'not served': missing })
    .filter(([, count]) => count > 0)
    .map(([fate, count]) => `; ${formatCount(count)} ${fate}`);
  const summary = `${plural(added, 'document')} added to ${archive.folder}${others.join('')}`;
  (flags.json ? note : print)(printable(summary));
  if (refused > 0) process.exitCode = codeIfRefused;
}
