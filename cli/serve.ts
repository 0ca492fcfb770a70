// `torperf2 serve`: the web interface and the API, without measuring.

import { once } from 'node:events';
import type { Command } from 'commander';
import { DEFAULT_LISTEN, isLoopback, parseListen } from '../web/server/address.ts';
import { outOption } from './flags/output.ts';
import { each } from './flags/values.ts';
import { ExitCode, interruption, print, warn } from './output/terminal.ts';

interface Flags {
  out: string;
  listen: string;
  allowHost?: string[];
}

const HELP = `
With TORPERF2_TOKEN set, clients must give it: as "Authorization: Bearer", or in a
browser as the password, with any user name.

Examples:
  $ torperf2 serve
  $ TORPERF2_TOKEN=$(cat token) torperf2 serve --out /var/lib/torperf2 --listen 0.0.0.0:9380`;

export function addServeCommand(program: Command): void {
  program
    .command('serve')
    .description('the web interface and the read-only API, without measuring')
    .addOption(outOption())
    .option(
      '--listen <host:port>',
      'where to listen; a port alone means loopback, and 0 any free one',
      DEFAULT_LISTEN,
    )
    .option(
      '--allow-host <name>',
      "a name by which it is reached, such as a reverse proxy's; can be repeated",
      each,
    )
    .addHelpText('after', HELP)
    .action(run);
}

async function run({ out, listen, allowHost: hosts }: Flags): Promise<void> {
  const { host } = parseListen(listen);
  // An empty token is refused, not ignored: it is most likely a secret that failed to load.
  const token = process.env.TORPERF2_TOKEN;
  const { startServer } = await import('../web/server/server.ts');
  const server = await startServer({ out, listen, token, hosts, onError: warn });
  if (token === undefined && !isLoopback(host)) {
    warn(`anyone who can reach ${listen} can read the results; set TORPERF2_TOKEN to prevent that`);
  }
  const stopped = once(interruption(), 'abort');
  print(server.url);
  await stopped;
  await server.close();
  // A signal is its ordinary end.
  process.exitCode = ExitCode.done;
}
