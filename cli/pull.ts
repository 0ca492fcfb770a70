// `torperf2 pull`: adds other instances' new results to the data folder.

import { Option, type Command } from 'commander';
import { InputError } from '../errors.ts';
import type { Pulled } from '../service/peers/pull.ts';
import { formatCount, plural } from '../results/units.ts';
import { outOption } from './flags/folder.ts';
import {
  each,
  toCallOptions,
  toTorOptions,
  type OutputFlags,
  type TorFlags,
} from './flags/shared.ts';
import { durationText } from './flags/values.ts';
import { ExitCode, note, print, printable, showProgress, warn } from './output/terminal.ts';

interface Flags extends OutputFlags, TorFlags {
  hars: boolean;
  staleAfter?: string;
  fromStart?: boolean;
  forget?: boolean;
}

const HELP = `
A peer is another torperf2's address, or an OnionPerf index.xml. An onion
address is reached through tor, and any other directly. TORPERF2_PEER_TOKEN, if
set, is sent to each torperf2 named. The exit code is 2 if something damaged was
left out, and 3 if a peer was not read to its end.

Examples:
  $ torperf2 pull https://torperf2.example.org
  $ torperf2 pull https://onionperf.example.org/index.xml --out gathered`;

export function addPullCommand(program: Command): void {
  program
    .command('pull')
    .description("add other instances' new results to the data folder")
    .argument('<url...>', 'the peers')
    .addOption(outOption())
    .option('--no-hars', 'take the records without their HARs')
    .option(
      '--stale-after <duration>',
      'warn if the newest result is older (default: 2d)',
      durationText,
    )
    .option('--from-start', 'read everything again; nothing is doubled')
    .addOption(
      new Option('--forget', 'stop watching these peers; their results stay').conflicts('json'),
    )
    .option('--json', 'print JSON, one object a line')
    .optionsGroup('Tor, for onion addresses:')
    .option('--lab', 'use a private Tor network on loopback')
    .option('--tor <path>', 'the tor binary (default: tor on PATH)')
    .option('--torrc <line>', 'add a torrc line; can be repeated', each)
    .option('--tor-control <address>', 'use a running tor: its control port, host:port or socket')
    .addHelpText('after', HELP)
    .action(run);
}

async function run(urls: string[], flags: Flags): Promise<void> {
  const { toPeer } = await import('../service/peers/peer.ts');
  const { pull } = await import('../service/peers/pull.ts');
  const { withResources } = await import('../experiments/run/runner.ts');
  const { toTorSetup } = await import('../experiments/run/setup.ts');
  const { hars, staleAfter, fromStart } = flags;
  const token = process.env.TORPERF2_PEER_TOKEN || undefined;
  const peers = urls
    .map((url) => toPeer({ url, token, hars, staleAfter }))
    .map((peer) => (peer.kind === 'api' ? peer : { ...peer, token: undefined }));

  await withResources(toCallOptions(flags), async ({ store, rig }) => {
    for (const peer of peers) {
      if (flags.forget) {
        if (!store.peers.forget(peer.name)) throw new InputError(`${peer.name} is not a peer`);
        print(`Forgot ${peer.name}.`);
        continue;
      }
      const pulled = await pull(store, peer, {
        fromStart,
        signal: rig.signal,
        socks: async () => (await rig.route(toTorSetup(toTorOptions(flags)))).tor.facts.socks,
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

function describe({ peer, added, known, expired, damaged }: Pulled): string {
  const parts = [
    `Pulled ${plural(added, 'measurement')} from ${peer}`,
    known > 0 && `${formatCount(known)} already there`,
    expired > 0 && `${formatCount(expired)} older than retention keeps`,
    damaged > 0 && `left out ${plural(damaged, 'damaged item')}`,
  ];
  return `${parts.filter(Boolean).join('; ')}.`;
}
