// `torperf2 record`: runs the recording proxy, and prints each HAR that it writes.

import type { Command } from 'commander';
import { RECORD_OPTIONS } from '../experiments/options/record.ts';
import type { ProxyAddress } from '../harness/record/command.ts';
import type { Stored } from '../results/store/store.ts';
import { formatBytes, plural } from '../results/units.ts';
import { readFlags } from './flags/declared.ts';
import { addExperimentFlags, toCallOptions, type OutputFlags } from './flags/output.ts';
import { jsonLine, shortPath } from './output/summary.ts';
import { note, print, printable, warn } from './output/terminal.ts';

const HELP = `
Examples:
  $ torperf2 record --port 8080         # until Ctrl-C
  $ torperf2 record --lab -- curl -s -o /dev/null https://example.org/`;

export function addRecordCommand(program: Command): void {
  const command = program
    .command('record')
    .description('an HTTP(S) proxy into tor that writes the extended HAR for any client')
    .usage('[options] [-- command...]')
    .argument('[command...]', RECORD_OPTIONS.command.help)
    .addHelpText('after', HELP);
  addExperimentFlags(command, RECORD_OPTIONS).action(run);
}

async function run(words: string[], { json }: OutputFlags, command: Command): Promise<void> {
  const { record } = await import('../experiments/record.ts');
  const client = words.length > 0 ? words : undefined;
  // Without --json, standard output is the client's alone.
  const say = client ? note : print;
  const { results, exitCode } = await record({
    ...readFlags(command, RECORD_OPTIONS),
    ...toCallOptions(command),
    command: client,
    commandOutput: json ? 'stderr' : 'stdout',
    onReady: (address) => note(client ? `Recording on ${address.proxyUrl}` : welcome(address)),
    onResult: (result) => (json ? print(jsonLine(result)) : say(summarize(result))),
  });
  if (results.length === 0) warn('no request came through the proxy, so there is no HAR');
  // Ctrl-C is the ordinary end of a recording that has no command.
  process.exitCode = client ? (process.exitCode ?? exitCode) : 0;
}

function welcome({ proxyUrl, caPath }: ProxyAddress): string {
  const quoted = `'${caPath.replaceAll("'", String.raw`'\''`)}'`;
  return [
    `Recording on ${proxyUrl}; Ctrl-C ends it and writes the HAR.`,
    `CA certificate: ${caPath}`,
    `Try: curl --proxy ${proxyUrl} --cacert ${quoted} https://example.org/`,
  ].join('\n');
}

function summarize(result: Stored): string {
  const { requests, failedRequests, transferBytes, streams, network, har } = result;
  const facts = [
    `${plural(requests, 'request')}${failedRequests > 0 ? ` (${failedRequests} failed)` : ''}`,
    plural(streams.length, 'stream'),
    formatBytes(transferBytes),
  ];
  const where = network === 'lab' ? 'lab, not public Tor' : 'public Tor';
  return printable(`${facts.join(', ')}  [${where}]  ${shortPath(har ?? '')}`);
}
