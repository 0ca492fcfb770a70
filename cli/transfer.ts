// `torperf2 transfer`: timed downloads or uploads, with a summary of each.

import { Option, type Command } from 'commander';
import type { TransferResult, TransferSettings } from '../experiments/transfer.ts';
import { formatBytes, formatMs } from '../results/units.ts';
import { addOutputFlags, addTorFlags, count, each, numberFrom } from './flags/shared.ts';
import { toCallOptions, toTorOptions, type OutputFlags, type TorFlags } from './flags/shared.ts';
import { caveatRows, describeConditions, exitCodeFor } from './output/summary.ts';
import { jsonLine, noteBuildTimeout } from './output/summary.ts';
import { print, printable } from './output/terminal.ts';

interface Flags
  extends
    TorFlags,
    OutputFlags,
    Pick<
      TransferSettings,
      'direction' | 'runs' | 'server' | 'publicAddress' | 'listen' | 'keepLogs'
    > {
  size?: string[];
  timeout?: number;
  stall?: number;
}

const HELP = `
Examples:
  $ torperf2 transfer --lab             # 50 KiB, 1 MiB and 5 MiB, in the lab
  $ torperf2 transfer --size 1MiB       # from your own onion service, over public Tor
  $ torperf2 transfer --direction upload --public-address perf.example.org:8080`;

export function addTransferCommand(program: Command): void {
  const command = program
    .command('transfer')
    .description('time static downloads or uploads, each on a fresh circuit')
    .option(
      '--size <size>',
      'such as 51200 or 50KiB; can be repeated (default: 50KiB, 1MiB, 5MiB)',
      each,
    )
    .addOption(
      new Option('--direction <way>', 'which way the payload goes (default: download)').choices([
        'download',
        'upload',
      ]),
    )
    .option('--runs <n>', 'how many times to transfer each size', count, 1)
    .option(
      '--timeout <seconds>',
      'time allowed for each transfer (default: 270)',
      numberFrom(0.001, 86_400),
    )
    .option(
      '--stall <seconds>',
      'time allowed without progress (default: no limit)',
      numberFrom(0, 86_400),
    )
    .addOption(
      new Option(
        '--server <kind>',
        'how our server is reached (default: onion; public in the lab or with an address)',
      ).choices(['onion', 'single-onion', 'public']),
    )
    .option('--public-address <host:port>', 'where exits find this machine')
    .option('--listen <host:port>', 'where to listen (default: that port, on every address)')
    .option('--keep-logs', 'keep the raw logs of each transfer, for rejoin')
    .addHelpText('after', HELP);
  addTorFlags(addOutputFlags(command)).action(run);
}

async function run(flags: Flags): Promise<void> {
  const { transfer } = await import('../experiments/transfer.ts');
  const { source, direction, runs, server, publicAddress, listen } = flags;
  const results = await transfer({
    ...toTorOptions(flags),
    source,
    runs,
    server,
    publicAddress,
    listen,
    sizes: flags.size,
    keepLogs: flags.keepLogs,
    direction,
    optimisticData: flags.optimisticData && flags.optimisticData === 'on',
    timeoutSeconds: flags.timeout,
    stallSeconds: flags.stall,
    ...toCallOptions(flags),
    onResult: ({ serviceCircuits: _circuits, ...result }) =>
      print(flags.json ? jsonLine(result) : summarize(result as TransferResult)),
  });
  noteBuildTimeout(results, 'transfer', flags.json);
  process.exitCode ??= exitCodeFor(results);
}

function summarize(result: TransferResult): string {
  const { transfer, onion, outcome, error } = result;
  const code = transfer.errorCode ? ` [${transfer.errorCode}]` : '';
  const circuit = result.circuits.find(({ id }) => id === result.circuitId);
  const path = circuit?.path.map((hop) => hop.nickname ?? hop.fingerprint.slice(0, 8)).join(', ');
  const times: [string, number | undefined][] = [
    ['Descriptor fetched', onion?.descriptorReceivedMs],
    ['Introduced', onion?.introducedMs],
    ['Rendezvous joined', onion?.rendezvousJoinedMs],
    ['SOCKS reply', transfer.responseMs],
    ['First byte', transfer.dataResponseMs],
    ['Complete', transfer.dataCompleteMs],
  ];
  const row = (name: string, value: string): string => `  ${name.padEnd(20)}${value}`;
  return [
    `${formatBytes(transfer.bytes)} ${transfer.direction}, ${new URL(result.url).host}  [${describeConditions(result)}]`,
    row('Outcome', error ? `${outcome}: ${error}${code}` : outcome),
    ...times.flatMap(([name, ms]) => (ms === undefined ? [] : row(name, formatMs(ms).padStart(9)))),
    ...(circuit ? [row(`Circuit ${circuit.id}`, path ?? '')] : []),
    ...caveatRows(result, 20),
    '',
  ]
    .map(printable)
    .join('\n');
}
