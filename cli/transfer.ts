// `torperf2 transfer`: timed downloads or uploads, with a summary of each.

import type { Command } from 'commander';
import { TRANSFER_OPTIONS } from '../experiments/options/transfer.ts';
import type { TransferResult } from '../experiments/transfer.ts';
import { formatBytes, formatMs } from '../results/units.ts';
import { readFlags } from './flags/declared.ts';
import { addExperimentFlags, toCallOptions, type OutputFlags } from './flags/output.ts';
import { caveatRows, describeConditions, exitCodeFor } from './output/summary.ts';
import { jsonLine, noteBuildTimeout } from './output/summary.ts';
import { print, printable } from './output/terminal.ts';

const HELP = `
Examples:
  $ torperf2 transfer --lab             # 50 KiB, 1 MiB and 5 MiB, in the lab
  $ torperf2 transfer --size 1MiB       # from your own onion service, over public Tor
  $ torperf2 transfer --direction upload --public-address perf.example.org:8080`;

export function addTransferCommand(program: Command): void {
  const command = program
    .command('transfer')
    .description('time static downloads or uploads, each on a fresh circuit')
    .addHelpText('after', HELP);
  addExperimentFlags(command, TRANSFER_OPTIONS).action(run);
}

async function run(flags: OutputFlags, command: Command): Promise<void> {
  const { transfer } = await import('../experiments/transfer.ts');
  const results = await transfer({
    ...readFlags(command, TRANSFER_OPTIONS),
    ...toCallOptions(command),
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
