// The service's web interface. It has a process of its own, so that no query can delay a timestamp.

import { createRequire } from 'node:module';
import type { Logger } from 'pino';
import { z } from 'zod';
import { messageOf } from '../errors.ts';
import { Child } from '../harness/process/child.ts';
import { Supervised } from '../harness/process/supervised.ts';
import { within } from '../harness/process/wait.ts';
import { shapeOf, type OptionTable } from '../input/options.ts';
import { DEFAULT_LISTEN, parseListen, TOKEN, TOKEN_RULE } from '../web/server/address.ts';

const NEEDS_ADDRESS = `must be a port, or HOST:PORT such as ${DEFAULT_LISTEN}`;

export const WEB_OPTIONS = {
  listen: {
    schema: z.union([z.string(), z.int()], NEEDS_ADDRESS).refine(isAddress, NEEDS_ADDRESS),
    help: 'where to listen: HOST:PORT, or a port on loopback',
    defaultText: DEFAULT_LISTEN,
  },
  token: {
    schema: z.string().regex(TOKEN, TOKEN_RULE),
    help: 'a secret that clients must give',
    defaultText: '$TORPERF2_TOKEN',
  },
  hosts: {
    schema: z.array(z.string().regex(/^\w[\w.-]*$/, 'must be a host name')),
    help: "names by which it is reached, such as a reverse proxy's",
  },
} satisfies OptionTable;

const settingsSchema = z.strictObject(shapeOf(WEB_OPTIONS));

export const webSchema = z
  .union([z.boolean(), settingsSchema], 'must be false, or have "listen", "token" or "hosts"')
  .nullable();

export type WebSettings = z.infer<typeof settingsSchema>;

export function toWebSettings(web?: z.infer<typeof webSchema>): WebSettings | undefined {
  if (web === false) return undefined;
  return web === true ? {} : (web ?? {});
}

/**
 * Restarts the web server until `stop` aborts. Its failures are only logged, so measuring goes on.
 */
export async function keepServing(
  { listen = DEFAULT_LISTEN, token, hosts = [] }: WebSettings,
  out: string,
  log: Logger,
  stop: AbortSignal,
): Promise<void> {
  const main = createRequire(import.meta.url).resolve('#cli');
  const flags = [
    `--out=${out}`,
    `--listen=${listen}`,
    ...hosts.map((name) => `--allow-host=${name}`),
  ];
  const start = async (): Promise<Child> =>
    new Child({
      name: 'the web server',
      command: 'nice',
      args: ['-n', '10', process.execPath, main, 'serve', ...flags],
      // The token goes in the environment, because any user can read a command line.
      env: { ...process.env, ...(token && { TORPERF2_TOKEN: token }) },
      onLine: (line) => line.startsWith('warning: ') && log.warn(line.slice('warning: '.length)),
    });
  const server = new Supervised(start, stop);
  let lastProblem: string | undefined;
  while (!stop.aborted) {
    try {
      const child = await server.get();
      const url = await child.announcement(/^http:\S+$/, stop);
      log.info({ url, pid: child.pid }, 'serving');
      lastProblem = undefined;
      await within(new Promise(() => {}), { signals: [stop, child.died] });
    } catch (error) {
      const problem = messageOf(error);
      if (!stop.aborted && problem !== lastProblem) log.error(`${problem}; it will be tried again`);
      lastProblem = problem;
    }
  }
  await server.close();
}

function isAddress(listen: string | number): boolean {
  try {
    parseListen(String(listen));
    return true;
  } catch {
    return false;
  }
}
