// `torperf2 backup`: copies the data folder, also while the service runs.

import type { Command } from 'commander';
import { formatBytes, plural } from '../results/units.ts';
import { outOption } from './flags/output.ts';
import { interruption, note, print, printable, warn } from './output/terminal.ts';

interface Flags {
  to: string;
  out: string;
  keys?: boolean;
}

const HELP = `
The backup is itself a data folder. To restore it, copy it into place, or name
it with --out.

Examples:
  $ torperf2 backup --to backups/monday
  $ torperf2 backup --out /var/lib/torperf2 --to /mnt/safe/torperf2 --keys`;

export function addBackupCommand(program: Command): void {
  program
    .command('backup')
    .description('copy the data folder, also while the service runs')
    .requiredOption('--to <dir>', 'a new or empty folder')
    .addOption(outOption())
    .option('--keys', "copy the secret keys too: the onion services', and the recording proxy's")
    .addHelpText('after', HELP)
    .action(run);
}

async function run({ to, out, keys }: Flags): Promise<void> {
  const { backUp } = await import('../results/store/backup.ts');
  const options = { keys, signal: interruption(), onWarning: warn };
  const { records, files, bytes, keyFolders } = await backUp(out, to, options);
  const what = `${plural(records, 'measurement')} and ${plural(files, 'file')}`;
  print(printable(`Backed up ${what} (${formatBytes(bytes)}) to ${to}.`));
  if (keyFolders.length === 0) return;
  const places = keyFolders.map((name) => `${name}/`).join(' and ');
  note(
    keys
      ? `It holds the secret keys in ${places}, so keep it private.`
      : `The secret keys in ${places} are left out; --keys copies them too.`,
  );
}
