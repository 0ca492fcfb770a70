// `torperf2 pull`: adds other instances' new results to the data folder.

import { Option, type Command } from 'commander';
import { InputError } from '../errors.ts';
import { TOR_OPTIONS } from '../experiments/options/load.ts';
import { PEER_OPTIONS, toPeer } from '../service/peers/peer.ts';
import type { Pulled } from '../service/peers/pull.ts';
import { formatCount, plural } from '../results/units.ts';
import { addFlags, readFlags } from './flags/declared.ts';
import { jsonOption, outOption, toCallOptions, type OutputFlags } from './flags/output.ts';
import { ExitCode, note, print, printable, showProgress, warn } from './output/terminal.ts';

interface Flags extends OutputFlags {
  fromStart?: boolean;
  forget?: boolean;
}

const { lab, tor, torrc, torControl } = TOR_OPTIONS;
const ONION_OPTIONS = { lab, tor, torrc, torControl };

const HELP = `
A peer is another torperf2's address, or an OnionPerf index.xml. An onion
address is reached through tor, and any other directly. TORPERF2_PEER_TOKEN, if
set, is sent to each torperf2 named. The exit code is 2 if something damaged was
left out, and 3 if a peer was not read to its end.

Examples:
  $ torperf2 pull https://torperf2.example.org
  $ torperf2 pull https://onionperf.example.org/index.xml --out gathered`;

export function addPullCommand(program: Command): void {
  const command = program
    .command('pull')
    .description("add other instances' new results to the data folder")
    .argument('<url...>', 'the peers')
    .addOption(outOption());
  addFlags(command, PEER_OPTIONS)
    .option('--from-start', 'read everything again; nothing is doubled')
    .addOption(
      new Option('--forget', 'stop watching these peers; their results stay').conflicts('json'),
    )
    .addOption(jsonOption())
    .addHelpText('after', HELP);
  addFlags(command, ONION_OPTIONS).action(run);
}

async function run(urls: string[], flags: Flags, command: Command): Promise<void> {
  const { pull } = await import('../service/peers/pull.ts');
  const { withResources } = await import('../experiments/run/runner.ts');
  const { toTorSetup } = await import('../experiments/run/setup.ts');
  const { fromStart } = flags;
  const torOptions = readFlags(command, ONION_OPTIONS);
  const token = process.env.TORPERF2_PEER_TOKEN || undefined;
  const peers = urls
    .map((url) => toPeer({ ...readFlags(command, PEER_OPTIONS), url, token }))
    .map((peer) => (peer.kind === 'api' ? peer : { ...peer, token: undefined }));

  await withResources({ ...toCallOptions(command), out: flags.out }, async ({ store, rig }) => {
    for (const peer of peers) {
      if (flags.forget) {
        if (!store.peers.forget(peer.name)) throw new InputError(`${peer.name} is not a peer`);
        print(`Forgot ${peer.name}.`);
        continue;
      }
      const pulled = await pull(store, peer, {
        fromStart,
        signal: rig.signal,
        socks: async () => (await rig.route(toTorSetup(torOptions))).tor.facts.socks,
        onWarning: warn,
        onProgress: ({ added }) => {
          if (process.stderr.isTTY) showProgress(`Pulled ${plural(added, 'measurement')}`);
        },
      });
      print(flags.json ? JSON.stringify(pulled) : describe(pulled));
      if (pulled.error) {
        note(printable(`torperf2: ${pulled.error}`));
        process.exitCode = ExitCode.environment;
      } else if (pulled.damaged > 0) process.exitCode ??= ExitCode.badInput;
    }
  });
}

function describe({ peer, added, known, attached, expired, damaged }: Pulled): string {
  const parts = [
    `Pulled ${plural(added, 'measurement')} from ${peer}`,
    known > 0 && `${formatCount(known)} already there`,
    attached > 0 && `attached ${plural(attached, 'missing HAR')}`,
    expired > 0 && `${formatCount(expired)} older than retention keeps`,
    damaged > 0 && `left out ${plural(damaged, 'damaged item')}`,
  ];
  return `${parts.filter(Boolean).join('; ')}.`;
}
