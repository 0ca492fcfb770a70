// `torperf2 lab`: keeps a lab up for other commands to reuse.

import type { Command } from 'commander';
import { TOR_OPTIONS } from '../experiments/options/load.ts';
import { addFlags } from './flags/declared.ts';
import { jsonOption } from './flags/output.ts';
import { ExitCode, interruption, print, showProgress, wasInterrupted } from './output/terminal.ts';

const HELP = `
While it runs, your other commands that are given --lab use it and start sooner.
Each of them chooses its own --lab-rtt, and must name the same --lab-network.

Examples:
  $ torperf2 lab &
  $ torperf2 measure --lab-rtt 200
  $ torperf2 lab --lab-network public &
  $ torperf2 measure --lab-network public`;

export function addLabCommand(program: Command): void {
  const command = program.command('lab').description('keep a lab up for other commands to reuse');
  const { labNetwork, tor } = TOR_OPTIONS;
  addFlags(command, {
    labNetwork: {
      ...labNetwork,
      help: "the lab's shape: ideal, public, public-2019 or a file",
      group: 'Options',
    },
    tor: { ...tor, group: 'Options' },
  })
    .addOption(jsonOption())
    .addHelpText('after', HELP)
    .action(run);
}

async function run(flags: { labNetwork?: string; tor?: string; json?: boolean }): Promise<void> {
  const { labNetwork, tor, json } = flags;
  const signal = interruption();
  const { labTorrc, startLab } = await import('../harness/lab/lab.ts');
  const { loadNetwork } = await import('../harness/lab/network-file.ts');
  const { checkNoLabShared, shareLab } = await import('../harness/lab/sharing.ts');
  const { Owner } = await import('../harness/process/owner.ts');
  const { within } = await import('../harness/process/wait.ts');
  const { findTor } = await import('../harness/setup/programs.ts');
  await Owner.during(async (owner) => {
    const binary = findTor(tor);
    const network = loadNetwork(labNetwork);
    await checkNoLabShared(network);
    showProgress('Starting the lab, a private Tor network');
    const { description, died } = owner.own(await startLab(binary, signal, network));
    owner.own(await shareLab(description));
    print(json ? JSON.stringify(description) : describe(labTorrc(description), labNetwork));
    await within(new Promise(() => {}), { signals: [signal, died] });
  }).catch((error) => {
    if (!wasInterrupted(error)) throw error;
    process.exitCode = ExitCode.done;
  });
}

function describe(torrc: string[], network?: string): string {
  const flag = network === undefined ? '--lab' : `--lab-network ${network}`;
  return [
    `The lab is ready. Commands given ${flag} will use it until you press Ctrl-C.`,
    '',
    'To put a tor of your own in it, use these torrc lines:',
    ...torrc.map((line) => `  ${line}`),
  ].join('\n');
}
