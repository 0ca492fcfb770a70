// `torperf2 directory fetch`: fills the archive from a directory port or a CollecTor instance.

import { Option, type Command } from 'commander';
import { EnvironmentError, InputError } from '../../errors.ts';
import { addArchiveFlags, fill, type ArchiveFlags } from './archive.ts';
import { checkPeriod, filterOption } from '../flags/filter.ts';
import { commaList } from '../flags/values.ts';
import { ExitCode } from '../output/terminal.ts';

interface Flags extends ArchiveFlags {
  lab?: boolean;
  authority?: string[];
  collector?: string;
  type?: string[];
  since?: number;
  until?: number;
}

const HELP = `
There is no default address. The connection is direct, not through Tor.
Without --since, only CollecTor's recent files are fetched.

Examples:
  $ torperf2 directory fetch --lab
  $ torperf2 directory fetch 127.0.0.1:9030
  $ torperf2 directory fetch --collector https://collector.example --type consensus --since 2d`;

export function addFetchCommand(directory: Command): void {
  addArchiveFlags(directory.command('fetch'))
    .description('fill the archive from a directory port or a CollecTor instance')
    .argument('[host:port]', 'a directory port')
    .option('--lab', 'use the lab that "torperf2 lab" keeps up')
    .addOption(
      new Option('--authority <list>', 'trust only these v3 identities, with commas')
        .argParser(commaList)
        .conflicts('collector'),
    )
    .optionsGroup('CollecTor:')
    .option('--collector <url>', 'the instance')
    .option('--type <list>', 'such as consensus,server-descriptor (default: consensus)', commaList)
    .addOption(filterOption('since'))
    .addOption(filterOption('until'))
    .addHelpText('after', HELP)
    .action(run);
}

async function run(address: string | undefined, flags: Flags): Promise<void> {
  const { lab, collector, since, until } = flags;
  if ([address, lab, collector].filter((source) => source !== undefined).length !== 1) {
    throw new InputError('name one source: a directory port, --lab or --collector URL');
  }
  if (collector === undefined) {
    if ((flags.type ?? since ?? until) !== undefined) {
      throw new InputError('--type, --since and --until need --collector');
    }
    const { fetchFromDirPort } = await import('../../directory/archive/fetch-dir-port.ts');
    const source = address ?? (await labDirPort());
    return fill(flags, ExitCode.environment, (archive, options) =>
      fetchFromDirPort(archive, source, { ...options, authorities: flags.authority }),
    );
  }
  checkPeriod(flags);
  const { servedType } = await import('../../directory/archive/collector-index.ts');
  const { fetchFromCollector } = await import('../../directory/archive/fetch-collector.ts');
  const types = (flags.type ?? ['consensus']).map(servedType);
  return fill(flags, ExitCode.environment, (archive, options) =>
    fetchFromCollector(archive, collector, { ...options, types, since, until }),
  );
}

async function labDirPort(): Promise<string> {
  const { borrowAnyLab } = await import('../../harness/lab/sharing.ts');
  const lab = await borrowAnyLab();
  if (!lab) throw new EnvironmentError('no lab is up; start one with "torperf2 lab"');
  await lab.close();
  return `127.0.0.1:${lab.description.dirPort}`;
}
